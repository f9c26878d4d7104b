"""These are the Spectrum and Dynamic tabs: each has a plot, its controls, a sentence and a read-out."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QToolTip

from tauscope.core.analysis.spectra.dynamic import DynamicAdev
from tauscope.core.analysis.spectra.results import DENSITIES, NO_CARRIER, Density, Spectrum
from tauscope.core.analysis.spectra.wording import FIT_CAVEAT, line_name, line_text
from tauscope.core.analysis.summaries import level_text
from tauscope.core.charts.chart import Chart, Scale
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice
from tauscope.core.record import Floats
from tauscope.core.units import format_quantity, parse_positive
from tauscope.core.wording import count
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.plots.look import Layers, Look
from tauscope.gui.plots.spectra.dynamic_chart import dynamic_caption, dynamic_chart
from tauscope.gui.plots.spectra.spectrum_chart import coordinates, spectrum_caption, spectrum_chart
from tauscope.gui.plots.view import PlotView
from tauscope.gui.state.entry import Entry
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.products import Product
from tauscope.gui.state.spectra import DYNAMIC, SPECTRUM
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import (
    Choice,
    MessageArea,
    OneLine,
    Text,
    action,
    button,
    plain_tooltip,
    row,
    stack,
    switch,
)
from tauscope.gui.widgets.wording import for_the_window

_NEAR_PX = 14
_DETAILS_LINES = 5
_AUTOMATIC = "Automatic"
_WINDOWS = (_AUTOMATIC, "1 min", "10 min", "1 h", "6 h", "1 d")


class _ExplainedView(PlotView):
    """Under the plot is one sentence about the selected run. The whole account opens on request."""

    def __init__(self, workspace: Workspace, product: Product[Any], name: str) -> None:
        super().__init__(workspace, product, ChartView(name, keys_inside=True))
        self.sentence, self.details = OneLine(), MessageArea(_DETAILS_LINES)
        self.details.hide()
        self.more = action(
            self, "Details", self._show_details, "All that is known about this plot", toggle=True
        )
        more_button = button(self.more)
        more_button.setAutoRaise(True)
        self.resume = button(action(self, "Resume", workspace.ask, "Start the cancelled work again"))
        self.resume.hide()
        below = row(self.sentence, self.resume, more_button, grows=self.sentence)
        stack(self, self.plot, below, self.details, grows=self.plot, margin_px=0).setSpacing(0)
        self.plot.moved.connect(self.refresh)
        self.plot.hovered.connect(self._read_out)

    def entries(self) -> list[Entry]:
        """While the tab is not on display its results go stale, so then there is nothing to draw or copy."""
        return super().entries() if self.product in self.workspace.plotted else []

    def tip_at(self, position: QPointF) -> str:
        """Return what there is to say about this place on the plot."""
        raise NotImplementedError

    def _selected(self) -> Any:
        entry = self.workspace.selected
        return entry.product(self.product) if entry and entry.visible else None

    def _why_nothing(self) -> str:
        entry = self.workspace.selected
        if entry is None or not entry.visible:
            return "Select a run that is on display." if self.workspace.entries else "There is no run yet."
        if self._was_cancelled(entry):
            return "The work was cancelled."
        return for_the_window(entry.lane(self.product).error) or "Working…"

    def _was_cancelled(self, entry: Entry) -> bool:
        return entry.paused and entry.lane(self.product).cancelled

    def _say(self, sentence: str, notices: tuple[Notice, ...] = (), details: str = "") -> None:
        warnings = [for_the_window(notice) for notice in notices if notice.severity != "info"]
        self.sentence.say(" ".join([*warnings, sentence]), "warning" if warnings else None)
        self.details.say(for_the_window(details))
        self.resume.setVisible(any(map(self._was_cancelled, self.workspace.shown)))

    def _show_details(self) -> None:
        self.details.setVisible(self.more.isChecked())

    def _read_out(self, position: QPointF | None) -> None:
        tip = "" if position is None else self.tip_at(position)
        QToolTip.showText(QCursor.pos(), plain_tooltip(tip), self.plot)


class SpectrumView(_ExplainedView):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, SPECTRUM, "Spectrum plot")
        self.density = Choice(
            "Quantity", ((key, f"{name} in {unit}") for key, (name, unit) in DENSITIES.items())
        )
        self.floor = switch(
            "Floor", "Add the counter's own noise: as measured, or from its data sheet", workspace.touch
        )
        self.fit = switch("Fit", FIT_CAVEAT, workspace.touch)
        tip = "Add |W(f)|², by which the counter's window multiplies the oscillator's spectrum"
        self.response = switch("Response", tip, workspace.touch)
        self._switches = {
            "spectrum_floor": self.floor,
            "spectrum_fit": self.fit,
            "spectrum_response": self.response,
        }
        self.controls = row(self.density, *self._switches.values(), None)
        self.density.currentIndexChanged.connect(self.plot.fit)

    def look(self) -> Look:
        layers = Layers(
            floor=self.floor.isChecked(), fit=self.fit.isChecked(), response=self.response.isChecked()
        )
        return replace(super().look(), layers=layers, density=cast(Density, self.density.key()))

    def restore(self, saved: Preferences) -> None:
        self.density.select(_saved_choice(saved, "spectrum"))
        for name, box in self._switches.items():
            box.setChecked(name in saved.switches)

    def remember(self, saved: Preferences) -> None:
        _save_choice(saved, "spectrum", self.density.key() if self.density.currentIndex() else "")
        for name, box in self._switches.items():
            saved.set_switch(name, box.isChecked())

    def refresh(self) -> None:
        look = self.look()
        found: Spectrum | None = self._selected()
        chart = spectrum_chart(self.plotted(), look)
        if found is None:
            reason = self._why_nothing()
        elif not found.f_hz.size:
            reason = found.summary
        else:
            reason = "" if found.can_give(look.density) else for_the_window(NO_CARRIER)
        self.plot.draw(chart, reason if chart.is_blank else "")
        if found is None or reason:
            self._say("" if chart.is_blank else reason, found.notices if found else ())
            return
        sentences = [found.summary]
        if found.lines:
            largest = line_name(max(found.lines, key=lambda line: line.peak))
            number = "Line" if len(found.lines) == 1 else f"{count(len(found.lines), 'line')}, the largest"
            sentences.insert(0, f"{number} at {largest}.")
        if look.layers.floor and found.floor is None:
            sentences.insert(0, "The counter's floor is not known.")
        self._say(" ".join(sentences), found.notices, spectrum_caption(found))

    def tip_at(self, position: QPointF) -> str:
        """Describe the line or the bin that is nearest `position`, if one is near."""
        density, per_pixel = self.look().density, self.plot.view.viewPixelSize()
        nearest_px, text = float(_NEAR_PX), ""
        for found in (run.value for run in self.plotted()):
            if not (found.f_hz.size and found.can_give(density)):
                continue
            for line in found.lines:
                if abs(np.log10(line.frequency_hz) - position.x()) < per_pixel[0] * _NEAR_PX / 2:
                    return f"{found.record.name}\nLine at {line_text(line)}"
            places = np.column_stack([np.log10(found.f_hz), coordinates(found, density, found.s_y)])
            distances_px = np.hypot(*((places - position.toTuple()) / per_pixel).T)
            if distances_px.min() < nearest_px:
                nearest_px, text = (
                    float(distances_px.min()),
                    _bin_text(found, density, int(distances_px.argmin())),
                )
        return text


class DynamicView(_ExplainedView):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, DYNAMIC, "Dynamic ADEV plot")
        self.length = Choice("Length of the sliding window", ((text, text) for text in _WINDOWS))
        self.length.setEditable(True)
        self.length.setInsertPolicy(Choice.InsertPolicy.NoInsert)
        self.length.setToolTip(
            plain_tooltip("A longer window reaches longer τ, and blurs time. You can type one.")
        )
        tip = "Colour each cell by its ratio to the usual (median) value at its τ"
        self.relative = switch("Against the usual", tip, workspace.touch)
        self.controls = row(Text("Window", wrap=False), self.length, self.relative, None)
        self._last_good = _AUTOMATIC
        self.length.activated.connect(self._ask)
        if editor := self.length.lineEdit():
            editor.editingFinished.connect(self._ask)

    def entries(self) -> list[Entry]:
        """A map shows only the selected run."""
        return [entry for entry in super().entries() if entry is self.workspace.selected]

    def look(self) -> Look:
        return replace(super().look(), relative=self.relative.isChecked())

    def restore(self, saved: Preferences) -> None:
        self.relative.setChecked("dynamic_relative" in saved.switches)
        self.length.setCurrentText(_saved_choice(saved, "dynamic") or _AUTOMATIC)
        self._ask()

    def remember(self, saved: Preferences) -> None:
        saved.set_switch("dynamic_relative", self.relative.isChecked())
        _save_choice(saved, "dynamic", "" if self._last_good == _AUTOMATIC else self._last_good)

    def refresh(self) -> None:
        found: DynamicAdev | None = self._selected()
        if found is None:
            self.plot.draw(Chart(Scale(""), Scale("")), self._why_nothing())
            self._say("")
            return
        chart = dynamic_chart(self.plotted(), self.look())
        self.plot.draw(chart, found.summary if chart.is_blank else "")
        sentence = "" if chart.is_blank else f"{found.summary} {found.explanation}"
        self._say(sentence, found.notices, dynamic_caption(found))

    def tip_at(self, position: QPointF) -> str:
        """Describe the cell at `position`."""
        found: DynamicAdev | None = self._selected()
        cells = self.plot.chart.colour_map if self.plot.chart else None
        if not (found and cells and cells.values.shape == found.value.shape):
            return ""
        if (cell := cells.cell_at(position.x(), position.y())) is None:
            return ""
        tau_row, column = cell
        lines = [f"{found.span_text(column)}, τ = {format_quantity(found.tau_s[tau_row], 's')}"]
        if np.isnan(value := found.value[cell]):
            return f"{lines[0]}\nGaps leave too few terms."
        lines += [
            f"OADEV formula: {value:.3e}, from {found.n[cell]:,} terms",
            f"Truly: {found.labels[tau_row]}",
        ]
        if np.isfinite(found.low[cell]):
            lines.append(
                f"{level_text(found.confidence)} interval: {found.low[cell]:.3e} to {found.high[cell]:.3e}"
            )
        if usual := found.usual[tau_row]:
            lines.append(f"{value / usual:.3g} times the usual {usual:.3e}")
        return "\n".join(lines)

    def _ask(self) -> None:
        text = self.length.currentText().strip() or _AUTOMATIC
        try:
            window_s = (
                None if _AUTOMATIC.casefold().startswith(text.casefold()) else parse_positive(text, "s")
            )
        except InputError as error:
            self.refused.emit(f"Window: {error}")
        else:
            self._last_good = _AUTOMATIC if window_s is None else text
            self.workspace.ask(dynamic_window_s=window_s)
        self.length.setCurrentText(self._last_good)


def _bin_text(found: Spectrum, density: Density, index: int) -> str:
    name, unit = DENSITIES[density]

    def number(s_y: Floats) -> str:
        return format(found.convert(density, s_y)[index], ".1f" if density == "l_dbc" else ".3e")

    f_hz = float(found.f_hz[index])
    lines = [
        found.record.name,
        f"f = {format_quantity(f_hz, 'Hz')}, period {format_quantity(1 / f_hz, 's')}",
        f"{name} of the readings: {number(found.s_y)} {unit}",
        f"{level_text(found.confidence)} interval: {number(found.low)} to {number(found.high)}",
        f"Window's response: {found.response[index]:.3g}",
    ]
    if found.floor is not None and np.isfinite(found.floor[index]):
        lines.append(f"Counter's floor: {number(found.floor)} {unit}")
    if found.bridged[index]:
        lines.append("Approximate: gaps are bridged.")
    return "\n".join(lines)


def _saved_choice(saved: Preferences, name: str) -> str:
    """A choice is kept among the switches, as `name=text`."""
    return next((each.partition("=")[2] for each in saved.switches if each.startswith(f"{name}=")), "")


def _save_choice(saved: Preferences, name: str, text: str) -> None:
    saved.set_switch(f"{name}={_saved_choice(saved, name)}", False)
    saved.set_switch(f"{name}={text}", bool(text))
