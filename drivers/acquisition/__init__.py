"""These modules take readings from a connected counter and store them in a run."""
