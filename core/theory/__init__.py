"""This folder holds the mathematics of reading windows and power-law noise. It never looks at a record."""
