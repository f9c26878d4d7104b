"""The nominal frequency that a source was meant to have, inferred from its readings in runs and files."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.errors import InputError
from tauscope.core.robust import centre_and_spread, shortened, thinned

# fmt: off
USUAL_CRYSTALS_HZ = (
    32_768.0, 77_500.0, 1.544e6, 1.8432e6, 2.048e6, 2.4576e6, 3.2768e6, 3.579545e6, 3.6864e6, 4.096e6,
    4.194304e6, 4.433619e6, 4.9152e6, 6.144e6, 7.3728e6, 8.192e6, 9.8304e6, 10.23e6, 10.24e6, 11.0592e6,
    11.2896e6, 12.288e6, 12.5e6, 12.8e6, 13.5e6, 13.56e6, 14.31818e6, 14.4e6, 14.7456e6, 15.36e6, 16.368e6,
    16.384e6, 16.8e6, 16.9344e6, 18.432e6, 19.2e6, 19.44e6, 19.6608e6, 20.48e6, 22.1184e6, 22.5792e6,
    24.576e6, 27.12e6, 30.72e6, 32.768e6, 33.8688e6, 37.4e6, 38.4e6, 38.88e6, 45.1584e6, 49.152e6, 61.44e6,
    62.5e6, 74.25e6, 77.76e6, 106.25e6, 122.88e6, 125e6, 148.5e6, 155.52e6, 156.25e6, 245.76e6, 312.5e6,
    622.08e6,
)
# fmt: on
_CRYSTAL_TOLERANCE = 2e-4
"""Offset of a cheap crystal over temperature. Figures of two digits get the same tolerance."""
_ONE_DIGIT_TOLERANCE = 1e-3
"""Wider tolerance for the mains and ceramic resonators. Figures of one digit are too rare to mislead."""
_LONGER_FIGURES = (3, 4, 5)  # Numbers of digits. Such figures lie close together.
_SHARE_OF_LAST_DIGIT = 0.01  # One frequency in fifty is this near to a figure of each length by chance.
_SCATTER_SIGMAS = 3  # A short figure within the readings' own scatter is near too,
_MOST_SCATTER = 0.01  # up to this share of the frequency.


class Nominal(NamedTuple):
    """A nominal frequency that was found from readings."""

    hz: float
    assumed: bool
    """True if no round figure is near, so `hz` is the readings' own level. See `Record.nominal_assumed`."""


def nominal_of(readings_hz: ArrayLike) -> Nominal:
    """Return the nominal frequency of these readings. It goes by their median, so a miscount is outvoted."""
    return nominal_near(*centre_and_spread(thinned(np.asarray(readings_hz, dtype=np.float64))))


def nominal_near(centre_hz: float, spread_hz: float = 0.0) -> Nominal:
    """Return the round figure or usual crystal that readings with this median and deviation stand for."""
    if not (math.isfinite(centre_hz) and centre_hz > 0):
        raise InputError(f"A reading of {centre_hz:g} Hz gives no nominal frequency: give one.")
    scatter_hz = min(_SCATTER_SIGMAS * spread_hz, _MOST_SCATTER * centre_hz)

    def distance_hz(figure_hz: float) -> float:
        return abs(figure_hz - centre_hz)

    crystal_tolerance_hz = _CRYSTAL_TOLERANCE * centre_hz
    candidates = [
        (_rounded(centre_hz, 1), max(_ONE_DIGIT_TOLERANCE * centre_hz, scatter_hz)),
        (_rounded(centre_hz, 2), crystal_tolerance_hz),
        (min(USUAL_CRYSTALS_HZ, key=distance_hz), crystal_tolerance_hz),
        (_rounded(centre_hz, 2), scatter_hz),
    ]
    for digits in _LONGER_FIGURES:
        last_digit_hz = 10.0 ** (math.floor(math.log10(centre_hz)) + 1 - digits)
        candidates.append((_rounded(centre_hz, digits), _SHARE_OF_LAST_DIGIT * last_digit_hz))
    for figure_hz, tolerance_hz in candidates:
        if distance_hz(figure_hz) <= tolerance_hz:
            return Nominal(figure_hz, assumed=False)
    return Nominal(shortened(centre_hz, scatter_hz), assumed=True)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
