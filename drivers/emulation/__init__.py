"""Emulated counters that serve their real command sets on loopback."""
