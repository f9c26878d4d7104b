"""Emulators of the instruments that print lines. They share no pattern and no table with the driver."""
