"""Placing of readings on an even time grid, and unwrapping of phase."""
