"""Searches of a score matrix through a graph, on k2 or on compiled kernels. Private."""
