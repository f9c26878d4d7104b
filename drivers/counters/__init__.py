"""Each model of counter has a folder here, and `models.MODELS` lists them."""
