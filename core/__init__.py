"""Records, reading windows, variances, resolution formulas and file formats."""
