"""Taking readings from a connected counter, and storing them in runs."""
