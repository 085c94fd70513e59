"""NumPy and numba on one block of pixels."""
