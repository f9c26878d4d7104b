"""The σ(τ) plot, its switches, and the sentence that says what it shows."""

from dataclasses import replace
from typing import cast

import numpy as np
from PySide6.QtCore import QPointF, Signal
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QMenu, QToolButton, QToolTip

from tauscope.core.analysis.analyzer import check_options
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.analysis.summaries import point_lines
from tauscope.core.errors import InputError
from tauscope.core.stats.confidence import parse_confidence
from tauscope.core.stats.statistics import all_statistics, statistic_of
from tauscope.core.stats.taus import Taus
from tauscope.core.units import parse_times
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.plots.look import Layers, Look
from tauscope.gui.plots.sigma_chart import sigma_chart
from tauscope.gui.plots.view import PlotView
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.products import ASSESSMENT
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, OneLine, action, button, plain_tooltip, row, stack, switch
from tauscope.gui.widgets.wording import for_the_window

_SPACINGS = {"octave": "Octave τ", "decade": "Decade τ", "all": "All τ"}
_NO_BARS = "No bars"
_NEAR_PX = 14
_FEWEST_READINGS = 8
"""A live run with fewer readings is still starting, so an error in its analysis is not worth showing."""


def _typed_choice(name: str, tip: str, texts: list[str], characters: int) -> Choice:
    choice = Choice(name, ((text, text) for text in texts))
    choice.setEditable(True)
    choice.setInsertPolicy(Choice.InsertPolicy.NoInsert)
    choice.setCompleter(None)  # type: ignore[arg-type]
    choice.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    choice.setMinimumContentsLength(characters)
    choice.setToolTip(plain_tooltip(tip))
    return choice


