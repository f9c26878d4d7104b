"""The fit of a record's noise to its periodogram, through the counter's window."""
