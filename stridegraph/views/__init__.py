"""What a user looks at: the report of a run, and the diagram of a graph."""
