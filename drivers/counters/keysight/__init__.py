"""This folder has the Keysight (Agilent) 53230A and 53220A."""
