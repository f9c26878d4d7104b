"""The Keysight (Agilent) 53230A and 53220A."""
