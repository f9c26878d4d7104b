"""A run's noise by frequency, as a spectrum, and by time, as dynamic ADEV."""
