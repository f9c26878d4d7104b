"""Links, which carry lines of text to and from an instrument."""
