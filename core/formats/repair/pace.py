"""This module finds a log's period from the steps of its times, in spite of their jitter and rounding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tauscope.core.formats.repair.row_order import COARSE_STEPS
from tauscope.core.formats.text.notices import Notices
from tauscope.core.record import Floats
from tauscope.core.robust import round_figure, shortened, thinned
from tauscope.core.units import SECONDS_PER_DAY

_HOST_CLOCK_ERROR = 2e-4  # A host's clock may be off by this much from the one that paces the readings.
_FEWEST_DOUBLED, _REGULAR_SHARE, _SAME_DISTANCE = 3, 0.8, 0.05
"""Rounding doubles at least so many steps, and so many of those are equally far apart within this share."""
_NEARER = 0.3  # A given τ0 decides between two periods if it is so much nearer to one.
_FEWEST_REPEATS, _REPEATS_PER_DOUBLED = 2, 4  # Times that only flicker about a digit repeat no more often.
_LONGEST_ROUNDED_STEPS = 2.5  # Rounding can double a step, but not treble it.
_MORE_THAN_A_DIGIT = 1.5  # A step of so many last digits is not one digit.
_DAY_DECIMALS, _SAME_DIGIT = range(4, 9), 1e-3  # Logs give days to so many decimals.
_JITTER_SIGMAS, _ROUNDING_DIGITS = 5, 1.5  # A stretch's length is in doubt by so much jitter and rounding.
_MOST_PERIOD_DOUBT = 0.05  # A period is never rounded by more than this share.
_EXACTLY, _NO_JITTER = 1e-9, 1e-7  # Below these shares of a step, differences are the rounding of floats.
_LONG_PERIOD_S = 100  # A round period that is longer may have three digits, as 960 s and 86400 s do.


@dataclass(frozen=True)
class Pace:
    """A pace has the steps from row to row, the step between two slots, and the times' last digit, in s."""

    steps: Floats
    step: float
    resolution_s: float

    @cached_property
    def jitter_s(self) -> float:
        """This is the standard deviation of the steps that span one slot."""
        sample = thinned(self.steps)
        single = sample[np.abs(sample - self.step) < 0.5 * self.step]
        return float(single.std()) if single.size else self.step

    @property
    def is_coarse(self) -> bool:
        """This is True if the rounding of the times can hide a missed reading."""
        return self.resolution_s >= COARSE_STEPS * self.step

    @property
    def is_one_digit(self) -> bool:
        """This is True if the times step by their last digit."""
        return self.step < _MORE_THAN_A_DIGIT * self.resolution_s

    @property
    def _is_part_of_day(self) -> bool:
        """This is True if the last digit is a day's fourth decimal or finer, which paces no readings."""
        return any(abs(self.resolution_s * 10**n / SECONDS_PER_DAY - 1) < _SAME_DIGIT for n in _DAY_DECIMALS)

    def is_only_rounded(self, tau0_s: float | None, notices: Notices) -> bool:
        """Say whether steps that are one digit longer come from rounding, and not from missed readings."""
        steps, step = self.steps, self.step
        doubled = np.flatnonzero(np.abs(steps - 2 * step) < 0.5 * step)
        repeats = np.sum(steps == 0) > max(_FEWEST_REPEATS, _REPEATS_PER_DOUBLED * doubled.size)
        if repeats or self._is_part_of_day or not self.is_one_digit:
            return True
        mean = float(steps[np.abs(steps) < _LONGEST_ROUNDED_STEPS * step].mean())
        if tau0_s and abs(mean - tau0_s) < _NEARER * abs(step - tau0_s):
            return True
        if doubled.size < _FEWEST_DOUBLED or (tau0_s and abs(step - tau0_s) < _NEARER * abs(mean - tau0_s)):
            return False
        # Rounding doubles steps at regular places from the first row to the last, and missed readings don't.
        apart = np.diff(doubled)
        room = max(1.0, _SAME_DISTANCE * (usual := float(np.median(apart))))
        throughout = max(doubled[0], steps.size - doubled[-1]) <= usual + room
        if regular := bool(throughout and np.mean(np.abs(apart - usual) <= room) > _REGULAR_SHARE):
            notices.info(
                "The longer steps come regularly, and were taken as rounding. {--tau0} {:g} makes them gaps.",
                step,
            )
        return regular

    def period(self, span_s: float, slots: float, stretches: int = 1) -> float:
        """Return the mean step of these slots, as the roundest figure that the times allow."""
        mean = span_s / slots
        # Equal steps of few digits are as written.
        if (
            abs(mean - self.step) < _EXACTLY * mean < _NO_JITTER * self.resolution_s
            and not self._is_part_of_day
        ):
            return shortened(mean, _EXACTLY * mean)
        doubt_s = (_JITTER_SIGMAS * self.jitter_s + _ROUNDING_DIGITS * self.resolution_s) * stretches**0.5
        tolerance = min(doubt_s / slots, _MOST_PERIOD_DOUBT * mean)
        stamped_by_host = self.jitter_s > _NO_JITTER * mean
        clock_error_s = _HOST_CLOCK_ERROR * mean if stamped_by_host else 0.0
        figure = round_figure(mean, tolerance + clock_error_s, 3 if mean > _LONG_PERIOD_S else 2)
        if figure := figure or round_figure(mean, tolerance, 3):
            return figure
        rate = round(1 / mean)
        if 0 < rate * tolerance < _MOST_PERIOD_DOUBT * mean and abs(1 / rate - mean) <= tolerance:
            return 1 / rate
        return shortened(mean, tolerance)

    def period_between_doubled(self) -> float | None:
        """Return the mean step from the first doubled one to the last. There the times are nearly exact."""
        doubled = np.flatnonzero(np.rint(self.steps / self.step) == 2)
        if doubled.size < _FEWEST_DOUBLED:
            return None
        between = self.steps[doubled[0] : doubled[-1]]
        mean = float(between.mean())
        return shortened(
            mean, _ROUNDING_DIGITS * (mean - self.step) / between.size + _HOST_CLOCK_ERROR * mean
        )
