"""Robust estimates of centre, spread and rounding, which a few outliers can't move."""

import numpy as np

from tauscope.core.record import Floats

_MAD_TO_SIGMA = 1.482602
_SAMPLE_SIZE = 50_000  # The median of this many is good to 1 % of σ, and takes a millisecond.
_RARE_ONE_IN = 200  # Departures that are rarer than one in this many are outliers, and not the noise.
_ROUNDING_ULPS = 16  # A value has been through a few operations, each of which may round it.


def thinned(values: Floats) -> Floats:
    """Return the finite ones in a sample of `values`, taken from all along them."""
    if values.size > _SAMPLE_SIZE:
        # Not a stride, which could fall in step with a pattern in the readings.
        values = values[np.sort(np.random.default_rng(0).integers(values.size, size=_SAMPLE_SIZE))]
    return values[np.isfinite(values)]


def centre_and_spread(values: Floats, rounding: float = 0.0) -> tuple[float, float]:
    """Return the median of finite `values`, and their median absolute deviation scaled to a Gaussian σ.

    Where most are equal, as a counter short of digits makes them, the spread is the usual size of the
    departures, provided that those are common. Departures within `rounding` count as none.
    """
    if not values.size:
        return 0.0, 0.0
    centre = float(np.median(values))
    departures = np.abs(values - centre)
    spread = _MAD_TO_SIGMA * float(np.median(departures))
    if spread <= rounding:
        unequal = departures[departures > rounding]
        common = unequal.size > max(2, values.size // _RARE_ONE_IN)
        spread = float(np.quantile(unequal, 0.25)) if common else rounding
    return centre, spread


def rounding_of(values: Floats) -> float:
    """Return how far float64 rounding alone can move a difference of `values`."""
    sample = np.abs(thinned(values))
    return _ROUNDING_ULPS * float(np.spacing(np.quantile(sample, 0.9))) if sample.size else 0.0


def round_figure(value: float, tolerance: float, most_digits: int) -> float | None:
    """Return the number with the fewest digits within `tolerance` of `value`; None if it needs too many."""
    figures = (float(f"{value:.{digits}e}") for digits in range(most_digits))
    return next((figure for figure in figures if abs(figure - value) <= tolerance), None)


def shortened(value: float, tolerance: float) -> float:
    """Return `value` without the digits that are below `tolerance`."""
    figure = round_figure(value, tolerance, 15)
    return value if figure is None else figure
