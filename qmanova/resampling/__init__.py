"""Random streams and the compiled kernels."""
