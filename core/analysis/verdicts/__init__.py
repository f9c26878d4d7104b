"""A verdict holds a measurement against a mask, and claims no more than the measurement supports."""
