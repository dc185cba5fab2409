"""A compiled block-diagram dataflow engine, and pedestrian navigation built on it."""
