"""A line is a peak that stands far above its neighbours, in a periodogram of a whole stretch of the run."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tauscope.core.analysis.noise.periodogram import Tier
from tauscope.core.theory.components import Line

_MOST_LINES = 12
"""Any weaker ones count as noise."""
_FEWEST_CYCLES = 8
"""With fewer cycles in the run, a line can't be told from a hump."""
_NEIGHBOURS = 16
"""The background is the geometric mean of so many points on each side, which a line hardly raises."""
_FALSE_ALARMS = 1e-2
"""Noise alone may show a line in at most this share of runs."""
_MARGIN = 2.0
"""The threshold is so many times what it would be if the background were known exactly."""
_SAME_LINE_WITHIN = 2
"""The main lobe of a Hann taper reaches so many points to each side."""
_BAND_OVERLAP = 1.1
"""A tier looks a little above its band, so that no line falls between two tiers."""
_SMALLEST_SHARE = 1e-20
"""Beside the strongest point, a point with less than this share of its power is only rounding."""


def find_lines(tiers: Sequence[Tier]) -> list[Line]:
    """List the lines. A line's alias in a later tier is not listed again."""
    found: list[tuple[float, float]] = []
    for tier in tiers:
        resolution = _SAME_LINE_WITHIN / tier.differences.shape[1]
        aliases = [abs(f * tier.step - round(f * tier.step)) for _, f in found]
        for height, cycles in _peaks(tier):
            if all(abs(cycles - alias) > resolution for alias in aliases):
                found.append((height, cycles / tier.step))
    return [Line(frequency) for _, frequency in sorted(found, reverse=True)[:_MOST_LINES]]


def _peaks(tier: Tier) -> Iterator[tuple[float, float]]:
    """Yield the height of each peak over its background, and its frequency in cycles a sample."""
    count = tier.differences.shape[1] // 2 * 2
    if count < 4 * _NEIGHBOURS:
        return
    rows = np.nan_to_num(tier.differences[:, :count] - np.nanmean(tier.differences))
    power = (np.abs(np.fft.rfft(rows * np.sin(np.pi * np.arange(count) / count) ** 2)) ** 2).mean(axis=0)
    if not power.max() > 0:
        return
    # The spectrum is mirrored at the Nyquist frequency.
    power = np.pad(np.maximum(power / power.max(), _SMALLEST_SHARE), (0, _NEIGHBOURS), "reflect")
    low, high = tier.band
    at = np.arange(max(_FEWEST_CYCLES, int(low * count)), int(min(0.5, high * _BAND_OVERLAP) * count) + 1)
    at = at[(power[at] > power[at - 1]) & (power[at] >= power[at + 1])]
    reach, summed = np.minimum(at - 1, _NEIGHBOURS), np.cumsum(np.log(power))
    background = np.exp((summed[at + reach] - summed[at - reach - 1]) / (2 * reach + 1) + np.euler_gamma)
    heights = power[at] / background
    for index in np.argsort(-heights)[:_MOST_LINES]:
        if heights[index] > _MARGIN * math.log(count / _FALSE_ALARMS):
            below, peak, above = np.sqrt(power[at[index] - 1 : at[index] + 2])
            shift = 2 * (above - below) / (below + 2 * peak + above)  # This is exact for a Hann taper.
            yield float(heights[index]), float((at[index] + shift) / count)
