"""What the ratio of a two-gate check shows.

Where readings share no edges, white PM and white FM both give uncorrelated readings, so one run can't tell
them apart. But they fall differently as the gate grows. The ratio σ(gate) ÷ σ(2·gate) of single readings is:

    noise           Π with dead time    triangle, Ω
    white PM        2                   2√2, or 2 if the counter takes a fixed number of samples
    flicker PM      a little under 2    2
    white FM        √2                  √2
    slower FM       about 1, or less    about 1, or less

The counter's own jitter is white PM too.
"""

import math
from typing import Literal, NamedTuple

from tauscope.core.analysis.verdicts.decision import TwoGates
from tauscope.core.record import Estimator, Record
from tauscope.core.theory.covariance import Shape
from tauscope.core.units import format_quantity

USE_TIME_INTERVAL = "Measure in time-interval mode, which shows phase noise as it is."
SURE_SIGMAS = 2.33  # Standard uncertainties to one side that chance exceeds in 1 % of checks.

_WHITE_FM_RATIO = math.sqrt(2)
_LEAST_PM_RATIO = 2.0  # About the least that phase noise alone gives, through any window.
_HARMLESS_SHARE = 0.25  # Share of the variance up to which a run's phase noise is still corrected.


class GateFinding(NamedTuple):
    """The `noise` that a two-gate check shows, or None if it can't tell, and the same in words."""

    noise: Literal["frequency", "phase"] | None
    text: str


def needs_two_gates(record: Record) -> bool:
    """Say whether the readings share no edges, so that they can't show phase noise by themselves."""
    return not (record.is_phase or Shape.of(record.window).is_seamless)


def two_gates_finding(check: TwoGates, estimator: Estimator, floor_share: float = 0.0) -> GateFinding:
    """Say what a check shows. `floor_share` is the counter's own share of the variance, if that is known."""
    gates = " and ".join(format_quantity(each, "s") for each in (check.gate_s, 2 * check.gate_s))
    falls = f"between gates of {gates}, σ falls by a factor of {check.ratio:.2f} ± {check.ratio_u:.2f}"
    if shows_phase_noise(check, estimator, floor_share):
        text = f"The two-gate check shows phase noise: {falls}, and frequency noise gives 1.41 at most."
        return GateFinding("phase", text)
    if check.ratio * _reach(check) < _LEAST_PM_RATIO:
        text = f"The two-gate check shows frequency noise: {falls}, and phase noise gives 2 or more."
        return GateFinding("frequency", text)
    if shows_phase_noise(check, estimator, 0.0):
        return GateFinding(None, f"The two-gate check can't tell: {falls}, as the counter's own noise does.")
    return GateFinding(None, f"The two-gate check can't tell phase noise from frequency noise: {falls}.")


def expected_ratio(estimator: Estimator, phase_share: float) -> float:
    """Return the ratio where white PM has this share of the variance at the shorter gate, beside white FM."""
    of_phase = 2.0 if estimator == "pi" else 2 * math.sqrt(2)
    return 1 / math.sqrt(phase_share / of_phase**2 + (1 - phase_share) / _WHITE_FM_RATIO**2)


def shows_phase_noise(check: TwoGates, estimator: Estimator, floor_share: float) -> bool:
    """Say whether the ratio is surely more than white FM and the floor give, and by enough to matter."""
    if floor_share + _HARMLESS_SHARE >= 1:
        return False
    is_sure = check.ratio > expected_ratio(estimator, floor_share) * _reach(check)
    return is_sure and check.ratio > expected_ratio(estimator, floor_share + _HARMLESS_SHARE)


def _reach(check: TwoGates) -> float:
    """Return the factor by which chance may have moved the ratio."""
    return math.exp(SURE_SIGMAS * min(1.0, check.ratio_u / check.ratio))
