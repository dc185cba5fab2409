"""Editing graph files as text: an edit changes only the lines that it must."""

from stridegraph.studio.editing.operations import apply_edit

__all__ = ["apply_edit"]
