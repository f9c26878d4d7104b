"""Dynamic ADEV: the overlapping Allan deviation in a window that slides along the run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, groupby, takewhile
from typing import Any

import numpy as np

from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.results import AnalysisOptions, Point, Truth, notices_as_json
from tauscope.core.analysis.spectra.results import json_list
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, info, warning
from tauscope.core.progress import Progress, in_parts, no_progress, part_of
from tauscope.core.record import Floats, Integers, Record, check_clock_readings, end_slots, scale_of
from tauscope.core.stats.confidence import degrees_of_freedom, interval
from tauscope.core.stats.sums.series import Series, shifted
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.linear_filter import plain_differences
from tauscope.core.units import SECONDS_IN, format_duration, format_quantity

_DEFAULTS = AnalysisOptions()
_FEWEST_STEPS = 12  # A shorter window has too few terms for even the shortest τ to mean much.
_WINDOWS_IN_A_RUN = 10  # The default window is a round time that fits into the run at least this often.
_ROUND_COUNTS = (1, 2, 5, 10, 20, 30)
_MOST_WINDOWS_IN_A_RUN = 200  # Shorter windows would skip readings, or need more columns than pixels.
_TAUS_IN_A_WINDOW = 3  # The longest τ leaves a third of a window for its terms.
_DIGITS_OF_M = (1, 2, 3, 5)
_LEAST_SHARE_OF_TERMS = 0.1  # A cell is left empty if gaps leave it less than this share of its terms.
_ALLAN = plain_differences(order=1)
_SHAPE_DIGITS = 3  # Intervals barely depend on the gate's share of the period.
_SHORT_WINDOW = 1 / 6  # Under this share of a day or an hour, a window's ends need a third unit.
_FALSE_ALARMS = 0.002  # Share of steady runs in which a cell stands out, by χ². Real tails are longer.
_WORTH_SAYING = 1.5  # Ratio to the usual value that the low end of a cell's widest interval must reach.
_COLUMNS_IN_A_RUN = 100  # Windows lie close enough to give the run this many columns,
_COLUMNS_IN_A_WINDOW = 8  # and a window this many,
_MOST_COLUMNS = 600  # unless the map would have more than a plot can show.
_CHUNK = 1 << 16  # Terms worked out at a time, which fit the cache.


@dataclass(frozen=True, eq=False)
class DynamicAdev:
    """A map of the plain OADEV formula, with a row for each of `tau_s` and a column for each window.

    The windows are `window_s` long, and centred on `time_s`, which counts from the record's first slot. Each
    `value` comes from `n` terms, and has an interval from `low` to `high` at the level `confidence`. All
    three are NaN where gaps leave too few terms. `usual` is the median of each row, and `labels` says what
    each row truly is.

    `summary` says whether any stretch stands out, or why there is no map. `explanation` says what the map is.
    """

    record: Record
    confidence: float
    window_s: float
    time_s: Floats
    tau_s: Floats
    value: Floats
    low: Floats
    high: Floats
    n: Integers
    usual: Floats
    labels: tuple[str, ...]
    summary: str
    explanation: str
    notices: tuple[Notice, ...]

    def span_text(self, column: int) -> str:
        """Return the start and the end of a column's window, in words."""
        centre_s = float(self.time_s[column])
        half_s = self.window_s / 2
        start_s = self.record.tau0_s * round((centre_s - half_s) / self.record.tau0_s)
        return " to ".join(_time_text(each, self.window_s) for each in (start_s, centre_s + half_s))

    def as_json(self) -> dict[str, Any]:
        """Return what `tauscope analyze --dynamic --json` prints under `dynamic`."""
        arrays = ("time_s", "tau_s", "value", "low", "high", "usual")
        return {
            "window_s": self.window_s,
            **{name: json_list(getattr(self, name)) for name in arrays},
            "n": self.n.tolist(),
            "labels": list(self.labels),
            "summary": self.summary,
            "explanation": self.explanation,
            **notices_as_json(self.notices),
        }


