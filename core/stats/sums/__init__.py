"""The running sums and the compiled kernels behind the statistics."""
