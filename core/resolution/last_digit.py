"""Detection of a last digit that hides the noise: a counter short of digits repeats its readings."""

import math

import numpy as np

from tauscope.core.record import Record, scale_of
from tauscope.core.robust import rounding_of

_NEWEST_SLOTS = 4096
"""Readings that show the step well enough, at a cost that doesn't grow with the run."""
_FEWEST_READINGS = 8  # Fewer readings may repeat by chance.
_HIDDEN_BELOW = 0.6
"""Scatter, in steps, below which the noise is hidden. Rounding alone gives up to half a step."""
_COARSEST_STEP = 1e-4
"""Largest fractional step of any counter. A reading that suggests more has only lost its zeros."""


def hiding_step(record: Record) -> float:
    """Return the fractional frequency of one step of the last digit, if it hides the noise, and else 0.

    The step is infinite where all readings are the same, and their digits don't show it.
    """
    values = record.values[-_NEWEST_SLOTS:]
    if np.count_nonzero(~np.isnan(values)) < _FEWEST_READINGS:  # An edit may have left out the newest.
        values = record.values
    rounding = rounding_of(values)
    if record.is_phase:
        values = np.diff(values)
    values = values[~np.isnan(values)][-_NEWEST_SLOTS:]
    if values.size < _FEWEST_READINGS:
        return 0.0
    steps = np.diff(np.sort(values))
    steps = steps[steps > rounding]
    if not steps.size:
        return _step_of_equal_readings(record)
    step = float(steps.min())
    repeats = 2 * steps.size < values.size
    if not repeats or np.std(np.diff(values) / step) / math.sqrt(2) >= _HIDDEN_BELOW:
        return 0.0
    return step / (record.tau0_s if record.is_phase else scale_of(record))


def _step_of_equal_readings(record: Record) -> float:
    """Bound the step of equal readings by their last digit that is not a zero."""
    ends = record.ends()
    if record.kind != "frequency" or ends is None:
        return math.inf
    step = 10.0 ** int(ends[0].normalize().as_tuple().exponent) / scale_of(record)
    return step * abs(record.provenance.scale) if step <= _COARSEST_STEP else math.inf