class SigmaView(PlotView):
    why_asked = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, ASSESSMENT, ChartView("σ(τ) plot", keys_inside=True))
        self._restoring, self._last_good = True, Preferences()
        self.stat = Choice("Statistic", ((each.key, each.name) for each in all_statistics()))
        """The sentence, the result strip and the table of runs are about this statistic."""
        self.stat.setMaxVisibleItems(self.stat.count())
        self.also = {
            each.key: action(self, f"{each.name}: {each.title}", self._ask, toggle=True)
            for each in all_statistics()
        }
        self.also_menu = QMenu("&Also show", self)
        self.also_menu.addActions(list(self.also.values()))
        also_button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        also_button.setText("Also ")
        also_button.setToolTip(plain_tooltip("Draw more statistics on the same plot"))
        also_button.setMenu(self.also_menu)
        tip = "Which τ to work out. You can type a list too, such as: 1 10 100"
        self.taus = _typed_choice("Averaging times", tip, list(_SPACINGS.values()), 6)
        tip = "The confidence level of the error bars. You can type another."
        self.level = _typed_choice("Confidence level", tip, ["68.3 %", "90 %", "95 %", "99 %", _NO_BARS], 5)
        tip = "Add the plain formula on the readings, with markers that say what it truly is"
        self.as_measured = switch("As measured", tip, self._ask)
        self.floor = switch(
            "Floor", "Add the counter's own noise: as measured, or from its data sheet", self._ask
        )
        self.fit = switch(
            "Fit", "Add the fitted noise and drift. The levels are under Values > Details.", self._ask
        )
        tip = "Average the readings that are present, instead of leaving out each term that touches a gap"
        self.average_gaps = switch("Average what is present", tip, self._ask)
        self.sentence = OneLine()
        self.why = action(self, "Why?", self.why_asked.emit, "The explanation, and the weight function")
        why_button = button(self.why)
        why_button.setAutoRaise(True)
        choices = (self.stat, also_button, self.taus, self.level)
        self.controls = row(*choices, self.as_measured, self.floor, self.fit, None)
        below = row(self.sentence, self.average_gaps, why_button, grows=self.sentence)
        stack(self, self.plot, below, grows=self.plot, margin_px=0).setSpacing(0)
        self.stat.currentIndexChanged.connect(self._ask)
        for choice in (self.taus, self.level):
            choice.activated.connect(self._ask)
            if editor := choice.lineEdit():
                editor.editingFinished.connect(self._ask)
        self.plot.moved.connect(self._moved)
        self.plot.hovered.connect(self._explain)
        self._switches = {"as_measured": self.as_measured, "floor": self.floor, "fit": self.fit}

    @property
    def layers(self) -> Layers:
        bars = self.level.currentText() != _NO_BARS
        return Layers(bars, self.as_measured.isChecked(), self.floor.isChecked(), self.fit.isChecked())

    def look(self) -> Look:
        return replace(super().look(), layers=self.layers)

    def restore(self, saved: Preferences) -> None:
        self._restoring = True
        for stat in (*Preferences().stats, *saved.stats[:1]):
            self.stat.select(stat)
        for stat, item in self.also.items():
            item.setChecked(stat in saved.stats[1:])
        self.taus.setCurrentText(saved.taus)
        self.level.setCurrentText(saved.level)
        for name, box in self._switches.items():
            box.setChecked(name in saved.switches)
        self._restoring = False
        self._ask()

    def remember(self, saved: Preferences) -> None:
        saved.stats, saved.taus, saved.level = (
            list(self._stats()),
            self.taus.currentText(),
            self.level.currentText(),
        )
        for name, box in self._switches.items():
            saved.set_switch(name, box.isChecked())

    def refresh(self) -> None:
        workspace, runs = self.workspace, self.plotted()
        chart = sigma_chart(runs, self.look())
        has_points = any(curve.points for run in runs for curve in run.value.analysis.curves)
        awaited = dict.fromkeys(statistic_of(stat).name for e in workspace.shown for stat in e.awaited)
        working = f"Working out {', '.join(awaited)}…" if awaited else ""
        self.plot.draw(chart, "" if has_points else working or "σ(τ) appears after the first few readings.")
        gappy = any(run.value.analysis.cut_short_by_gaps for run in runs)
        self.average_gaps.setVisible(gappy or self.average_gaps.isChecked())
        entry = workspace.selected
        curve = entry.assessment.curve(self.stat.key()) if entry and entry.assessment else None
        if entry and entry.error and not (entry.live and entry.run and entry.run.readings < _FEWEST_READINGS):
            self.sentence.say(entry.error, "error")
        else:
            summary = for_the_window(curve.summary) if curve and curve.points else ""
            self.sentence.say(f"{working} {summary}".strip())
        self.why.setEnabled(bool(curve and curve.points))

    def tip_at(self, position: QPointF) -> str:
        """Return what there is to say about the marker nearest `position`, if one is near."""
        per_pixel = self.plot.view.viewPixelSize()
        nearest_px, text = float(_NEAR_PX), ""
        for assessment in (run.value for run in self.plotted()):
            for curve in assessment.shown_curves():
                drawn = [(point, point.best.value) for point in curve.points]
                if self.as_measured.isChecked():
                    drawn += [(point, point.value) for point in curve.points]
                if not (drawn := [(point, value) for point, value in drawn if value > 0]):
                    continue
                places = np.log10([(point.tau_s, value) for point, value in drawn])
                distances_px = np.hypot(*((places - position.toTuple()) / per_pixel).T)
                if distances_px.min() < nearest_px:
                    nearest_px, point = float(distances_px.min()), drawn[int(distances_px.argmin())][0]
                    [(_, floor)] = assessment.with_floors(replace(curve, points=(point,)))
                    lines = point_lines(curve.stat, point, floor, assessment.analysis.options.confidence)
                    text = "\n".join([assessment.record.name, *lines])
        return text

    def _stats(self) -> tuple[str, ...]:
        ticked = (stat for stat, item in self.also.items() if item.isChecked())
        return tuple(dict.fromkeys([self.stat.key(), *ticked]))

    def _ask(self) -> None:
        if self._restoring:
            return
        try:
            options = AnalysisOptions(
                self._stats(), self._taus(), self._confidence(), self.average_gaps.isChecked()
            )
            check_options(options)
        except InputError as error:
            self.refused.emit(str(error))
            self.restore(self._last_good)
            return
        self.remember(self._last_good)
        self.workspace.ask(options=options, fit=self.fit.isChecked())

    def _taus(self) -> Taus:
        text = self.taus.currentText().strip()
        for spacing, label in _SPACINGS.items():
            if text.casefold() in (spacing, label.casefold()):
                return cast(Taus, spacing)
        try:
            return parse_times(text)
        except InputError as error:
            raise InputError(f"List of τ: {error}") from error

    def _confidence(self) -> float:
        text = self.level.currentText()
        return AnalysisOptions.confidence if text == _NO_BARS else parse_confidence(text)

    def _moved(self) -> None:
        if not all(self.plot.zoomed):
            self.refresh()

    def _explain(self, position: QPointF | None) -> None:
        tip = "" if position is None else self.tip_at(position)
        QToolTip.showText(QCursor.pos(), plain_tooltip(tip), self.plot)
