"""This folder fits the whole noise of a record to its periodogram, through the counter's window."""
