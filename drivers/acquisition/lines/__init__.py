"""These modules make runs of the lines that an instrument prints, one run for each of its channels."""
