"""This module draws a whole record of power-law noise from the exact spectrum of a counter's readings.

Readings T apart have the spectrum Σ_k S_y(f + k/T) |W(f + k/T)|². Drawing from that needs no finer grid,
so it costs one FFT of the readings whatever the window and dead time are.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from tauscope.core.record import Estimator, Floats, Window
from tauscope.core.theory.reading_windows import window_gain

_PADDING = 3
"""The noise repeats after this many records' lengths."""
_ALIASES = 256
_ENVELOPE_FROM = 200
"""Above this u the gain swings too fast for the grid, and its mean takes its place."""
_SHARED_STAMP_CYCLES = 0.25
"""Two time stamps that are closer than this many cycles of the bandwidth have the same noise."""
_GRID = np.concatenate([np.geomspace(1e-10, 0.02, 160, endpoint=False), np.linspace(0.02, 0.5, 120)])
_SINE: Floats = np.sin(np.pi * _GRID)
# Far above 1/gate, |W|² averages to c/u^p, with u = πf·gate.
_ENVELOPES: Mapping[Estimator, tuple[float, int]] = {
    "pi": (1 / 2, 2),
    "lambda": (3 / 8, 4),
    "triangle": (6, 4),
    "omega": (9 / 2, 4),
}


@lru_cache(maxsize=256)
def _folded(estimator: Estimator, duty: float, alpha: int, bandwidth: float) -> Floats:
    """Return the readings' spectrum on `_GRID` for S_y = f^α, with the period as the unit of time."""
    f = np.abs(_GRID[:, None] + np.arange(-_ALIASES, _ALIASES))
    near: Floats = np.sum(f**alpha * window_gain(estimator, f, duty) ** 2, axis=1, where=f <= bandwidth)
    if bandwidth <= _ALIASES:
        return near
    f = np.geomspace(_ALIASES, bandwidth, 8192)
    u, (level, power) = np.pi * f * duty, _ENVELOPES[estimator]
    gain = np.where(u < _ENVELOPE_FROM, window_gain(estimator, f, duty) ** 2, level / u**power)
    far = 2 * float(np.trapezoid(f**alpha * gain, f))
    # What lies that far out is white, except where neighbours share their time stamps and so subtract it.
    if estimator == "pi" and (1 - duty) * bandwidth < _SHARED_STAMP_CYCLES:
        return near + far * 2 * _SINE**2
    if estimator == "lambda" and duty == 1:
        return near + far * 8 / 3 * _SINE**4
    return near + far


def power_law_readings(
    window: Window, h: Mapping[int, float], bandwidth_hz: float, count: int, random: np.random.Generator
) -> Floats:
    """Return `count` fractional frequencies through `window`, for S_y = Σ h[α] f^α up to `bandwidth_hz`."""
    from scipy.fft import irfft, next_fast_len  # Slow to load, and the window starts without it.

    if not h:
        return np.zeros(count)
    period_s = window.period_s
    shape = (window.estimator, window.gate_s / period_s)
    parts = {
        alpha: level * period_s ** (-alpha - 1) * _folded(*shape, alpha, bandwidth_hz * period_s)
        for alpha, level in h.items()
    }
    steady = sum(part[0] for alpha, part in parts.items() if alpha >= 0)

    length = 2 * next_fast_len(max(32, _PADDING * count // 2 + 1), real=True)
    f = np.arange(length // 2 + 1) / length
    # Flicker and random walk have power below the first bin, which acts as a ramp. Taking the spectrum of the
    # differences at a sixth of a bin makes up exactly what the sum over bins lacks, for both.
    f[0] = 1 / (6 * length)
    total = np.maximum(np.sum(list(parts.values()), axis=0), np.finfo(np.float64).tiny)
    spectrum = np.exp(np.interp(np.log(f), np.log(_GRID), np.log(total)))
    ramp = np.sqrt(spectrum[0] / (2 * length)) * 2 * np.pi * f[0] * random.standard_normal()
    spectrum[0] = steady

    bins = random.standard_normal(2 * f.size).view(np.complex128) * np.sqrt(spectrum * length / 4)
    bins[[0, -1]] *= np.sqrt(2)  # These two have no imaginary part.
    return np.asarray(irfft(bins, length)[:count] + ramp * np.arange(count), dtype=np.float64)
