"""The view of σ(τ): the assessment itself, with its curves as tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from tauscope.core.analysis.assessment import Assessment, Assessor
from tauscope.core.analysis.results import NOISE_NAMES, Curve, Point, Truth
from tauscope.core.analysis.summaries import level_text, limited, noise_text, point_lines, scientific
from tauscope.core.charts.chart import Chart
from tauscope.core.charts.look import (
    Choices,
    Look,
    Plotted,
)
from tauscope.core.jobs.job import Assessed, assess_snapshot
from tauscope.core.progress import Progress
from tauscope.core.sections import Heading, Paragraph, Section, Table
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.views.sigma_chart import AS_MEASURED, FIT, FLOOR, sigma_chart
from tauscope.core.views.view import (
    NEAR_PX,
    ON,
    PRINT_LOOK,
    ClockView,
    Pointer,
    Worker,
    number,
)

_EVERY_LAYER = {option.name: ON for option in (AS_MEASURED, FLOOR, FIT)}
_METHOD_PLOT_PX = 220


class SigmaView(ClockView[Assessment]):
    key = "sigma"
    title = "σ(τ)"
    options = (AS_MEASURED, FLOOR, FIT)
    print_height_px = 330

    def new_worker(self) -> Worker[Assessment]:
        assessor = Assessor()
        return lambda snapshot, _, progress: assess_snapshot(snapshot, progress, assessor)

    def work_out(self, run: Assessed, choices: Choices, progress: Progress) -> Assessment:
        return run.assessment

    def chart(self, runs: Sequence[Plotted[Assessment]], look: Look) -> Chart:
        return sigma_chart(runs, look)

    def tip(self, runs: Sequence[Plotted[Assessment]], look: Look, pointer: Pointer) -> str:
        nearest_px = float(NEAR_PX)
        text = ""
        for assessment in (run.value for run in runs):
            for curve in assessment.shown_curves():
                drawn = [(point, point.best.value) for point in curve.points]
                if AS_MEASURED.value(look.choices):
                    drawn += [(point, point.value) for point in curve.points]
                if not (drawn := [(point, value) for point, value in drawn if value > 0]):
                    continue
                distance_px, index = pointer.nearest(np.log10([(point.tau_s, y) for point, y in drawn]))
                if distance_px < nearest_px:
                    nearest_px = distance_px
                    [(point, floor)] = assessment.with_floors(replace(curve, points=(drawn[index][0],)))
                    lines = point_lines(curve.stat, point, floor, assessment.analysis.options.confidence)
                    text = "\n".join([assessment.record.name, *lines])
        return text

    def text(self, value: Assessment) -> Iterator[Section]:
        for curve in value.shown_curves():
            if curve.points:
                yield from _curve_text(value, curve)
        if value.fit_text:
            yield Heading("")
            yield Paragraph(value.fit_text)

    def report(self, run: Plotted[Assessment]) -> Iterator[Section]:
        """Yield the method's plot and the tables. The plot of the best estimate is on the first page."""
        assessment = run.value
        if assessment.fitted or assessment.floors or any(map(_is_corrected, assessment.analysis.curves)):
            yield Heading("The best estimate, the plain formula and the counter's floor")
            figure = self.figure([run], replace(PRINT_LOOK, choices=_EVERY_LAYER))
            yield replace(figure, height_px=_METHOD_PLOT_PX)
        for curve in assessment.shown_curves():
            if curve.points:
                yield from _curve_report(assessment, curve)


SIGMA = SigmaView()


def _is_corrected(curve: Curve) -> bool:
    return any(point.best.value != point.value for point in curve.points)


def _note_numbers(curve: Curve) -> dict[str, int]:
    """Number the sentences of the points' notes, in the order in which they first come."""
    sentences = dict.fromkeys(chain.from_iterable(point.note_sentences for point in curve.points))
    return {sentence: place for place, sentence in enumerate(sentences, 1)}


