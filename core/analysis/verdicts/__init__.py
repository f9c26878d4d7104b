"""Verdicts on a mask, which claim no more than the measurement supports."""
