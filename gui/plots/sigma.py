"""The σ(τ) tab: the choice of statistics, τ and level, and the sentence that says what the curve is."""

from dataclasses import replace
from typing import cast

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QMenu, QToolButton

from tauscope.core.analysis.analyzer import check_options
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.analysis.summaries import level_text
from tauscope.core.charts.look import Look
from tauscope.core.errors import InputError
from tauscope.core.jobs.job import with_options
from tauscope.core.stats.confidence import parse_confidence
from tauscope.core.stats.statistics import all_statistics, statistic_of
from tauscope.core.stats.taus import Taus
from tauscope.core.units import parse_times
from tauscope.core.views.sigma import SIGMA
from tauscope.core.views.sigma_chart import NO_BARS
from tauscope.core.views.view import ON
from tauscope.gui.plots.tab import Tab, typed_choice
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, OneLine, action, button, plain_tooltip, row, stack, switch
from tauscope.gui.widgets.wording import for_the_window

_SPACINGS = {"octave": "Octave τ", "decade": "Decade τ", "all": "All τ"}
_FEWEST_READINGS = 8
"""A live run with fewer readings is still starting, so an error in its analysis is not worth showing."""


class SigmaTab(Tab):
    why_asked = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, SIGMA)
        self._restoring = True
        self._last_good = Preferences()
        self._level = self._last_good.level
        """The level of runs without limits, as it was chosen."""
        self.stat = Choice("Statistic", ((each.key, each.name) for each in all_statistics()))
        """The statistic that the sentence, the result strip and the table of runs are about."""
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
        self.taus = typed_choice("Averaging times", tip, list(_SPACINGS.values()), 6)
        tip = "The confidence level of the error bars. You can type another. A run with limits has its own."
        self.level = typed_choice(
            "Confidence level", tip, ["68.3 %", "90 %", "95 %", "99 %", NO_BARS.label], 5
        )
        tip = "For the selected runs: average the readings present, instead of leaving out terms with a gap"
        self.average_gaps = switch("Average what is present", tip, self._ask_average_gaps)
        self.sentence = OneLine()
        self.why = action(self, "Why?", self.why_asked.emit, "The explanation, and the weight function")
        why_button = button(self.why)
        why_button.setAutoRaise(True)
        self.controls = row(self.stat, also_button, self.taus, self.level, self.option_row, None)
        below = row(self.sentence, self.average_gaps, why_button, grows=self.sentence)
        stack(self, self.plot, below, grows=self.plot, margin_px=0).setSpacing(0)
        self.stat.currentIndexChanged.connect(self._ask)
        for choice, ask in ((self.taus, self._ask), (self.level, self._ask_level)):
            choice.activated.connect(ask)
            if editor := choice.lineEdit():
                editor.editingFinished.connect(ask)

    def look(self) -> Look:
        look = super().look()
        return replace(
            look, choices={**look.choices, NO_BARS.name: ON if self._level == NO_BARS.label else ""}
        )

    def restore(self, saved: Preferences) -> None:
        """Set the controls as they were left."""
        self._restoring = True
        for stat in (*Preferences().stats, *saved.stats[:1]):
            self.stat.select(stat)
        for stat, item in self.also.items():
            item.setChecked(stat in saved.stats[1:])
        self.taus.setCurrentText(saved.taus)
        self._level = saved.level
        self._restoring = False
        self._ask()

    def remember(self, saved: Preferences) -> None:
        saved.stats = list(self._stats())
        saved.taus = self.taus.currentText()
        saved.level = self._level

    def show_judged(self, mask: Mask | None) -> None:
        """Show the statistic that `mask` has limits on."""
        if mask and mask.limits:
            self.stat.select(mask.stat)

    def refresh(self) -> None:
        super().refresh()
        workspace = self.workspace
        runs = self.plotted()
        has_points = any(curve.points for run in runs for curve in run.value.analysis.curves)
        awaited = dict.fromkeys(statistic_of(stat).name for e in workspace.shown for stat in e.awaited)
        working = f"Working out {', '.join(awaited)}…" if awaited else ""
        hint = "" if has_points else working or "σ(τ) appears after the first few readings."
        self.plot.draw(SIGMA.chart(runs, self.look()), hint)
        self._show_job()
        entry = workspace.selected
        curve = entry.assessment.curve(self.stat.key()) if entry and entry.assessment else None
        if entry and entry.error and not (entry.live and entry.run and entry.run.readings < _FEWEST_READINGS):
            self.sentence.say(entry.error, "error")
        else:
            summary = for_the_window(curve.summary) if curve and curve.points else ""
            self.sentence.say(f"{working} {summary}".strip())
        self.why.setEnabled(bool(curve and curve.points))

    def _show_job(self) -> None:
        """Show the choices that belong to the selected run."""
        entry = self.workspace.selected
        averages = bool(entry and entry.job.options.average_gaps)
        with QSignalBlocker(self.average_gaps):
            self.average_gaps.setChecked(averages)
        is_cut_short = bool(entry and entry.assessment and entry.assessment.analysis.cut_short_by_gaps)
        self.average_gaps.setVisible(averages or is_cut_short)
        if not ((editor := self.level.lineEdit()) and editor.isModified()):
            self.level.setCurrentText(self._shown_level())

    def _shown_level(self) -> str:
        entry = self.workspace.selected
        if entry and entry.job.mask and self._level != NO_BARS.label:
            return level_text(entry.job.options.confidence)
        return self._level

    def _stats(self) -> tuple[str, ...]:
        ticked = (stat for stat, item in self.also.items() if item.isChecked())
        return tuple(dict.fromkeys([self.stat.key(), *ticked]))

    def _ask(self) -> bool:
        """Pass the controls' state to the workspace, or else put them back. Return whether it was taken."""
        if self._restoring:
            return False
        try:
            level = (
                AnalysisOptions.confidence if self._level == NO_BARS.label else parse_confidence(self._level)
            )
            options = AnalysisOptions(self._stats(), self._taus(), level)
            check_options(options)
        except InputError as error:
            self.refused.emit(str(error))
            self.restore(self._last_good)
            return False
        self.remember(self._last_good)
        self.workspace.ask(stats=options.stats, taus=options.taus, confidence=level)
        return True

    def _ask_level(self) -> None:
        """Set the level of all runs without limits. Of those with limits, only the selected ones follow."""
        text = self.level.currentText().strip()
        self.level.setEditText(text)  # The text is then no longer being edited.
        if text == self._shown_level():
            return
        self._level = text
        if self._ask() and text != NO_BARS.label:
            level = self.workspace.request.confidence
            judged = [entry for entry in self.workspace.selection if entry.job.mask]
            self.workspace.change_jobs(judged, lambda job: with_options(job, confidence=level))

    def _ask_average_gaps(self) -> None:
        averages = self.average_gaps.isChecked()
        self.workspace.change_jobs(
            self.workspace.selection, lambda job: with_options(job, average_gaps=averages)
        )

    def _taus(self) -> Taus:
        text = self.taus.currentText().strip()
        for spacing, label in _SPACINGS.items():
            if text.casefold() in (spacing, label.casefold()):
                return cast(Taus, spacing)
        try:
            return parse_times(text)
        except InputError as error:
            raise InputError(f"List of τ: {error}") from error
