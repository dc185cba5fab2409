"""Judging the step and the method against the poles of the whole continuous model."""
