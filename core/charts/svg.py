"""Charts as SVG, black on white, in the subset that browsers, Typst and Qt all read."""

import html
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tauscope.core.charts.chart import (
    BAND_OPACITY,
    MAP_COLOURS,
    SHAPES,
    Chart,
    ColourMap,
    Dashes,
    DataSeries,
    Key,
    Marker,
    Range,
    flow_legend,
)
from tauscope.core.units import one_line

INK = "#1a1a1a"
WIDTH = 680
_FONT_PX = 11
_LINE_PX = 16
_MARKER_PX = 7.5
_COLOUR_BAR_ROOM_PX = 92
_COLOUR_BAR_PX = 12
FONTS = ("Helvetica", "Arial", "Liberation Sans", "DejaVu Sans", "sans-serif")


@dataclass(frozen=True)
class Drawing:
    svg: str
    width: int
    height: int


@dataclass(frozen=True)
class _Frame:
    left: float
    top: float
    right: float
    bottom: float
    x_range: Range
    y_range: Range

    def x(self, value: float) -> float:
        return float(np.interp(value, self.x_range, (self.left, self.right)))

    def y(self, value: float) -> float:
        return float(np.interp(value, self.y_range, (self.bottom, self.top)))

    def holds(self, x: float, y: float) -> bool:
        return self.x_range[0] <= x <= self.x_range[1] and self.y_range[0] <= y <= self.y_range[1]


def draw(chart: Chart, plot_height: int) -> Drawing:
    x_range, y_range = chart.ranges()
    y_ticks = chart.y.ticks(*y_range, plot_height // 26)
    left = 30 + max((_text_width(text) for _, text in y_ticks[0]), default=0)
    right = WIDTH - (_COLOUR_BAR_ROOM_PX if chart.colour_map else 16)
    frame = _Frame(max(left, 62), 8, right, 8 + plot_height, x_range, y_range)
    parts = _axes(chart, frame, y_ticks)
    if chart.colour_map:
        parts += [*_cells(chart.colour_map, frame), *_colour_bar(chart.colour_map, frame)]
    for series in chart.series:
        parts += _series(series, frame)
    for flag in chart.flags:
        parts.append(_marker(flag.marker, frame.x(flag.x), frame.top + _MARKER_PX * 0.7, flag.colour))
    if chart.stamp:
        y = frame.bottom + 32  # It goes beside the axis's name, where it hides nothing.
        parts.append(_text(frame.right, y, chart.stamp, "end", 'font-weight="bold" fill="#b3261e"'))
    placed = flow_legend(chart.legend, WIDTH - 24, _text_width)
    top = frame.bottom + 52
    for key, x, row in placed:
        parts += _key(key, 12 + x, top + row * _LINE_PX)
    height = round(top + (placed[-1][2] * _LINE_PX + 10 if placed else -10))
    fonts = ", ".join(FONTS)
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}"'
        f' viewBox="0 0 {WIDTH} {height}" font-family="{fonts}" font-size="{_FONT_PX}" fill="{INK}">'
        f'<rect width="{WIDTH}" height="{height}" fill="#ffffff"/>'
    )
    return Drawing("\n".join([head, *parts, "</svg>"]), WIDTH, height)


def _text_width(text: str) -> float:
    """Estimate a width generously, because the reader's font is not known."""
    return _FONT_PX * sum(
        0.34 if c in " .,:;'iljtfrI()\u2009" else 0.74 if c.isupper() else 0.62 for c in text
    )


def _axes(chart: Chart, frame: _Frame, y_ticks: tuple[list[tuple[float, str]], list[float]]) -> list[str]:
    x_ticks = chart.x.ticks_along(*frame.x_range, frame.right - frame.left, _text_width)
    parts = []
    for xs, ys, shade in (
        (x_ticks[1], y_ticks[1], "#e6e6e6"),
        ([at for at, _ in x_ticks[0]], [at for at, _ in y_ticks[0]], "#b8b8b8"),
    ):
        lines = [f"M{frame.x(at):.1f} {frame.top}V{frame.bottom}" for at in xs]
        lines += [f"M{frame.left:.1f} {frame.y(at):.1f}H{frame.right}" for at in ys]
        parts.append(_path(lines, shade, 0.5))
    parts.append(
        _path([f"M{frame.left:.1f} {frame.top}H{frame.right}V{frame.bottom}H{frame.left:.1f}Z"], INK, 0.8)
    )
    whole = [(at, text) for at, text in x_ticks[0] if frame.x(at) + _text_width(text) / 2 <= WIDTH + 4]
    parts += [_text(frame.x(at), frame.bottom + 15, text, "middle") for at, text in whole]
    parts += [_text(frame.left - 5, frame.y(at) + 4, text, "end") for at, text in y_ticks[0]]
    parts.append(_text((frame.left + frame.right) / 2, frame.bottom + 32, chart.x.label, "middle"))
    turn = f'transform="translate(14 {(frame.top + frame.bottom) / 2}) rotate(-90)"'
    return [*parts, _text(0, 0, chart.y.label, "middle", turn)]


