"""This folder holds the statistics, with their factors, noise types and confidence intervals."""
