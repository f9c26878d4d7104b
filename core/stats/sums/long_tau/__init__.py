"""The result type of a bias correction that is taken from the record."""
