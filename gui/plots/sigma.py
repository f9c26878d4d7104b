"""The σ(τ) plot, its switches, and the sentence that says what it shows."""

from dataclasses import replace
from typing import cast

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QCheckBox, QMenu, QSizePolicy, QToolButton, QToolTip

from tauscope.core.analysis.analyzer import check_options
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.analysis.summaries import point_lines
from tauscope.core.errors import InputError
from tauscope.core.stats.confidence import parse_confidence
from tauscope.core.stats.statistics import all_statistics, statistic_of
from tauscope.core.stats.taus import Taus
from tauscope.core.units import parse_times
from tauscope.gui.plots.canvas import ChartView, Legend
from tauscope.gui.plots.look import Layers, Look
from tauscope.gui.plots.sigma_chart import sigma_chart
from tauscope.gui.plots.view import PlotView
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.products import ASSESSMENT
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, Text, action, plain_tooltip, row, stack
from tauscope.gui.widgets.theme import Tone

_SPACINGS = {"octave": "Octave τ", "decade": "Decade τ", "all": "All τ"}
_NO_BARS = "No bars"
_NEAR_PX = 14
_FEWEST_READINGS = 8
"""A live run with fewer readings is still starting, so an error in its analysis is not worth showing."""
_TONES: dict[str, Tone] = {"pass": "good", "fail": "error", "not enough data": "warning"}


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
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, ASSESSMENT, ChartView("σ(τ) plot"))
        self.stat = ""
        """The statistic that the table shows, and that the sentence is about."""
        self.stats = {
            each.key: action(self, f"{each.name}: {each.title}", self._ask, toggle=True)
            for each in all_statistics()
        }
        self.stat_button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        self.stat_button.setText("Statistics ")
        self.stat_button.setMenu(QMenu(self))
        self.stat_button.menu().addActions(list(self.stats.values()))
        tip = "Which τ to work out. You can type a list too, such as: 1 10 100"
        self.taus = _typed_choice("Averaging times", tip, list(_SPACINGS.values()), 6)
        tip = "The confidence level of the error bars. You can type another."
        self.level = _typed_choice("Confidence level", tip, ["68.3 %", "90 %", "95 %", "99 %", _NO_BARS], 5)
        self.corrected = self._switch(
            "Corrected", "Overlay the statistic that you asked for, where it can be had"
        )
        self.floor = self._switch("Floor", "Overlay the counter's own noise, from its data sheet")
        self.fit = self._switch("Fit", "Fit power-law noise and drift. The result is under Details.")
        tip = "Average the readings that are present instead of leaving out each term that touches a gap"
        self.average_gaps = self._switch("Average what is present across the gaps (approximate)", tip)
        self.legend = Legend()
        self.sentence, self.verdict = Text(), Text()
        self.sentence.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Minimum)
        header = row(self.stat_button, self.taus, self.level, None, self.corrected, self.floor, self.fit)
        parts = (header, self.plot, self.legend, self.sentence, self.average_gaps, self.verdict)
        stack(self, *parts, grows=self.plot)
        for choice in (self.taus, self.level):
            choice.activated.connect(self._ask)
            if editor := choice.lineEdit():
                editor.editingFinished.connect(self._ask)
        self.plot.moved.connect(self._moved)
        self.plot.hovered.connect(self._explain)
        self._switches = {"corrected": self.corrected, "floor": self.floor, "fit": self.fit}
        self._restoring, self._last_good = False, Preferences()

    def _switch(self, text: str, tip: str) -> QCheckBox:
        switch = QCheckBox(text)
        switch.setToolTip(plain_tooltip(tip))
        switch.toggled.connect(self._ask)
        return switch

    @property
    def layers(self) -> Layers:
        bars = self.level.currentText() != _NO_BARS
        return Layers(bars, self.corrected.isChecked(), self.floor.isChecked(), self.fit.isChecked())

    def restore(self, saved: Preferences) -> None:
        self._restoring = True
        for stat, switch in self.stats.items():
            switch.setChecked(stat in saved.stats)
        self.taus.setCurrentText(saved.taus)
        self.level.setCurrentText(saved.level)
        for name, box in self._switches.items():
            box.setChecked(name in saved.switches)
        self._restoring = False
        self._ask()

    def remember(self, saved: Preferences) -> None:
        saved.stats = [stat for stat, switch in self.stats.items() if switch.isChecked()]
        saved.taus, saved.level = self.taus.currentText(), self.level.currentText()
        saved.switches = [name for name, box in self._switches.items() if box.isChecked()]

    def _ask(self) -> None:
        if self._restoring:
            return
        try:
            stats = tuple(stat for stat, switch in self.stats.items() if switch.isChecked())
            if not stats:
                raise InputError("Keep at least one statistic: tick another before you untick this one.")
            options = AnalysisOptions(stats, self._taus(), self._confidence(), self.average_gaps.isChecked())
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
        if text == _NO_BARS:
            return AnalysisOptions.confidence
        return parse_confidence(text)

    def look(self) -> Look:
        return replace(super().look(), layers=self.layers)

    def refresh(self) -> None:
        workspace = self.workspace
        runs = self.plotted()
        chart = sigma_chart(runs, self.look())
        waiting = "σ(τ) appears after the first few readings." if not chart.series else ""
        self.plot.draw(chart, waiting)
        self.legend.show_keys(chart.legend)
        gappy = any(run.value.analysis.cut_short_by_gaps for run in runs)
        self.average_gaps.setVisible(gappy or self.average_gaps.isChecked())
        entry = workspace.selected if workspace.selected in workspace.shown else None
        assessment = entry.assessment if entry else None
        whose = f"{entry.name}: " if entry and len(workspace.shown) > 1 else ""
        curve = assessment.curve(self.stat) if assessment else None
        if entry and entry.error and not (entry.live and entry.run and entry.run.readings < _FEWEST_READINGS):
            self.sentence.say(whose + entry.error, "error")
        else:
            self.sentence.say(whose + curve.summary if curve and curve.points else "")
        verdict = assessment.verdict if assessment else None
        self.verdict.setVisible(verdict is not None)
        if verdict:
            self.verdict.say(
                f"Limits on {statistic_of(verdict.mask.stat).name}. {whose}{verdict.text}",
                _TONES[verdict.outcome],
            )
            self.verdict.setToolTip(plain_tooltip("\n".join(verdict.caveats)))

    def _moved(self) -> None:
        if not any(self.plot.zoomed):
            self.refresh()

    def tip_at(self, position: QPointF) -> str:
        """Return what there is to say about the marker nearest `position`, if one is near."""
        per_pixel = self.plot.view.viewPixelSize()
        nearest_px, text = float(_NEAR_PX), ""
        for run in self.plotted():
            analysis = run.value.analysis
            for curve in analysis.curves:
                pairs = [(point, floor) for point, floor in run.value.with_floors(curve) if point.value > 0]
                if not pairs:
                    continue
                places = np.log10([(point.tau_s, point.value) for point, _ in pairs])
                distances_px = np.hypot(*((places - position.toTuple()) / per_pixel).T)
                if distances_px.min() < nearest_px:
                    nearest_px, (point, floor) = float(distances_px.min()), pairs[int(distances_px.argmin())]
                    lines = point_lines(curve.stat, point, floor, analysis.options.confidence)
                    text = "\n".join([analysis.record.name, *lines])
        return text

    def _explain(self, position: QPointF | None) -> None:
        QToolTip.showText(
            QCursor.pos(), plain_tooltip("" if position is None else self.tip_at(position)), self.plot
        )
