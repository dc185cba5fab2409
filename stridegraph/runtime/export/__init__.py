"""Writing a graph as C, translated from the kernels' Python source."""