def _series(series: DataSeries, frame: _Frame) -> list[str]:
    steps = []
    drawing = False
    for x, y in zip(series.x.tolist(), series.y.tolist(), strict=True):
        if inside := frame.holds(x, y):
            steps.append(f"{'L' if drawing else 'M'}{frame.x(x):.2f} {frame.y(y):.2f}")
        drawing = inside
    parts = [_path(steps, series.colour, series.width * 0.8, series.dashes)] if series.width else []
    if series.band:
        corners = "L".join(f"{frame.x(x):.1f} {frame.y(y):.1f}" for x, y in series.band_outline())
        parts.append(f'<path d="M{corners}Z" fill="{series.colour}" fill-opacity="{BAND_OPACITY}"/>')
    for mark in series.marks:
        x = frame.x(mark.x)
        if mark.low is not None and mark.high is not None:
            low = frame.y(mark.low)
            high = frame.y(mark.high)
            bar = f"M{x:.2f} {low:.2f}V{high:.2f}M{x - 2.5:.2f} {low:.2f}h5M{x - 2.5:.2f} {high:.2f}h5"
            parts.append(_path([bar], series.colour, 0.8))
        parts.append(_marker(mark.marker, x, frame.y(mark.y), series.colour))
    return parts


def _cells(cells: ColourMap, frame: _Frame) -> list[str]:
    """Draw one path a colour. Its thin outline covers the seams that a viewer leaves between cells."""
    xs = {at: f"{frame.x(at):.1f}" for at in cells.x_edges.tolist()}
    ys = {at: f"{frame.y(at):.1f}" for at in cells.y_edges.tolist()}
    return [
        _path(
            (f"M{xs[x0]} {ys[y0]}H{xs[x1]}V{ys[y1]}H{xs[x0]}Z" for (x0, x1), (y0, y1) in boxes),
            colour,
            0.4,
            fill=colour,
        )
        for colour, boxes in cells.patches().items()
    ]


def _colour_bar(cells: ColourMap, frame: _Frame) -> list[str]:
    left = frame.right + 10
    bar = _Frame(left, frame.top, left + _COLOUR_BAR_PX, frame.bottom, (0, 1), cells.limits)
    edges = np.linspace(bar.bottom, bar.top, len(MAP_COLOURS) + 1)
    parts = [
        _path([f"M{bar.left} {low:.1f}H{bar.right}V{high:.1f}H{bar.left}Z"], colour, 0.4, fill=colour)
        for colour, (low, high) in zip(MAP_COLOURS, pairwise(edges), strict=True)
    ]
    labelled, others = cells.scale.ticks(*cells.limits, int(bar.bottom - bar.top) // 26)
    marks = [f"M{bar.right} {bar.y(at):.1f}h4" for at, _ in labelled]
    parts.append(_path([*marks, *(f"M{bar.right} {bar.y(at):.1f}h2" for at in others)], INK, 0.6))
    parts += [_text(bar.right + 6, bar.y(at) + 4, text, "start") for at, text in labelled]
    turn = f'transform="translate({WIDTH - 5} {(bar.top + bar.bottom) / 2}) rotate(-90)"'
    return [*parts, _text(0, 0, cells.scale.label, "middle", turn)]


def _key(key: Key, x: float, y: float) -> list[str]:
    parts = [_text(x + key.sample_width + 3, y + 4, key.text, "start")]
    if key.dashes is not None:
        parts.append(_path([f"M{x:.1f} {y}h{key.sample_width}"], key.colour, 1.2, key.dashes))
    if key.marker:
        parts.append(_marker(key.marker, x + key.sample_width / 2, y, key.colour))
    return parts


def _path(steps: Iterable[str], colour: str, width: float, dashes: Dashes = (), fill: str = "none") -> str:
    outline = "".join(steps)
    pattern = f' stroke-dasharray="{",".join(f"{d * max(width, 1):g}" for d in dashes)}"' if dashes else ""
    pattern = pattern or ' stroke-linecap="round"'  # So that a lone reading between gaps is a dot.
    style = f'fill="{fill}" stroke="{colour}" stroke-width="{width:g}" stroke-linejoin="round"{pattern}'
    return f'<path d="{outline}" {style}/>' if outline else ""


def _marker(marker: Marker, x: float, y: float, colour: str) -> str:
    size_px = _MARKER_PX * marker.size
    corners = "L".join(f"{x + dx * size_px:.2f} {y + dy * size_px:.2f}" for dx, dy in SHAPES[marker.shape])
    if marker.is_ring:
        return _path([f"M{corners}Z"], colour, 1.3)
    return _path([f"M{corners}Z"], colour, 0.9, fill=colour if marker.filled else "#ffffff")


def _text(x: float, y: float, text: str, anchor: str, more: str = "") -> str:
    words = "\u2009".join(one_line(part) for part in text.split("\u2009"))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {more}>{html.escape(words)}</text>'
