"""The parts of a chart: scales, series, markers, a legend and a colour map."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

import numpy as np

from tauscope.core.charts.ticks import Ticks, linear_ticks, log_ticks, utc_ticks
from tauscope.core.record import Floats

Dashes = tuple[float, ...]
"""Lengths on and off, in line widths; empty for a solid line."""
DOTTED: Dashes = (1, 3)
BAND_OPACITY = 0.22
Range = tuple[float, float]
_LEAST_TICK_ROOM_PX = 56
_LABEL_GAP_PX = 24
_VIRIDIS = np.array(
    [
        (68, 1, 84),
        (71, 45, 123),
        (59, 82, 139),
        (44, 114, 142),
        (33, 145, 140),
        (40, 174, 128),
        (94, 201, 98),
        (173, 220, 48),
        (253, 231, 37),
    ]
)
MAP_COLOURS = tuple(
    "#" + "".join(f"{round(np.interp(at, range(len(_VIRIDIS)), channel)):02x}" for channel in _VIRIDIS.T)
    for at in np.linspace(0, len(_VIRIDIS) - 1, 24)
)
"""After van der Walt and Smith's viridis, whose order survives colour blindness and a grey print."""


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
        """True for a marker that goes round another, and so has nothing painted inside."""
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
    band: tuple[Floats, Floats] | None = None
    """Low and high ends of an interval at each x, with shading between them."""

    def band_outline(self) -> list[tuple[float, float]]:
        """Return the corners of the band: along its low ends, and back along its high ends."""
        if self.band is None:
            return []
        x = np.concatenate([self.x, self.x[::-1]])
        y = np.concatenate([self.band[0], self.band[1][::-1]])
        return list(zip(x.tolist(), y.tolist(), strict=True))


@dataclass(frozen=True)
class EdgeMark:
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
    """Give each key its x and its row. A group starts a new row unless all of it fits."""
    placed = []
    x = 0.0
    row = 0
    for group in legend:
        widths = [key.sample_width + text_width(key.text) + 10 for key in group]
        if x and x + sum(widths) > width:
            x = 0.0
            row = row + 1
        for key, needed in zip(group, widths, strict=True):
            if x and x + needed > width:
                x = 29.0
                row = row + 1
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
        """Name of the axis, in the unit that its limits are typed in."""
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
    """What is needed to label an axis of elapsed time in UTC."""

    origin_utc_s: float
    unit_s: float
    elapsed_label: str


@dataclass(frozen=True, eq=False)
class ColourMap:
    """A grid of cells whose colours stand for their `values`, with a row for each step of y."""

    x_edges: Floats
    y_edges: Floats
    values: Floats
    """Coordinates on `scale`. A cell with NaN is left empty."""
    scale: Scale
    limits: Range
    """Values of the first and last colours. A value outside them gets the nearest colour."""

    def cell_at(self, x: float, y: float) -> tuple[int, int] | None:
        """Return the row and the column of the cell that holds this point, if one does."""
        row = int(self.y_edges.searchsorted(y)) - 1
        column = int(self.x_edges.searchsorted(x)) - 1
        return (
            (row, column) if 0 <= row < self.values.shape[0] and 0 <= column < self.values.shape[1] else None
        )

    def patches(self) -> dict[str, list[tuple[Range, Range]]]:
        """Return the rectangles of each colour. Neighbours of one colour are joined, to keep a page small."""
        steps = np.interp(self.values, self.limits, (0, len(MAP_COLOURS)))
        shades = np.where(np.isnan(steps), -1, np.minimum(steps, len(MAP_COLOURS) - 1)).astype(int)
        xs = self.x_edges.tolist()
        ys = self.y_edges.tolist()
        patches: dict[str, list[tuple[Range, Range]]] = {}
        for row, y_range in zip(shades, pairwise(ys), strict=True):
            for start, stop in pairwise([0, *(np.flatnonzero(np.diff(row)) + 1).tolist(), row.size]):
                if row[start] >= 0:
                    patches.setdefault(MAP_COLOURS[row[start]], []).append(((xs[start], xs[stop]), y_range))
        return patches


@dataclass(frozen=True, eq=False)
class Chart:
    """A chart. Coordinates are in their scale's terms: already logarithms on a logarithmic one."""

    x: Scale
    y: Scale
    series: tuple[DataSeries, ...] = ()
    legend: tuple[tuple[Key, ...], ...] = ()
    """Groups of keys that belong on one line."""
    stamp: str = ""
    """A word across a corner, such as SIMULATED."""
    flags: tuple[EdgeMark, ...] = ()
    colour_map: ColourMap | None = None

    @property
    def is_blank(self) -> bool:
        return not (self.series or self.colour_map)

    def ranges(self) -> tuple[Range, Range]:
        """Return the x and y ranges that hold every series that sets the range, with its bars."""
        shown = [series for series in self.series if series.sets_range]
        if cells := self.colour_map:
            x = np.concatenate([cells.x_edges, *(series.x for series in shown)])
            return (float(x.min()), float(x.max())), (float(cells.y_edges[0]), float(cells.y_edges[-1]))
        bars = [end for series in shown for mark in series.marks for end in (mark.low, mark.high)]
        ends = np.array([end for end in bars if end is not None])
        bands = [side for series in shown for side in series.band or ()]
        return (
            _range([series.x for series in shown], self.x.log, 0.005),
            _range([ends, *bands, *(series.y for series in shown)], self.y.log, 0.08),
        )


def _range(columns: Iterable[Floats], log: bool, padding: float) -> Range:
    values = np.concatenate([np.empty(0), *columns])
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    low = float(values.min())
    high = float(values.max())
    if log:
        # Out to a half decade, so that a live plot seldom jumps; and always across two decade marks.
        low = math.floor(2 * low + 0.1) / 2
        high = math.ceil(2 * high - 0.1) / 2
        if math.floor(high) <= math.ceil(low):
            low = min(low, math.floor(high - 0.5))
            high = max(high, math.floor(high - 0.5) + 1)
        return low - 0.1, high + 0.1
    room = (high - low) * padding if high > low else max(abs(low) * 1e-6, 0.5)
    return low - room, high + room
