"""A simulated oscillator, and a simulated counter that needs no link."""
