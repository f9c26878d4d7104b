"""The σ(τ) plot, its switches, and the sentence that says what it shows."""

from typing import cast

import numpy as np
from PySide6.QtCore import QPointF, Signal
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QCheckBox, QMenu, QSizePolicy, QToolButton, QToolTip, QWidget

from tauscope.core.analysis.analyzer import check_options
from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.results import STAT_NAMES, STAT_TITLES, STATS, AnalysisOptions, Taus
from tauscope.core.analysis.summaries import point_lines
from tauscope.core.errors import InputError
from tauscope.core.units import parse_positive, parse_times
from tauscope.gui.plots.builders import Layers, sigma_chart
from tauscope.gui.plots.canvas import ChartView, Legend
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, Text, action, plain_tooltip, row, stack
from tauscope.gui.widgets.theme import Tone, ink, run_colour

_SPACINGS = {"octave": "Octave τ", "decade": "Decade τ", "all": "All τ"}
_NO_BARS = "No bars"
_NEAR_PX = 14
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


class SigmaView(QWidget):
    refused = Signal(str)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.stat = ""
        """The statistic that the table shows, and that the sentence is about."""
        self.stats = {
            stat: action(self, f"{STAT_NAMES[stat]}: {STAT_TITLES[stat]}", self._ask, toggle=True)
            for stat in STATS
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
        self.plot, self.legend = ChartView("σ(τ) plot"), Legend()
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
        self._setting, self._last_good = False, Preferences()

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
        self._setting = True
        for stat, switch in self.stats.items():
            switch.setChecked(stat in saved.stats)
        self.taus.setCurrentText(saved.taus)
        self.level.setCurrentText(saved.level)
        for name, box in self._switches.items():
            box.setChecked(name in saved.switches)
        self._setting = False
        self._ask()

    def remember(self, saved: Preferences) -> None:
        saved.stats = [stat for stat, switch in self.stats.items() if switch.isChecked()]
        saved.taus, saved.level = self.taus.currentText(), self.level.currentText()
        saved.switches = [name for name, box in self._switches.items() if box.isChecked()]

    def _ask(self) -> None:
        if self._setting:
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
        self._workspace.ask(options=options, fit=self.fit.isChecked())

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
        level = parse_positive(text.replace("%", ""))
        level = level / 100 if "%" in text or level > 1 else level
        if not 0.5 <= level <= 0.999999:
            raise InputError(f"The confidence level can't be {text!r}: use 50 % to 99.9999 %.")
        return round(level, 10)

    def assessments(self) -> list[tuple[int, Assessment]]:
        return [(entry.colour, entry.assessment) for entry in self._workspace.shown if entry.assessment]

    def refresh(self) -> None:
        workspace = self._workspace
        runs = [(run_colour(colour).name(), assessment) for colour, assessment in self.assessments()]
        chart = sigma_chart(runs, self.layers, workspace.request.mask, ink().name())
        waiting = "σ(τ) appears after the first few readings." if not chart.series else ""
        self.plot.draw(chart, waiting)
        self.legend.show_keys(chart.legend)
        gappy = any(assessment.analysis.cut_short_by_gaps for _, assessment in runs)
        self.average_gaps.setVisible(gappy or self.average_gaps.isChecked())
        entry = workspace.selected if workspace.selected in workspace.shown else None
        assessment = entry.assessment if entry else None
        whose = f"{entry.name}: " if entry and len(workspace.shown) > 1 else ""
        curve = assessment.curve(self.stat) if assessment else None
        if entry and entry.error and not (entry.live and entry.run and entry.run.readings < 8):
            self.sentence.say(whose + entry.error, "error")
        else:
            self.sentence.say(whose + curve.summary if curve and curve.points else "")
        verdict = assessment.verdict if assessment else None
        self.verdict.setVisible(verdict is not None)
        if verdict:
            self.verdict.say(
                f"Limits on {STAT_NAMES[verdict.mask.stat]}. {whose}{verdict.text}", _TONES[verdict.outcome]
            )
            self.verdict.setToolTip(plain_tooltip("\n".join(verdict.caveats)))

    def _moved(self) -> None:
        if not any(self.plot.zoomed):
            self.refresh()

    def tip_at(self, position: QPointF) -> str:
        """What there is to say about the marker nearest `position`, if one is near."""
        per_pixel = self.plot.view.viewPixelSize()
        nearest, text = float(_NEAR_PX), ""
        for _, assessment in self.assessments():
            for curve in assessment.analysis.curves:
                pairs = [pair for pair in assessment.with_floors(curve) if pair[0].value > 0]
                if not pairs:
                    continue
                places = np.log10([(point.tau_s, point.value) for point, _ in pairs])
                distances = np.hypot(*((places - position.toTuple()) / per_pixel).T)
                if distances.min() < nearest:
                    nearest, level = float(distances.min()), assessment.analysis.options.confidence
                    lines = point_lines(curve.stat, *pairs[int(distances.argmin())], level)
                    text = "\n".join([assessment.record.name, *lines])
        return text

    def _explain(self, position: QPointF | None) -> None:
        QToolTip.showText(
            QCursor.pos(), plain_tooltip("" if position is None else self.tip_at(position)), self.plot
        )