def dynamic_adev(
    record: Record,
    options: AnalysisOptions = _DEFAULTS,
    *,
    window_s: float | None = None,
    progress: Progress | None = None,
) -> DynamicAdev:
    """Work out OADEV in sliding windows of `window_s`, by default a round time up to a tenth of the run.

    Of the `options`, it uses `confidence` and `average_gaps`. Nothing is corrected for the counter's window.
    """
    check_clock_readings(record, "The dynamic ADEV")
    if window_s is not None and not 0 < window_s < math.inf:
        raise InputError(f"The window of the dynamic ADEV must be more than zero, not {window_s:g} s.")
    tau0_s = record.tau0_s
    breaks = record.provenance.phase_breaks if record.is_phase else ()
    series = Series(record.is_phase, options.average_gaps, jumps=breaks)
    series.extend(record.values)
    steps, notices = _window_steps(series.points - 1, tau0_s, window_s)
    starts = _window_starts(series.points, steps + 1)
    taus = tuple(m * tau0_s for m in _factors(steps // _TAUS_IN_A_WINDOW)) if starts.size else ()
    # The whole run's curve gives each row's noise type, and says what the formula truly is there.
    asked = AnalysisOptions(("oadev",), taus or "decade", options.confidence, options.average_gaps)
    points = analyze(record, asked, progress=part_of(progress, 0, 0.25)).curves[0].points if taus else ()
    value, edf = np.full((2, len(points), starts.size), np.nan)
    terms = np.zeros(value.shape, np.int64)
    for row, (point, part) in enumerate(in_parts(part_of(progress, 0.25, 1), points)):
        part(0.0)
        squares, terms[row] = _cell_sums(series, point.m, starts, steps + 1)
        filled = terms[row] >= _LEAST_SHARE_OF_TERMS * (steps + 1 - 2 * point.m)
        unit = point.m * (tau0_s if record.is_phase else scale_of(record))
        value[row, filled] = np.sqrt(squares[filled] / (2 * terms[row, filled])) / unit
        edf[row, filled] = _degrees(record, point, terms[row, filled])
    kept = np.isfinite(value).any(axis=1)
    points = tuple(point for point, is_kept in zip(points, kept, strict=True) if is_kept)
    value, edf, terms = (each[kept] for each in (value, edf, terms))
    low, high = value * _interval_factors(edf, options.confidence)
    first_slot = end_slots(record)[0] if record.readings else 0
    found = DynamicAdev(
        record=record,
        confidence=options.confidence,
        window_s=steps * tau0_s,
        time_s=(first_slot + starts + steps / 2) * tau0_s,
        tau_s=np.array([point.tau_s for point in points]),
        value=value,
        low=low,
        high=high,
        n=terms,
        usual=np.array([np.nanmedian(row) for row in value]),
        labels=tuple(point.label for point in points),
        summary="",
        explanation=_explanation(points, steps * tau0_s) if points else "",
        notices=(*notices, *_gap_notices(series, value, len(points) < len(taus))),
    )
    (progress or no_progress)(1.0)
    return replace(found, summary=_summary(found, edf))


def _time_text(time_s: float, window_s: float) -> str:
    """Write a time in two units, or in three where two would hardly tell a window's ends apart."""
    for name in ("d", "h"):
        whole, rest_s = divmod(round(time_s), SECONDS_IN[name])
        if whole and rest_s and window_s < SECONDS_IN[name] * _SHORT_WINDOW:
            return f"{whole} {name} {format_duration(rest_s)}"
        if whole:
            break
    return format_duration(time_s)


def _window_steps(run_steps: int, tau0_s: float, window_s: float | None) -> tuple[int, list[Notice]]:
    """Return the window's length in steps of τ0, and a notice if that is not what was asked for."""
    fewest = max(_FEWEST_STEPS, math.ceil(run_steps / _MOST_WINDOWS_IN_A_RUN))
    if window_s is None:
        return max(fewest, round(_round_time_s(max(1, run_steps) * tau0_s / _WINDOWS_IN_A_RUN) / tau0_s)), []
    if (steps := round(min(window_s / tau0_s, 2.0**62))) >= fewest:
        return steps, []
    text = "The window is {}, which is the shortest that this run allows."
    return fewest, [warning(text, format_duration(fewest * tau0_s), code="dynamic_window_lengthened")]


def _round_time_s(longest_s: float) -> float:
    """Return the longest round number of days, hours, minutes, seconds or their tenths up to `longest_s`."""
    power_of_ten = 10.0 ** math.floor(math.log10(longest_s))
    unit_s = next((s for s in SECONDS_IN.values() if s <= longest_s), power_of_ten)
    return unit_s * max((each for each in _ROUND_COUNTS if each * unit_s <= longest_s), default=1)


def _factors(largest: int) -> Iterator[int]:
    every = (digit * 10**decade for decade in count() for digit in _DIGITS_OF_M)
    return takewhile(lambda m: m <= largest, every)


def _degrees(record: Record, point: Point, terms: Integers) -> Floats:
    """Return OADEV's degrees of freedom for each cell's terms, with the noise type of the whole run."""
    if point.alpha is None:
        return np.full(terms.size, np.nan)
    shape = Shape.of(record.window, _SHAPE_DIGITS)
    distinct, places = np.unique(terms, return_inverse=True)
    degrees = [degrees_of_freedom(_ALLAN, shape, point.m, point.alpha, n) for n in distinct.tolist()]
    return np.array(degrees)[places]


def _interval_factors(edf: Floats, confidence: float) -> Floats:
    """Return what turns each value into the low and the high end of its interval."""
    distinct, places = np.unique(edf.ravel(), return_inverse=True)
    ends = np.reshape([interval(1.0, each, confidence) for each in distinct.tolist()], (-1, 2))
    return ends[places].T.reshape(2, *edf.shape)


def _summary(found: DynamicAdev, edf: Floats) -> str:
    if not found.time_s.size:
        return f"There is no map: the run is shorter than the window of {format_duration(found.window_s)}."
    if not found.value.size:
        return "There is no map: the gaps leave too few terms in every window."
    if not np.nanmax(found.value) > 0:
        return "The readings show no noise."
    if found.record.duration_s < _TAUS_IN_A_WINDOW * found.window_s:
        return "The window is too long for one stretch of the run to stand out from the rest."
    # A hump passes for PM noise, whose degrees of freedom it lacks. So a cell gets at most one for each τ.
    edf = np.minimum(edf, 1 + found.n * found.record.tau0_s / found.tau_s[:, None])
    least = found.value * _interval_factors(edf, 1 - 2 * _FALSE_ALARMS / max(1, edf.size))[0]
    excess = np.nan_to_num(least / np.where(found.usual > 0, found.usual, np.nan)[:, None])
    row, column = map(int, np.unravel_index(excess.argmax(), excess.shape))
    if excess[row, column] < _WORTH_SAYING:
        return "No stretch of the run stands out from the rest."
    tau = format_quantity(found.tau_s[row], "s")
    return (
        f"The worst stretch is from {found.span_text(column)}: at τ = {tau} "
        f"it has {found.value[row, column] / found.usual[row]:.3g} times the usual deviation."
    )


def _explanation(points: tuple[Point, ...], window_s: float) -> str:
    sentences = [f"Each cell is the plain OADEV formula in a window of {format_duration(window_s)}."]
    if any(point.truth is not Truth.EXACT for point in points):
        firsts = [next(group) for _, group in groupby(points, lambda point: point.label)]
        truths = [f"from τ = {format_quantity(each.tau_s, 's')} it is {each.label}" for each in firsts]
        truth = f"it is {firsts[0].label}" if len(firsts) == 1 else "; ".join(truths)
        sentences.append(f"It is not corrected for the counter's window: {truth}.")
    sentences.append(
        "The counter's own noise is included. Neighbouring cells share readings, so a short event shows for "
        "a whole window. The intervals assume the noise type of the whole run."
    )
    return " ".join(sentences)


def _gap_notices(series: Series, value: Floats, lacks_rows: bool) -> Iterator[Notice]:
    if series.is_averaged:
        text = "The map is approximate: the readings that are present stand for the missing ones."
        yield warning(text, code="dynamic_gaps_averaged")
    elif series.breaks is not None:
        yield info("The map leaves out each term that a gap or a phase break spoils.", code="dynamic_gaps")
    if lacks_rows or np.isnan(value).any():
        text = "A cell is empty where less than {:g} % of its terms are left."
        yield info(text, 100 * _LEAST_SHARE_OF_TERMS, code="dynamic_empty_cells")


def _window_starts(points: int, width: int) -> Integers:
    """Return the first point of each window of `width` points. The last window ends with the run."""
    last = points - width
    if last < 0:
        return np.empty(0, np.int64)
    wanted = min(width // _COLUMNS_IN_A_WINDOW, points // _COLUMNS_IN_A_RUN)
    return np.append(np.arange(0, last, max(1, wanted, math.ceil(last / _MOST_COLUMNS))), last)


def _cell_sums(series: Series, m: int, starts: Integers, width: int) -> tuple[Floats, Integers]:
    """Return each window's sum of (x[i+2m] − 2x[i+m] + x[i])², and the number of terms that gaps leave.

    The terms are summed once, between each edge of a window and the next, and a cell adds a bounded number of
    those pieces. A difference of two running totals would lose every digit after one wild reading.
    """
    stops = starts + width - 2 * m
    terms = series.points - 2 * m
    edges = np.unique(np.concatenate([starts, stops, np.arange(0, terms, _CHUNK)]))
    squares = np.zeros(edges.size)
    counts = np.append(np.diff(edges), 0)
    for first in range(0, terms, _CHUNK):
        at = range(first, min(first + _CHUNK, terms))
        middle = shifted(at, m)
        second = series.phase_gained(middle, shifted(at, 2 * m)) - series.phase_gained(at, middle)
        pieces = slice(*edges.searchsorted([at.start, at.stop]))
        if series.breaks is not None and (spoiled := np.isnan(second)).any():
            counts[pieces] -= np.add.reduceat(spoiled, edges[pieces] - first, dtype=np.int64)
            second[spoiled] = 0.0
        squares[pieces] = np.add.reduceat(second * second, edges[pieces] - first)
    bounds = edges.searchsorted(np.column_stack([starts, stops]).ravel())
    return np.add.reduceat(squares, bounds)[::2], np.add.reduceat(counts, bounds)[::2]
