"""Each model of counter has a folder here."""
