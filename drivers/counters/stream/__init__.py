"""The `stream` model listens to anything that prints its readings as lines. docs/stream.md describes it."""
