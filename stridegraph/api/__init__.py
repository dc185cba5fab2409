"""The calls behind `import stridegraph`. They put a run together, and bring walking in for a graph that needs it."""
