"""These sums serve the statistics for long τ, whose every term is itself a sum over a whole window."""
