"""The running sums and compiled kernels here work out the statistics' plain formulas."""
