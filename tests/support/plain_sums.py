"""Every statistic as its textbook sum, one term at a time, with the rules for gaps spelt out."""

import numpy as np

from support.long_tau_sums import WINDOWS, window_deviations
from tauscope.core.record import Record, Window


def record_of(values, kind="fractional", estimator="pi", gate_s=None, period_s=1.0, **more):
    return Record(kind, np.asarray(values, float), Window(estimator, gate_s or period_s, period_s), **more)


def _taps(stat, m):
    """One term's weights on consecutive phase points, with τ0 = 1, and which points it uses."""
    if stat in ("mdev", "tdev"):
        taps = np.repeat([1.0, -2.0, 1.0], m) / (m * m * 2**0.5)
        return taps * (m / 3**0.5 if stat == "tdev" else 1), np.ones(3 * m, bool)
    if stat == "pdev" and m > 1:
        slope = ((m - 1) / 2 - np.arange(m)) * 72**0.5 / m**3
        return np.concatenate([slope, -slope, [0]]), np.arange(2 * m + 1) < 2 * m
    allan = np.array([1, -2, 1]) / (m * 2**0.5)
    spaced = {
        "adev": allan,
        "oadev": allan,
        "pdev": allan,
        "hdev": np.array([-1, 3, -3, 1]) / (m * 6**0.5),
        "ohdev": np.array([-1, 3, -3, 1]) / (m * 6**0.5),
        "tierms": [-1, 1],
        "std": [-1 / m, 1 / m],
    }[stat]
    taps = np.zeros((len(spaced) - 1) * m + 1)
    taps[::m] = spaced
    return taps, taps != 0


def plain_sum(stat, values, m, is_phase=True):
    """The value and its number of terms, with τ0 = 1. NaN is a gap."""
    present = np.flatnonzero(~np.isnan(values))
    values = np.asarray(values[present[0] : present[-1] + 1], np.longdouble) if present.size else np.empty(0)
    x = values if is_phase else np.concatenate([[0], np.cumsum(np.nan_to_num(values))])
    broken = np.zeros(max(x.size - 1, 0), bool) if is_phase else np.isnan(values)
    terms = []
    if stat == "mtie":
        return _mtie(x, m, broken)
    if stat in WINDOWS:
        terms = window_deviations(stat, x, m, broken)
    elif stat == "totdev":
        last = x.size - 1
        for i in range(1, last if m <= last else 0):
            before = x[i - m] if i >= m else 2 * x[0] - x[m - i]
            after = x[i + m] if i + m <= last else 2 * x[last] - x[2 * last - i - m]
            if not broken[max(0, i - m) : i + m].any():
                terms.append((before - 2 * x[i] + after) / (m * 2**0.5))
    else:
        taps, used = _taps(stat, m)
        for i in range(0, x.size - taps.size + 1, m if stat in ("adev", "hdev", "std") else 1):
            if not broken[i : i + np.flatnonzero(used)[-1]].any():
                terms.append((taps[used] * (x[i : i + taps.size][used] - x[i])).sum())
    terms = np.array([term for term in terms if not np.isnan(term)], float)
    if terms.size < (2 if stat == "std" else 1):
        return np.nan, terms.size
    return terms.std(ddof=1) if stat == "std" else np.mean(terms**2) ** 0.5, terms.size


def _mtie(x, m, broken):
    """The most that two points at most m apart are known to differ by, and the pairs just m apart."""
    stretch = np.concatenate([[0], np.cumsum(broken)])
    apart = [np.abs(x[k:] - x[:-k])[stretch[k:] == stretch[:-k]] for k in range(1, m + 1)]
    count = np.count_nonzero(~np.isnan(apart[-1]))
    return float(np.nanmax(np.concatenate(apart))) if count else np.nan, count
