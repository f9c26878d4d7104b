"""MTOT, HTOT and Theo1 as their definitions, one window at a time, with τ0 = 1."""

import numpy as np


def _mirrored_mean_square(window, m):
    size = 3 * m
    half = 3 * m // 2
    slope = (window[-half:].mean() - window[:half].mean()) / (size - half)
    level = window - window[0] - slope * np.arange(size)
    mirrored = np.concatenate([level[::-1], level, level[::-1]])
    means = np.lib.stride_tricks.sliding_window_view(mirrored, m).mean(axis=1)
    return np.mean((means[: 6 * m] - 2 * means[m : 7 * m] + means[2 * m : 8 * m]) ** 2)


def _mtot(x, m):
    return _mirrored_mean_square(x, m) / (2 * m**2)


def _htot(x, m):
    return np.diff(x, 3)[0] ** 2 / 6 if m == 1 else _mirrored_mean_square(np.diff(x), m) / 6


def _theo1(x, m):
    v = np.arange(1, m // 2 + 1)
    return np.sum((x[0] - x[v] - x[m - v] + x[m]) ** 2 / v) / (0.75 * m**2)


WINDOWS = {
    "mtotdev": (lambda m: 3 * m, _mtot),
    "ttotdev": (lambda m: 3 * m, lambda x, m: _mtot(x, m) * m**2 / 3),
    "htotdev": (lambda m: 3 * m + 1, _htot),
    "theo1": (lambda m: m + 1, _theo1),
}
"""For each statistic, the number of phase points in a window, and the variance of one window."""


def window_deviations(stat, x, m, broken=None):
    """List the deviation of each window that spans no `broken` step. It is NaN if a point is missing."""
    points, variance = WINDOWS[stat]
    starts = range(x.size - points(m) + 1)
    whole = (i for i in starts if broken is None or not broken[i : i + points(m) - 1].any())
    return [variance(x[i : i + points(m)], m) ** 0.5 for i in whole]
