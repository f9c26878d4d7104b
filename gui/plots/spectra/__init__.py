"""These modules draw the spectrum and the dynamic ADEV."""
