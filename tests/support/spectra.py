"""The spectrum that a counter's readings should have, with nothing from the product's window model."""

import numpy as np

from support.realistic import COUNTERS, SAMPLES, _weights


def true_spectrum(oscillator, counter, f_hz):
    """Return S_y of readings one second apart: the weights' gain times the oscillator's, at every alias."""
    aliases = np.abs(np.add.outer(f_hz, np.arange(-SAMPLES // 2, SAMPLES // 2)))
    weights = _weights(*COUNTERS[counter])
    gain = np.abs(
        np.exp(2j * np.pi * np.multiply.outer(aliases, np.arange(weights.size) / SAMPLES)) @ weights
    )
    return (oscillator.spectrum(aliases, 1 / SAMPLES) * gain**2).sum(axis=-1)


def nist_frequencies():
    """Return the 1000 fractional frequencies of NIST SP 1065's test set."""
    return np.array([1234567890 * pow(16807, i, 2147483647) % 2147483647 for i in range(1000)]) / 2147483647
