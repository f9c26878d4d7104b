"""The models of counter, a folder for each family. `models.MODELS` lists them."""
