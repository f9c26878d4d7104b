"""The chart of the spectrum has each run's curve in its band, with its lines, floor, fit and response."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tauscope.core.analysis.spectra.results import DENSITIES, Density, Spectrum
from tauscope.core.analysis.spectra.wording import FIT_CAVEAT, line_name, line_sentences
from tauscope.core.analysis.summaries import level_text
from tauscope.core.charts.chart import DOTTED, Chart, Dashes, DataSeries, EdgeMark, Key, Mark, Marker, Scale
from tauscope.core.notice import joined
from tauscope.core.record import Floats
from tauscope.gui.plots.look import Layers, Look, Plotted, simulation_stamp

_FIT_DASHES: Dashes = (12, 5)
_RESPONSE_DASHES: Dashes = (7, 2, 1.5, 2)
_LINE, _BRIDGED = Marker("wedge"), Marker("circle", filled=False, size=0.55)
_ALONE, _SELECTED, _OTHER, _THIN = 1.6, 2.4, 1.1, 0.9
_RESPONSE_ABOVE = 0.3
"""The response has no unit, so its flat part is drawn so many decades above the top of the curve."""
_DB_A_DECADE = 10


def spectrum_chart(runs: Sequence[Plotted[Spectrum]], look: Look) -> Chart:
    drawn = [run for run in runs if run.value.f_hz.size and run.value.can_give(look.density)]
    series: list[DataSeries] = []
    flags: list[EdgeMark] = []
    keys: list[Key] = []
    for run in drawn:
        found, colour = run.value, look.colour(run)
        width = _ALONE
        if len(drawn) > 1 and any(each.selected for each in drawn):
            width = _SELECTED if run.selected else _OTHER
        x, y = np.log10(found.f_hz), coordinates(found, look.density, found.s_y)
        low, high = (coordinates(found, look.density, end) for end in (found.low, found.high))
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
            series.append(
                DataSeries(
                    x, values, colour, dashes, _ALONE if dashes is DOTTED else _THIN, sets_range=sets_range
                )
            )
            keys.append(Key(name, look.ink, dashes))
    run_keys = [Key(run.value.record.name, look.colour(run), (), names_a_run=True) for run in drawn]
    name, unit = DENSITIES[look.density]
    return Chart(
        Scale("Fourier frequency f (Hz)", True),
        Scale(f"{name} ({unit})", look.density != "l_dbc"),
        tuple(series),
        tuple((key,) for key in (*run_keys, *dict.fromkeys(keys))),
        simulation_stamp([run.value.record for run in drawn]),
        tuple(flags),
    )


def coordinates(found: Spectrum, density: Density, s_y: Floats) -> Floats:
    """Return where values of S_y stand on the axis of `density`."""
    values = found.convert(density, np.where(s_y > 0, s_y, np.nan))
    return values if density == "l_dbc" else np.log10(values)


def _layers(found: Spectrum, look: Look) -> Iterator[tuple[str, Dashes, Floats, bool]]:
    """Yield each layer's name, dashes and coordinates, and whether the axis must hold it."""
    if look.layers.floor and found.floor is not None:
        name = f"counter's floor ({'measured' if found.floor_is_measured else 'data sheet'})"
        yield name, DOTTED, coordinates(found, look.density, found.floor), True
    if look.layers.fit and found.fit is not None:
        yield "fitted noise", _FIT_DASHES, coordinates(found, look.density, found.fit), False
    if look.layers.response:
        per_decade = _DB_A_DECADE if look.density == "l_dbc" else 1
        top = coordinates(found, look.density, found.s_y).max() + per_decade * _RESPONSE_ABOVE
        response = np.log10(np.where(found.response > 0, found.response, np.nan))
        yield "window's response (1 where flat)", _RESPONSE_DASHES, top + per_decade * response, True


def spectrum_print_looks(found: Spectrum, look: Look) -> list[Look]:
    """A report shows S_y with every layer, and L(f) too if there is a carrier."""
    looks = [
        replace(look, density="s_y", layers=Layers(floor=True, fit=True, response=not found.record.is_phase)),
        replace(look, density="l_dbc", layers=Layers(floor=True, fit=True)),
    ]
    return [each for each in looks if found.f_hz.size and found.can_give(each.density)]


def spectrum_caption(found: Spectrum) -> str:
    about = []
    if found.f_hz.size:
        about += [found.explanation, f"The band is the {level_text(found.confidence)} interval."]
    if found.fit is not None:
        about.append(FIT_CAVEAT)
    return joined(
        "\n", filter(None, [found.summary, *line_sentences(found), *found.notices, " ".join(about)])
    )
