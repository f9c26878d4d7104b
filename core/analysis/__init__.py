"""An analysis turns a record into curves, and says what they are and whether they keep to limits."""
