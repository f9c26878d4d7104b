"""Variances, noise types and confidence intervals."""
