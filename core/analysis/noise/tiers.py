"""A run is sampled in tiers: its readings, then their means in sixteens, and so on.

Each tier gives the spectrum in its own band. Its size is bounded, so a fit costs no more as a run grows.
"""

from typing import NamedTuple

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.sums.series import Series

SEGMENT = 1024
"""A periodogram is averaged over segments of so many samples. A tier that fits in one is the last."""
_THINNING = 16
"""A mean in each tier spans so many of the tier before."""
_LOWEST = 8 / SEGMENT
"""Below this many cycles a sample, a segment resolves too little, and the next tier takes over."""
_BURST, _BURSTS = 1 << 14, 8
"""A longer tier is sampled in this many stretches of this length. They fix a noise level to 0.4 %."""
_FEWEST_SAMPLES = 16
"""If gaps leave a tier fewer samples, the tier before it knows more about its band."""


class Tier(NamedTuple):
    """A tier holds differences of neighbouring means of fractional frequency, and NaN at a gap.

    Unlike the means, the differences are stationary for every noise down to random-walk FM.
    """

    step: int
    """Each mean is of so many readings."""
    differences: Floats
    """Each row is one stretch of the run."""
    band: tuple[float, float]
    """The tier answers for these frequencies, in cycles a sample."""
    is_averaged: bool
    """Some means stand on only the readings that are present, which adds white noise to this tier alone."""


def sample_tiers(series: Series, steps: int, unit: float) -> list[Tier]:
    """Sample the first `steps` of `series`. A step of its phase is `unit` times the fractional frequency."""
    tiers: list[Tier] = []
    step, highest = 1, 0.5
    while (count := steps // step - 1) > 0:
        if count <= _BURST * _BURSTS:
            index = np.arange(count + 1)[None, :]
        else:
            index = np.linspace(0, count - _BURST, _BURSTS).astype(np.int64)[:, None] + np.arange(_BURST + 1)
        differences = np.diff(series.phase_gained(index * step, (index + 1) * step)) / (step * unit)
        if np.count_nonzero(~np.isnan(differences)) < (_FEWEST_SAMPLES if tiers else 1):
            break
        tiers.append(Tier(step, differences, (_LOWEST, highest), series.is_averaged and step > 1))
        if count <= SEGMENT:
            break
        step, highest = step * _THINNING, _LOWEST * _THINNING
    if tiers:
        tiers[-1] = tiers[-1]._replace(band=(0.0, tiers[-1].band[1]))
    return tiers
