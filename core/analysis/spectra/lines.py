"""Lines: narrow peaks that stand further above their neighbours than noise could put them."""

import math
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.noise.welch import Welch
from tauscope.core.record import Floats
from tauscope.core.stats.sums.arrays import Integers

FEWEST_CYCLES = 8  # With fewer cycles in a segment, a peak has too few neighbours to be told from a hump.
_FALSE_ALARMS = 0.005  # Share of searches in which noise alone shows a line. A run has two or three.
_LOBE = 2  # Points to each side over which a Hann taper spreads a line.
_FEWEST_NEIGHBOURS = 12  # Points on each side that give the background, at low frequencies.
_MOST_NEIGHBOURS = 64  # The same, where the noise's shape allows more.
_NEIGHBOURS_WITHIN = 1 / 8  # Real noise is taken to be smooth within this share of a frequency.
_RESONANCE_WITHIN = 1 / 4  # A servo's resonance is still high within this share of its frequency,
_FEWEST_NEAR = 2  # and at this many points at least.
_POINTS_PER_INDEPENDENT = 35 / 18  # Neighbouring points per independent one, with a Hann taper.
_SMALLEST_SHARE = 1e-20  # Share of the strongest point's power below which a point is only rounding.
_HIGHEST_FLANK = 0.15  # Share of its height that a line keeps beside its lobe. Noise bursts are wider.
_TABLE_ROWS = 200  # Quantiles of F are costly and smooth, so they are interpolated in a table this long.


class Peak(NamedTuple):
    """A sinusoid that swings the readings by ± `size`, with the standard uncertainty `size_u`."""

    frequency_hz: float
    size: float
    size_u: float


def find_peaks(estimate: Welch, below_hz: float = math.inf) -> list[Peak]:
    """List the lines from `FEWEST_CYCLES` cycles a segment up to `below_hz`."""
    nyquist = estimate.s_y.size - 1
    last = int(min(nyquist, below_hz / estimate.step_hz))
    if last <= FEWEST_CYCLES or not (strongest := estimate.s_y[_LOBE:].max()) > 0:
        return []
    power = np.maximum(estimate.s_y[: last + 2 * _MOST_NEIGHBOURS], _SMALLEST_SHARE * strongest)
    edf = _edf_by_scatter(power[FEWEST_CYCLES:nyquist], estimate.edf)
    power[nyquist:] *= 2  # A one-sided spectrum counts this point once, and the others twice.
    power = np.pad(power, (0, 2 * _MOST_NEIGHBOURS), "reflect")
    at = np.arange(FEWEST_CYCLES, last + 1)
    at = at[(power[at] > power[at - 1]) & (power[at] >= power[at + 1])]

    summed_logs = np.cumsum(np.log(power / strongest))
    far = _reach(at)
    near = np.clip((at * _RESONANCE_WITHIN).astype(np.int64), _LOBE + _FEWEST_NEAR, far)
    background, close_by = (strongest * _level(summed_logs, at, reach, edf) for reach in (far, near))
    # Where the spectrum rises as f² or f³, its logarithm is curved, and its geometric mean is this much low.
    expected = np.maximum(background, close_by) * np.exp((far / at) ** 2)

    peaks = []
    for index in np.flatnonzero(power[at] > _thresholds(at, last, nyquist, edf) * expected):
        centre = at[index]
        noise = background[index]
        lobe = np.arange(centre - _LOBE, min(centre + _LOBE, nyquist) + 1)
        flank = min(power[centre - _LOBE - 1], power[centre + _LOBE + 1])
        if power[lobe].max() > power[centre] or flank - noise > _HIGHEST_FLANK * (power[centre] - noise):
            continue
        excess = np.maximum(power[lobe] - noise, 0) * np.where(lobe == nyquist, 0.5, 1)
        size = math.sqrt(2 * excess.sum() * estimate.step_hz)
        size_u = math.sqrt(2 * noise * estimate.step_hz * _POINTS_PER_INDEPENDENT / edf)
        peaks.append(Peak(float(lobe @ excess / excess.sum()) * estimate.step_hz, size, size_u))
    return peaks


def _reach(at: Integers) -> Integers:
    """Return how far to each side of these points their neighbours go."""
    neighbours = np.clip((at * _NEIGHBOURS_WITHIN).astype(np.int64), _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
    return np.asarray(np.minimum(_LOBE + neighbours, at - _LOBE))


def _level(summed_logs: Floats, at: Integers, reach: Integers, edf: float) -> Floats:
    """Return the noise's level from a geometric mean, which follows a slope and which lines hardly raise."""
    from scipy.special import digamma

    above = summed_logs[at + reach] - summed_logs[at + _LOBE]
    below = summed_logs[at - _LOBE - 1] - summed_logs[at - reach - 1]
    return np.asarray(edf / 2 * np.exp((above + below) / (2 * (reach - _LOBE)) - digamma(edf / 2)))


def _thresholds(at: Integers, last: int, nyquist: int, edf: float) -> Floats:
    """Return the quantiles of F for a point over its background. Octaves share the false alarms evenly."""
    from scipy.special import fdtri, polygamma

    grid = np.unique(np.geomspace(FEWEST_CYCLES, last, _TABLE_ROWS).round().astype(np.int64))
    chance = _FALSE_ALARMS / (grid * math.log(2 * last / FEWEST_CYCLES))
    background_edf = 4 * (_reach(grid) - _LOBE) / (_POINTS_PER_INDEPENDENT * polygamma(1, edf / 2))
    thresholds: Floats = np.interp(at, grid, fdtri(edf, background_edf, 1 - chance))
    # Next to the Nyquist frequency a point is its own mirror image, and has half the degrees of freedom.
    thresholds[at >= nyquist - 1] = fdtri(edf / 2, background_edf[-1] / 2, 1 - chance[-1])
    return thresholds


def _edf_by_scatter(power: Floats, steady_edf: float) -> float:
    """Return the degrees of freedom that the points' own scatter shows, up to those of steady noise.

    In a run that has a bad stretch, a few segments outweigh the rest, and so the points scatter more.
    """
    from scipy.special import fdtri

    apart = _LOBE + 1
    if power.size <= apart:
        return steady_edf
    scatter = np.median(np.abs(np.log(power[apart:] / power[:-apart])))
    edfs = np.geomspace(steady_edf, 2, _TABLE_ROWS)
    return float(np.interp(scatter, np.log(fdtri(edfs, edfs, 0.75)), edfs))
