"""A plot described with no toolkit, so that the screen and the printed page draw the same thing."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from tauscope.core.record import Floats

Dashes = tuple[float, ...]
"""Lengths on and off, in line widths; empty for a solid line."""
DOTTED: Dashes = (1, 3)
Range = tuple[float, float]

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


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
}
"""Marker outlines, about one unit across, with y downwards."""


@dataclass(frozen=True)
class Marker:
    shape: str
    filled: bool = True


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
    marks: tuple[Mark, ...] = ()
    sets_range: bool = True


@dataclass(frozen=True)
class Key:
    """One entry of a legend: a sample of the line, of the marker or of both, and its text."""

    text: str
    colour: str
    dashes: Dashes | None = None
    marker: Marker | None = None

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

    def ticks(self, low: float, high: float, most: int) -> tuple[list[tuple[float, str]], list[float]]:
        """About `most` labelled ticks at the most, and the unlabelled ones."""
        if not (math.isfinite(low) and math.isfinite(high) and high > low):
            return [], []
        if self.log:
            return _log_ticks(low, high, max(2, most))
        rough = (high - low) / max(2, most)
        power = math.floor(math.log10(rough))
        step = Decimal(next(k for k in (1, 2, 5, 10) if k * 10.0**power >= rough)).scaleb(power).normalize()
        first, last = ((self.base + Decimal(end)) / step for end in (low, high))
        values = [k * step for k in range(math.ceil(first), math.floor(last) + 1)]
        return [(float(value - self.base), grouped(value)) for value in values], []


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


def _log_ticks(low: float, high: float, most: int) -> tuple[list[tuple[float, str]], list[float]]:
    decades = range(math.floor(low), math.ceil(high) + 1)
    stride = math.ceil((high - low) / most)
    named = (1,) if high - low > 1.15 else (1, 2, 5) if high - low > 0.6 else range(1, 10)
    labelled, plain = [], []
    for decade in decades:
        for digit in range(1, 10 if stride == 1 else 2):
            if low <= (at := decade + math.log10(digit)) <= high:
                if digit in named and decade % stride == 0:
                    small = low >= -3.2 and high <= 4.2
                    labelled.append(
                        (at, f"{digit * 10.0**decade:g}" if small else power_of_ten(decade, digit))
                    )
                else:
                    plain.append(at)
    return labelled, plain


def power_of_ten(exponent: int, digit: int = 1) -> str:
    return f"{'' if digit == 1 else f'{digit}×'}10{str(exponent).translate(_SUPERSCRIPTS)}"


def grouped(value: Decimal) -> str:
    """Plain digits, with thin spaces in a long number, and a true minus sign."""
    whole, point, fraction = f"{abs(value):f}".partition(".")
    if len(whole) > 4:
        whole = f"{int(whole):,}".replace(",", "\u2009")
    if len(fraction) > 4:
        fraction = "\u2009".join(fraction[i : i + 3] for i in range(0, len(fraction), 3))
    return f"{'−' if value < 0 else ''}{whole}{point}{fraction}"
