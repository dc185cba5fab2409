"""What a user looks at: the report of a run."""
