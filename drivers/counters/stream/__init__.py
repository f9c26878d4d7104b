"""The `stream` model, which listens to anything that prints its readings as lines."""
