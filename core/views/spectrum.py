"""The view of the spectrum: each run's curve in its band, with its lines, floor, fit and response."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from tauscope.core.analysis.spectra.results import (
    DENSITIES,
    FIT_CAVEAT,
    NO_CARRIER,
    Density,
    Spectrum,
    line_name,
    line_sentences,
    line_text,
)
from tauscope.core.analysis.spectra.spectrum import spectrum, spectrum_of
from tauscope.core.analysis.summaries import level_text
from tauscope.core.charts.chart import DOTTED, Chart, Dashes, DataSeries, EdgeMark, Key, Mark, Marker, Scale
from tauscope.core.charts.look import (
    Choices,
    Look,
    Plotted,
    emphasis,
    simulation_stamp,
)
from tauscope.core.jobs.job import Assessed
from tauscope.core.notice import Notice
from tauscope.core.progress import Progress
from tauscope.core.record import Floats
from tauscope.core.sections import Heading, Paragraph, Section, Table
from tauscope.core.units import format_quantity
from tauscope.core.views.view import (
    NEAR_PX,
    ON,
    ClockView,
    Pointer,
    Worker,
    choice,
    notice_paragraphs,
    numbers,
    switch,
)
from tauscope.core.wording import count

_FIT_DASHES: Dashes = (12, 5)
_RESPONSE_DASHES: Dashes = (7, 2, 1.5, 2)
_LINE = Marker("wedge")
_BRIDGED = Marker("circle", filled=False, size=0.55)
_WIDTHS = {"equal": 1.6, "selected": 2.4, "other": 1.1}
_THIN = 0.9
_RESPONSE_ABOVE = 0.3
"""Decades from the top of the curve to the flat part of the response, which has no unit."""
_DB_A_DECADE = 10

DENSITY = choice(
    "density",
    "Quantity",
    "What the spectrum is drawn as",
    {key: f"{name} in {unit}" for key, (name, unit) in DENSITIES.items()},
)
FLOOR = switch("spectrum_floor", "Floor", "Add the counter's own noise: as measured, or from its data sheet")
FIT = switch("spectrum_fit", "Fit", FIT_CAVEAT)
RESPONSE = switch(
    "spectrum_response",
    "Response",
    "Add |W(f)|², by which the counter's window multiplies the oscillator's spectrum",
)


class SpectrumView(ClockView[Spectrum]):
    key = "spectrum"
    title = "Spectrum"
    request_help = "add the spectrum of the readings, and its lines"
    options = (DENSITY, FLOOR, FIT, RESPONSE)
    cost = "long"

    def new_worker(self) -> Worker[Spectrum]:
        return lambda snapshot, _, progress: spectrum(snapshot.record, snapshot.options, progress=progress)

    def work_out(self, run: Assessed, choices: Choices, progress: Progress) -> Spectrum:
        return spectrum_of(run.assessment.analysis, progress)  # Its noise is fitted already.

    def chart(self, runs: Sequence[Plotted[Spectrum]], look: Look) -> Chart:
        return _chart(runs, look)

    def sentence(self, value: Spectrum, choices: Choices) -> str:
        if not value.f_hz.size:
            return value.summary
        if not value.can_give(_density(choices)):
            return NO_CARRIER
        sentences = [value.summary]
        if value.lines:
            largest = line_name(max(value.lines, key=lambda line: line.peak))
            lines = "Line" if len(value.lines) == 1 else f"{count(len(value.lines), 'line')}, the largest"
            sentences.insert(0, f"{lines} at {largest}.")
        if FLOOR.value(choices) and value.floor is None:
            sentences.insert(0, "The counter's floor is not known.")
        return " ".join(sentences)

    def caption(self, value: Spectrum) -> list[str]:
        about = []
        if value.f_hz.size:
            about += [value.explanation, f"The band is the {level_text(value.confidence)} interval."]
        if value.fit is not None:
            about.append(FIT_CAVEAT)
        return [value.summary, *line_sentences(value), *value.notices, " ".join(about)]

    def notices(self, value: Spectrum) -> Sequence[Notice]:
        return value.notices

    def tip(self, runs: Sequence[Plotted[Spectrum]], look: Look, pointer: Pointer) -> str:
        density = _density(look.choices)
        nearest_px = float(NEAR_PX)
        text = ""
        for found in (run.value for run in runs if run.value.f_hz.size and run.value.can_give(density)):
            for line in found.lines:
                if abs(math.log10(line.frequency_hz) - pointer.x) < pointer.per_pixel[0] * NEAR_PX / 2:
                    return f"{found.record.name}\nLine at {line_text(line)}"
            places = np.column_stack([np.log10(found.f_hz), _coordinates(found, density, found.s_y)])
            distance_px, index = pointer.nearest(places)
            if distance_px < nearest_px:
                nearest_px = distance_px
                text = _bin_text(found, density, index)
        return text

    def text(self, value: Spectrum) -> Iterator[Section]:
        columns = {
            "f (Hz)": numbers(value.f_hz),
            "Sy (1/Hz)": numbers(value.s_y),
            "low": numbers(value.low),
            "high": numbers(value.high),
        }
        if value.carrier_hz:
            columns["Sφ (rad²/Hz)"] = numbers(value.convert("s_phi"))
            columns["L(f) (dBc/Hz)"] = [f"{level:.2f}" for level in value.convert("l_dbc")]
        else:
            columns["Sx (s²/Hz)"] = numbers(value.convert("s_x"))
        columns["response"] = [f"{response:.3f}" for response in value.response]
        for heading, s_y in (("floor Sy", value.floor), ("fitted Sy", value.fit)):
            if s_y is not None:
                columns[heading] = ["-" if math.isnan(level) else f"{level:.2e}" for level in s_y]
        yield Heading(f"Spectrum, with {level_text(value.confidence)} intervals")
        if value.f_hz.size:
            yield Table(columns)
        yield Paragraph(f"{value.summary} {value.explanation} {'' if value.fit is None else FIT_CAVEAT}")
        yield from map(Paragraph, line_sentences(value))
        yield from notice_paragraphs(value.notices)

    def json(self, value: Spectrum) -> object:
        return value.as_json()

    def columns(self, value: Spectrum) -> dict[str, list[object]]:
        return {
            name: getattr(value, name).tolist()
            for name in ("f_hz", "s_y", "low", "high", "response", "bridged")
        }

    def printed_choices(self, value: Spectrum) -> list[Choices]:
        """Return S_y with every layer, and L(f) too if there is a carrier."""
        layers = {FLOOR.name: ON, FIT.name: ON}
        wanted = [
            layers | {RESPONSE.name: "" if value.record.is_phase else ON},
            layers | {DENSITY.name: "l_dbc"},
        ]
        return [choices for choices in wanted if value.f_hz.size and value.can_give(_density(choices))]


SPECTRUM = SpectrumView()


def _density(choices: Choices) -> Density:
    return cast(Density, DENSITY.value(choices) or "s_y")


def _chart(runs: Sequence[Plotted[Spectrum]], look: Look) -> Chart:
    density = _density(look.choices)
    drawn = [run for run in runs if run.value.f_hz.size and run.value.can_give(density)]
    series: list[DataSeries] = []
    flags: list[EdgeMark] = []
    keys: list[Key] = []
    for run in drawn:
        found = run.value
        colour = look.colour(run)
        width = _WIDTHS[emphasis(run, drawn)]
        x = np.log10(found.f_hz)
        y = _coordinates(found, density, found.s_y)
        low, high = (_coordinates(found, density, end) for end in (found.low, found.high))
        marks = tuple(Mark(*at, _BRIDGED) for at in zip(x[found.bridged], y[found.bridged], strict=True))
        series.append(DataSeries(x, y, colour, width=width, marks=marks, band=(low, high)))
        flags += [
            EdgeMark(math.log10(line.frequency_hz), _LINE, colour, line_name(line)) for line in found.lines
        ]
        if found.lines:
            keys.append(Key("line", look.ink, None, _LINE))
        if marks:
            keys.append(Key("gaps bridged", look.ink, None, _BRIDGED))
        for name, dashes, values, sets_range in _layers(found, look):
            width = _WIDTHS["equal"] if dashes is DOTTED else _THIN
            series.append(DataSeries(x, values, colour, dashes, width, sets_range=sets_range))
            keys.append(Key(name, look.ink, dashes))
    run_keys = [look.run_key(run, run.value.record.name) for run in drawn]
    name, unit = DENSITIES[density]
    return Chart(
        Scale("Fourier frequency f (Hz)", True),
        Scale(f"{name} ({unit})", density != "l_dbc"),
        tuple(series),
        tuple((key,) for key in (*run_keys, *dict.fromkeys(keys))),
        simulation_stamp(run.value.record for run in drawn),
        tuple(flags),
    )


def _coordinates(found: Spectrum, density: Density, s_y: Floats) -> Floats:
    """Return where values of S_y stand on the axis of `density`."""
    values = found.convert(density, np.where(s_y > 0, s_y, np.nan))
    return values if density == "l_dbc" else np.log10(values)


def _layers(found: Spectrum, look: Look) -> Iterator[tuple[str, Dashes, Floats, bool]]:
    """Yield each layer's name, dashes and coordinates, and whether the axis must hold it."""
    density = _density(look.choices)
    if FLOOR.value(look.choices) and found.floor is not None:
        name = f"counter's floor ({'measured' if found.floor_is_measured else 'data sheet'})"
        yield name, DOTTED, _coordinates(found, density, found.floor), True
    if FIT.value(look.choices) and found.fit is not None:
        yield "fitted noise", _FIT_DASHES, _coordinates(found, density, found.fit), False
    if RESPONSE.value(look.choices):
        per_decade = _DB_A_DECADE if density == "l_dbc" else 1
        top = _coordinates(found, density, found.s_y).max() + per_decade * _RESPONSE_ABOVE
        response = np.log10(np.where(found.response > 0, found.response, np.nan))
        yield "window's response (1 where flat)", _RESPONSE_DASHES, top + per_decade * response, True


def _bin_text(found: Spectrum, density: Density, index: int) -> str:
    name, unit = DENSITIES[density]

    def level(s_y: Floats) -> str:
        return format(found.convert(density, s_y)[index], ".1f" if density == "l_dbc" else ".3e")

    f_hz = float(found.f_hz[index])
    lines = [
        found.record.name,
        f"f = {format_quantity(f_hz, 'Hz')}, period {format_quantity(1 / f_hz, 's')}",
        f"{name} of the readings: {level(found.s_y)} {unit}",
        f"{level_text(found.confidence)} interval: {level(found.low)} to {level(found.high)}",
        f"Window's response: {found.response[index]:.3g}",
    ]
    if found.floor is not None and np.isfinite(found.floor[index]):
        lines.append(f"Counter's floor: {level(found.floor)} {unit}")
    if found.bridged[index]:
        lines.append("Approximate: gaps are bridged.")
    return "\n".join(lines)
