"""The embedded engine: numba kernels, one utterance to a thread."""
