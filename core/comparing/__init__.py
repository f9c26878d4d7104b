"""Comparison of simultaneous runs: their difference, and the three-cornered hat."""
