"""A graph as a linear model: finding it, its responses, and its margins."""
