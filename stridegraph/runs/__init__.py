"""A graph, a source and a clock make an outcome."""
