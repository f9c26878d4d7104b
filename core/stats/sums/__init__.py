"""Running sums and compiled kernels for the statistics' plain formulas.

Import `jit`, `kernels` and `compiled` only when needed: loading numba takes longer than a short record does.
"""
