"""A link carries lines of text to and from an instrument."""
