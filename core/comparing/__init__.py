"""Simultaneous runs are compared here: their difference, and the three-cornered hat."""
