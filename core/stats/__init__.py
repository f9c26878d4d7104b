"""The statistics, with their averaging factors, noise types and confidence intervals."""
