"""A plot described with no toolkit, so that the screen and the printed page draw the same thing."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from tauscope.core.record import Floats
from tauscope.gui.plots.ticks import Ticks, linear_ticks, log_ticks, utc_ticks

Dashes = tuple[float, ...]
"""Lengths on and off, in line widths; empty for a solid line."""
DOTTED: Dashes = (1, 3)
Range = tuple[float, float]
_LEAST_TICK_ROOM_PX, _LABEL_GAP_PX = 56, 24


def _polygon(corners: int, radius: float, turn: float = 0, inner: float = 1) -> list[tuple[float, float]]:
    angles = [2 * math.pi * (k + turn) / corners for k in range(corners)]
    radii = [radius * (inner if k % 2 else 1) for k in range(corners)]
    return [(r * math.sin(a), -r * math.cos(a)) for r, a in zip(radii, angles, strict=True)]


SHAPES = {
    "circle": _polygon(16, 0.46),
    "square": _polygon(4, 0.58, 0.5),
    "triangle": _polygon(3, 0.64),
    "wedge": _polygon(3, 0.64, 0.5),
    "diamond": _polygon(4, 0.6),
    "pentagon": _polygon(5, 0.54),
    "spark": _polygon(8, 0.7, 1, inner=0.35),
    "star": _polygon(10, 0.66, inner=0.45),
    "ring": _polygon(32, 0.5),
    # The bar is at the value, and the arrow says that the truth lies somewhere below it.
    "arrow": [
        *((-0.55, -0.08), (0.55, -0.08), (0.55, 0.08), (0.05, 0.08), (0.05, 0.9), (0.38, 0.9)),
        *((0, 1.6), (-0.38, 0.9), (-0.05, 0.9), (-0.05, 0.08), (-0.55, 0.08)),
    ],
}
"""Marker outlines, about one unit across, with y downwards."""


@dataclass(frozen=True)
class Marker:
    shape: str
    filled: bool = True
    size: float = 1.0

    @property
    def is_ring(self) -> bool:
        """A ring goes round another marker, so nothing is painted inside it."""
        return self.shape == "ring"


@dataclass(frozen=True)
class Mark:
    """A point that has a marker, and perhaps an error bar."""

    x: float
    y: float
    marker: Marker
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True, eq=False)
class DataSeries:
    x: Floats
    y: Floats
    """NaN breaks the line."""
    colour: str
    dashes: Dashes = ()
    width: float = 1.5
    """With a width of 0 only the marks are drawn."""
    marks: tuple[Mark, ...] = ()
    sets_range: bool = True


@dataclass(frozen=True)
class Flag:
    """A marker at the top edge of a chart, for something that happened at `x`."""

    x: float
    marker: Marker
    colour: str
    text: str


@dataclass(frozen=True)
class Key:
    """One entry of a legend: a sample of the line, of the marker or of both, and its text."""

    text: str
    colour: str
    dashes: Dashes | None = None
    marker: Marker | None = None
    names_a_run: bool = False
    """The window leaves such a key out, because its table of runs is the legend."""

    @property
    def sample_width(self) -> int:
        return 10 if self.dashes is None else 26


def flow_legend(
    legend: Iterable[tuple[Key, ...]], width: float, text_width: Callable[[str], float]
) -> list[tuple[Key, float, int]]:
    """Each key with its x and its row. A group starts a new row unless all of it fits on this one."""
    placed, x, row = [], 0.0, 0
    for group in legend:
        widths = [key.sample_width + text_width(key.text) + 10 for key in group]
        if x and x + sum(widths) > width:
            x, row = 0.0, row + 1
        for key, needed in zip(group, widths, strict=True):
            if x and x + needed > width:
                x, row = 29.0, row + 1
            placed.append((key, x, row))
            x += needed
        x += 8
    return placed


@dataclass(frozen=True)
class Scale:
    """An axis. A coordinate c on it stands for 10**c when `log`, and for `base` + c when not."""

    label: str
    log: bool = False
    base: Decimal = Decimal(0)
    clock: "ClockTicks | None" = None

    @property
    def name(self) -> str:
        """This names the axis in the unit that its limits are typed in."""
        return self.clock.elapsed_label if self.clock else self.label

    def coordinate(self, value: float) -> float:
        return math.log10(value) if self.log else float(Decimal(repr(value)) - self.base)

    def ticks_along(
        self, low: float, high: float, length_px: float, text_width: Callable[[str], float]
    ) -> Ticks:
        """Return as many ticks as a horizontal axis of this length can label without crowding."""
        ticks = self.ticks(low, high, int(length_px / _LEAST_TICK_ROOM_PX))
        room_px = max((text_width(text) for _, text in ticks[0]), default=0) + _LABEL_GAP_PX
        return ticks if room_px <= _LEAST_TICK_ROOM_PX else self.ticks(low, high, int(length_px / room_px))

    def ticks(self, low: float, high: float, most: int) -> Ticks:
        """Return at most about `most` labelled ticks, and the unlabelled ones."""
        if not (math.isfinite(low) and math.isfinite(high) and high > low):
            return [], []
        most = max(2, most)
        if self.clock:
            return utc_ticks(low, high, most, self.clock.origin_utc_s, self.clock.unit_s)
        return log_ticks(low, high, most) if self.log else linear_ticks(low, high, most, self.base)


@dataclass(frozen=True)
class ClockTicks:
    """With this, an axis of elapsed time is labelled in UTC."""

    origin_utc_s: float
    unit_s: float
    elapsed_label: str


@dataclass(frozen=True, eq=False)
class Chart:
    """Every coordinate is in its scale's terms: already a logarithm on a logarithmic one."""

    x: Scale
    y: Scale
    series: tuple[DataSeries, ...] = ()
    legend: tuple[tuple[Key, ...], ...] = ()
    """Groups of keys that belong on one line."""
    stamp: str = ""
    """A word across a corner, such as SIMULATED."""
    flags: tuple[Flag, ...] = ()

    def ranges(self) -> tuple[Range, Range]:
        """What to show: every series that sets the range, with its bars."""
        shown = [series for series in self.series if series.sets_range]
        bars = [end for series in shown for mark in series.marks for end in (mark.low, mark.high)]
        ends = np.array([end for end in bars if end is not None])
        return (
            _range([series.x for series in shown], self.x.log, 0.005),
            _range([ends, *(series.y for series in shown)], self.y.log, 0.08),
        )


def _range(columns: Iterable[Floats], log: bool, padding: float) -> Range:
    values = np.concatenate([np.empty(0), *columns])
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    if log:
        # Out to a half decade, so that a live plot seldom jumps; and always across two decade marks.
        low, high = math.floor(2 * low + 0.1) / 2, math.ceil(2 * high - 0.1) / 2
        if math.floor(high) <= math.ceil(low):
            low, high = min(low, math.floor(high - 0.5)), max(high, math.floor(high - 0.5) + 1)
        return low - 0.1, high + 0.1
    room = (high - low) * padding if high > low else max(abs(low) * 1e-6, 0.5)
    return low - room, high + room