def _curve_text(assessment: Assessment, curve: Curve) -> Iterator[Section]:
    """Yield the terminal's table, which leads with the plain formula, as other programs print it."""
    statistic = statistic_of(curve.stat)
    points = curve.points
    pairs = assessment.with_floors(curve)
    notes = _note_numbers(curve)
    columns = {
        "τ (s)": [f"{point.tau_s:.8g}" for point in points],
        "terms": [str(point.n) for point in points],
        statistic.heading: [number(point.value) for point in points],
    }
    intervals = ""
    if any(point.low is not None for point in points):
        intervals = f", with {assessment.analysis.options.confidence * 100:.6g} % intervals"
        columns["low"] = [number(point.low) for point in points]
        columns["high"] = [number(point.high) for point in points]
    if all(floor is not None for _, floor in pairs):
        columns["floor"] = [f"{'*' if limited(point, floor) else ''}{floor:.2e}" for point, floor in pairs]
    columns["noise"] = ["-" if point.alpha is None else NOISE_NAMES[point.alpha] for point in points]
    if any(
        point.truth is not Truth.EXACT or point.best != (point.value, point.low, point.high)
        for point in points
    ):
        columns["corrected"] = [_corrected(point) for point in points]
        if any(point.corrected_low is not None for point in points):
            columns["corr. low"] = [number(point.corrected_low) for point in points]
            columns["corr. high"] = [number(point.corrected_high) for point in points]
        columns["really is"] = [point.label for point in points]
    if notes:
        columns["note"] = ["".join(f"[{notes[note]}]" for note in point.note_sentences) for point in points]
    yield Heading(f"{statistic.name}: {statistic.title}{intervals}")
    yield Table(columns, words=("noise", "really is", "note"))
    yield Paragraph(f"{curve.summary} {curve.explanation}")
    if any(limited(*pair) for pair in pairs):
        yield Paragraph("The counter's own noise limits this point.", "*")
    yield from (Paragraph(note, f"[{place}]") for note, place in notes.items())


def _corrected(point: Point) -> str:
    return number(point.corrected) if point.upper_bound is None else f"≤{number(point.upper_bound)}"


def _curve_report(assessment: Assessment, curve: Curve) -> Iterator[Section]:
    """Yield a report's table, which leads with the best estimate, as the verdict judges it."""
    statistic = statistic_of(curve.stat)
    points = curve.points
    floors = [floor for _, floor in assessment.with_floors(curve)]
    notes = _note_numbers(curve)
    columns = {
        "τ (s)": [f"{point.tau_s:.6g}" for point in points],
        "Terms": [str(point.n) for point in points],
        statistic.heading: [_best(point) for point in points],
        "Low": [scientific(point.best.low) for point in points],
        "High": [scientific(point.best.high) for point in points],
    }
    if _is_corrected(curve):
        columns["Formula"] = [scientific(point.value) for point in points]
    if any(floor is not None for floor in floors):
        columns["Floor"] = ["–" if floor is None else f"{floor:.2e}" for floor in floors]
    columns["Noise"] = [noise_text(point) for point in points]
    columns["The formula gives"] = [_label(point, notes) for point in points]
    level = level_text(assessment.analysis.options.confidence)
    yield Heading(f"{statistic.name} ({statistic.title}), with {level} intervals")
    yield Paragraph([curve.summary, " ", curve.explanation])
    yield Table(columns, words=("Noise", "The formula gives"))
    if any(point.upper_limit for point in points):
        yield Paragraph(
            "The counter's own noise may be what is seen, so this is an upper limit.", "≤", small=True
        )
    if any(point.corrected is None for point in points):
        yield Paragraph("This point can't be corrected.", "*", small=True)
    yield from (Paragraph(note, f"[{place}]", small=True) for note, place in notes.items())


def _best(point: Point) -> str:
    marks = ("≤ " if point.upper_limit else "") + ("* " if point.corrected is None else "")
    return marks + scientific(point.best.value)


def _label(point: Point, notes: Mapping[str, int]) -> str:
    places = ",".join(str(notes[sentence]) for sentence in point.note_sentences)
    return f"{point.label} [{places}]" if places else point.label
