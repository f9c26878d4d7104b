"""A line is a peak that stands further above its neighbours than noise could put it."""

import math
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.spectra.welch import Welch
from tauscope.core.record import Floats

FEWEST_CYCLES = 8
"""With fewer cycles in a segment, a peak has too few neighbours to be told from a hump."""
_FALSE_ALARMS = 0.005
"""Noise alone shows a line in at most about this share of searches. A run is searched twice."""
_LOBE = 2
"""A Hann taper spreads a line over so many points to each side."""
_NEIGHBOURS = (12, 64)
"""The background comes from so many points on each side: the more where the noise's shape allows."""
_NEIGHBOURS_WITHIN = 1 / 8
"""Real noise is taken to be smooth within this share of a frequency."""
_POINTS_PER_INDEPENDENT = 35 / 18
"""With a Hann taper, so many neighbouring points count as one independent point."""
_SMALLEST_SHARE = 1e-20
"""Beside the strongest point, a point with less than this share of its power is only rounding."""
_HIGHEST_FLANK = 0.15
"""Beside its lobe a line falls below this share of its height. A short burst of noise makes wider peaks."""
_EDFS_TRIED = 64
_THRESHOLDS_A_DECADE = 40
"""The threshold is slow to work out and changes slowly, so it is interpolated between so many."""


class Peak(NamedTuple):
    """A sinusoid swings the readings by ± `size`, which has the standard uncertainty `size_u`."""

    frequency_hz: float
    size: float
    size_u: float


def find_peaks(estimate: Welch, below_hz: float = math.inf) -> list[Peak]:
    """List the lines from `FEWEST_CYCLES` cycles a segment up to `below_hz`."""
    from scipy.special import digamma, fdtri, polygamma

    nyquist = estimate.s_y.size - 1
    last = int(min(nyquist, below_hz / estimate.step_hz))
    if last <= FEWEST_CYCLES or not (strongest := estimate.s_y[_LOBE:].max()) > 0:
        return []
    power = np.maximum(estimate.s_y[: last + 2 * _NEIGHBOURS[1]], _SMALLEST_SHARE * strongest)
    half_edf = _edf_by_scatter(power[FEWEST_CYCLES:nyquist], estimate.edf) / 2
    power[nyquist:] *= 2  # A one-sided spectrum counts this point once, and the others twice.
    power = np.pad(power, (0, 2 * _NEIGHBOURS[1]), "reflect")
    at = np.arange(FEWEST_CYCLES, last + 1)
    at = at[(power[at] > power[at - 1]) & (power[at] >= power[at + 1])]

    def reach(points: np.typing.NDArray[np.int64]) -> np.typing.NDArray[np.int64]:
        wanted = _LOBE + np.clip((points * _NEIGHBOURS_WITHIN).astype(np.int64), *_NEIGHBOURS)
        return np.asarray(np.minimum(wanted, points - _LOBE))

    # A geometric mean is hardly raised by other lines, and follows a power law's slope.
    summed, far = np.cumsum(np.log(power / strongest)), reach(at)
    sides = summed[at + far] - summed[at + _LOBE] + summed[at - _LOBE - 1] - summed[at - far - 1]
    background = strongest * half_edf * np.exp(sides / (2 * (far - _LOBE)) - digamma(half_edf))

    # The ratio is distributed nearly as F. Each octave gets the same share of the false alarms.
    count = 2 + int(_THRESHOLDS_A_DECADE * math.log10(last / FEWEST_CYCLES))
    grid = np.unique(np.geomspace(FEWEST_CYCLES, last, count).round().astype(np.int64))
    chance = _FALSE_ALARMS / (grid * math.log(2 * last / FEWEST_CYCLES))
    background_edf = 4 * (reach(grid) - _LOBE) / (_POINTS_PER_INDEPENDENT * polygamma(1, half_edf))
    threshold = np.interp(at, grid, fdtri(2 * half_edf, background_edf, 1 - chance))
    # Next to the Nyquist frequency a point is its own mirror image, and has half the degrees of freedom.
    threshold[at >= nyquist - 1] = fdtri(half_edf, background_edf[-1] / 2, 1 - chance[-1])
    # Where the spectrum rises as f² or f³, its logarithm is curved, and the geometric mean is this much low.
    threshold *= np.exp((far / at) ** 2)

    peaks = []
    for index in np.flatnonzero(power[at] > threshold * background):
        lobe = np.arange(at[index] - _LOBE, min(at[index] + _LOBE, nyquist) + 1)
        top, flank = power[at[index]], power[[at[index] - _LOBE - 1, at[index] + _LOBE + 1]].min()
        if power[lobe].max() > top or flank - background[index] > _HIGHEST_FLANK * (top - background[index]):
            continue
        excess = np.maximum(power[lobe] - background[index], 0) * np.where(lobe == nyquist, 0.5, 1)
        size = math.sqrt(2 * excess.sum() * estimate.step_hz)
        size_u = math.sqrt(background[index] * estimate.step_hz * _POINTS_PER_INDEPENDENT / half_edf)
        peaks.append(Peak(float(lobe @ excess / excess.sum()) * estimate.step_hz, size, size_u))
    return peaks


def _edf_by_scatter(power: Floats, steady_edf: float) -> float:
    """Return the degrees of freedom that the points' own scatter shows, up to those of steady noise.

    In a run that has a bad stretch, a few segments outweigh the rest, and so the points scatter more.
    """
    from scipy.special import fdtri

    apart = _LOBE + 1
    if power.size <= apart:
        return steady_edf
    scatter = np.median(np.abs(np.log(power[apart:] / power[:-apart])))
    edfs = np.geomspace(steady_edf, 2, _EDFS_TRIED)
    return float(np.interp(scatter, np.log(fdtri(edfs, edfs, 0.75)), edfs))
