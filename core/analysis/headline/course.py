"""The course of the frequency through a run: its tenths, a warm-up, jumps, and a drift that changes.

All of it comes from the run's block means, so its cost doesn't grow with the run. The noise is always a
robust scatter, which the event that is looked for can't raise.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tauscope.core.analysis.headline.blocks import ReducedRun
from tauscope.core.analysis.headline.jumps import Jump, find_jumps
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread
from tauscope.core.units import SECONDS_PER_DAY

PARTS = 10
_FEWEST_FOR_A_SHAPE = 24  # Fewer frequencies can't tell a warm-up or a curve from noise.
_MEDIAN_OF = 5  # A wild reading spoils two neighbouring frequencies at most, and this median drops both.
_WARM_UP_SHARES = (0.0, 0.03, 0.1)  # Shares of the run over which the first change is taken. 0 is one block.
_WARM_UP_SIGMAS = 6
_SETTLED_SIGMAS = 3
_SETTLED_SHARE = 1e-3  # A warm-up is over, however quiet the unit, when this share of it is left.
_CURVE_SHARE = 1 / 16  # Share of the run that is averaged for each rate of drift.
_CURVE_SIGMAS = 5
_CURVE_RATIO = 0.7  # Rates that are nearer than this ratio are the same for any limit.
_SETTLING_RATIO = 0.5  # A drift that falls to this share within a run of under a day is a warm-up's.
_ROUNDING = 1e-9  # Share of the frequencies' size below which a change may be an error of rounding.


class Tenths(NamedTuple):
    """The mean offset in each tenth of the readings, and the standard deviation that `noise` gives one."""

    means: Floats
    lasting: Floats
    """The same means without short departures, such as wild readings."""
    noise: float


class WarmUp(NamedTuple):
    """A `change` of frequency that dies away. `end_s` is None if it goes on to the end of the run."""

    change: float
    end_s: float | None
    is_brief: bool
    """Whether it is over within the first block or two, so that a stale reading may be the cause."""


class Curvature(NamedTuple):
    """The drift per day in the first third of a run, and in the last."""

    early: float
    late: float


@dataclass(frozen=True, eq=False)
class Course:
    """A reduced `run` in SI units: a fractional offset is `level` + `unit` × a frequency of the run."""

    run: ReducedRun
    tau0_s: float
    unit: float
    level: float
    step: float = 0.0
    """Fractional step of a last digit that hides the noise."""

    @property
    def span_s(self) -> float:
        """Time from the first reading to the last."""
        return self.run.span * self.tau0_s

    @cached_property
    def times_s(self) -> Floats:
        """Time of each of `frequencies`, from slot 0."""
        centres = self.run.blocks.centres
        slots = (centres[1:] + centres[:-1]) / 2 if self.run.is_phase else centres + 0.5
        return (self.run.first + slots) * self.tau0_s

    @cached_property
    def frequencies(self) -> Floats:
        """Fractional frequency, less `level`, in each block or from each block of phase to the next."""
        _, centres, _, means = self.run.blocks
        return self.unit * (np.diff(means) / np.diff(centres) if self.run.is_phase else means)

    @cached_property
    def _least_noise(self) -> float:
        return max(self.step / 2, _ROUNDING * float(np.abs(self.frequencies + self.level).max()))

    @cached_property
    def tenths(self) -> Tenths | None:
        """The tenths, or None if there are too few readings."""
        size = self.frequencies.size
        if size < PARTS:
            return None
        counts, centres, _, means = self.run.blocks
        widths = np.diff(centres) if self.run.is_phase else counts
        edges = np.append(0.0, np.cumsum(widths))
        padded = np.pad(self.frequencies, _MEDIAN_OF // 2, mode="reflect")
        medians = np.median(sliding_window_view(padded, _MEDIAN_OF), axis=1)
        lasting = _part_means(edges, np.append(0.0, np.cumsum(medians * widths)))
        jitter = 0.0
        if self.run.is_phase:  # The first and last phases lie half a block beyond the blocks' centres.
            edges = np.concatenate([[0.0], centres, [self.run.span]])
            sums = self.unit * np.concatenate([[0.0], means, [self.run.plain_mean * self.run.span]])
            jitter = self.unit * math.sqrt(self.run.jitter_variance) * PARTS / self.run.span
        else:
            sums = np.append(0.0, np.cumsum(self.frequencies * widths))
        width = round(size / PARTS)
        # Few values give the scatter at a tenth's own length, so white FM from single blocks backs it up.
        scatter = max(
            _scatter(_changes(_running_means(self._without_jumps, width), width)),
            _scatter(np.diff(self._without_jumps)) / math.sqrt(width),
        )
        noise = math.hypot(scatter / math.sqrt(2), jitter)
        return Tenths(self.level + _part_means(edges, sums), self.level + lasting, noise)

    @cached_property
    def jumps(self) -> tuple[Jump, ...]:
        return tuple(find_jumps(self.times_s, self.frequencies, self._least_noise))

    @cached_property
    def _without_jumps(self) -> Floats:
        frequencies = self.frequencies.copy()
        for before_s, after_s, size in self.jumps:
            frequencies[self.times_s >= after_s] -= size
            inside = (self.times_s > before_s) & (self.times_s < after_s)
            frequencies[inside] = np.interp(self.times_s[inside], self.times_s[~inside], frequencies[~inside])
        return frequencies

    @cached_property
    def warm_up(self) -> WarmUp | None:
        """A first change of frequency that is far beyond the later ones, and is over within a day."""
        frequencies = self._without_jumps
        size = frequencies.size
        if size < _FEWEST_FOR_A_SHAPE:
            return None
        settled = 0
        for lag in {max(1, round(share * size)) for share in _WARM_UP_SHARES}:
            spans_s = _changes(self.times_s, lag)
            changes = _changes(frequencies, lag)
            changes -= np.median((changes / spans_s)[size // 2 :]) * spans_s
            late = max(_scatter(changes[size // 2 :]), self._least_noise)
            if abs(changes[0]) > _WARM_UP_SIGMAS * max(_scatter(changes), late):
                is_quiet = np.append(np.abs(changes) < _SETTLED_SIGMAS * late, [True, True])
                settled = max(settled, int((is_quiet[:-1] & is_quiet[1:]).argmax()))
        curve = self.curvature
        if not settled and curve and abs(curve.late) < _SETTLING_RATIO * abs(curve.early):
            settled = size - 1
        if not settled or self.times_s[settled] - self.times_s[0] > SECONDS_PER_DAY:
            return None
        change = float(frequencies[settled] - frequencies[0])
        # In the second half, what looks like noise may be the rest of the warm-up.
        is_over = 2 * settled < size or (
            settled + 1 < size and np.ptp(frequencies[settled:]) < _SETTLED_SHARE * abs(change)
        )
        end_s = float(self.times_s[settled : settled + 2].mean()) if is_over else None
        return WarmUp(change, end_s, settled <= 2)

    @property
    def steady_from_s(self) -> float | None:
        """The time after the warm-up and the last jump. None if the warm-up doesn't end."""
        end_s = self.warm_up.end_s if self.warm_up else 0.0
        return None if end_s is None else max([end_s, *(jump.after_s for jump in self.jumps)])

    @cached_property
    def curvature(self) -> Curvature | None:
        """The drift's early and late rates, if they differ by more than even a random walk could explain."""
        size = self.frequencies.size
        if size < _FEWEST_FOR_A_SHAPE:
            return None
        width = round(_CURVE_SHARE * size)
        means = _running_means(self._without_jumps, width)
        times_s = _running_means(self.times_s, width)
        rates = _changes(means, width) / _changes(times_s, width)
        third = size // 3
        early, late = (
            float((means[last] - means[first]) / (times_s[last] - times_s[first]))
            for first, last in ((0, third), (-1 - third, -1))
        )
        least = self._least_noise / float(times_s[width] - times_s[0])
        # The steps of a random walk are independent, so neighbouring rates differ by √2 of their scatter.
        noise = max(_scatter(_changes(rates, width)), least) * math.sqrt(width / third)
        change = abs(late - early)
        if change <= max(_CURVE_SIGMAS * noise, (1 - _CURVE_RATIO) * max(abs(early), abs(late))):
            return None
        return Curvature(early * SECONDS_PER_DAY, late * SECONDS_PER_DAY)


def _part_means(edges: Floats, sums: Floats) -> Floats:
    """Return the mean in each of `PARTS` equal parts, from the integral `sums` at the `edges`."""
    return np.diff(np.interp(np.linspace(0, edges[-1], PARTS + 1), edges, sums)) * PARTS / float(edges[-1])


def _running_means(values: Floats, width: int) -> Floats:
    return np.convolve(values, np.full(width, 1 / width), mode="valid")


def _changes(values: Floats, lag: int) -> Floats:
    return values[lag:] - values[:-lag]


def _scatter(values: Floats) -> float:
    return centre_and_spread(values)[1]
