"""These modules simulate an oscillator, and a counter that needs no link."""
