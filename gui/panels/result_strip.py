"""The result strip: the selected run's answer in one line, and its verdict's reason in a second."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QGridLayout

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.headline import wording
from tauscope.core.analysis.headline.result import Result
from tauscope.core.analysis.verdicts.verdict import Outcome, Verdict, verdict_word
from tauscope.core.notice import as_notice
from tauscope.core.wording import count
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import OneLine, action, button, scaled_font
from tauscope.gui.widgets.theme import Tone
from tauscope.gui.widgets.wording import for_the_window

OUTCOME_TONES: dict[Outcome, Tone] = {"pass": "good", "fail": "error", "not enough data": "warning"}
_SHARES = (20, 31, 12, 22, 15)
"""Fixed shares of the width for the name, frequency, offset, drift and verdict, so that nothing moves."""


def result_lines(result: Result) -> list[str]:
    facts = [f"{label}: {text}" for label, text in wording.result_facts(result)]
    lines = [*facts, wording.uncertainty_statement(result)]
    if result.offset_expanded is not None:
        lines.append(f"Offset with its whole budget, for 95 %: {wording.offset_text(result, expanded=True)}")
    return lines


def condition_lines(verdict: Verdict) -> list[str]:
    return [f"{state}: {for_the_window(text)}" for state, text in verdict.condition_lines()]


def notices_of(entry: Entry) -> Sequence[str]:
    if entry.assessment:
        return entry.assessment.analysis.notices
    return entry.record.notices if entry.record else entry.job.notices


class ResultStrip(QFrame):
    details_asked = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.name, self.frequency, self.offset, self.drift, self.verdict = fields = [
            OneLine() for _ in _SHARES
        ]
        self.remark = OneLine()
        self.details = action(
            self, "Details", self.details_asked.emit, "The run's settings, notices and events"
        )
        details_button = button(self.details)
        details_button.setAutoRaise(True)
        details_button.setFixedHeight(self.fontMetrics().height() + 3)
        grid = QGridLayout(self)
        grid.setContentsMargins(4, 0, 2, 0)
        grid.setVerticalSpacing(0)
        names = ("Run", "Mean frequency", "Offset", "Drift", "Verdict")
        for column, (field, name, share) in enumerate(zip(fields, names, _SHARES, strict=True)):
            field.setAccessibleName(name)
            field.setFont(scaled_font(self, 1.2, bold=field in (self.name, self.verdict)))
            field.setFixedHeight(field.fontMetrics().height() + 2)
            grid.addWidget(field, 0, column)
            grid.setColumnStretch(column, share)
        self.verdict.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        grid.addWidget(self.remark, 1, 0, 1, len(fields) - 1)
        grid.addWidget(details_button, 1, len(fields) - 1, Qt.AlignmentFlag.AlignRight)

    def refresh(self) -> None:
        entry = self._workspace.selected
        assessment = entry.assessment if entry else None
        self.name.say(entry.name if entry else "No run yet", None if entry else "quiet")
        self._show_result(assessment)
        verdict = assessment.verdict if assessment else None
        if verdict:
            self.verdict.say(verdict_word(verdict), OUTCOME_TONES[verdict.outcome])
            self.verdict.explain("\n".join([*condition_lines(verdict), verdict.rule, *verdict.caveats]))
        else:
            self.verdict.say("")
            self.verdict.explain("")
        if entry and entry.error and not entry.live:
            self.remark.say(entry.error, "error")
        elif verdict and verdict.outcome == "not enough data":
            self.remark.say(f"{for_the_window(verdict.reason)} {for_the_window(verdict.remedy)}", "warning")
        elif verdict:
            unknown = ", ".join(each.name.lower() for each in verdict.conditions if each.held is None)
            self.remark.say(f"{verdict.text} Not known: {unknown}." if unknown else verdict.text)
        else:
            self.remark.say(_about(entry), "quiet")
        warnings = sum(as_notice(each).severity != "info" for each in notices_of(entry)) if entry else 0
        self.details.setText(f"⚠ {count(warnings, 'warning')}" if warnings else "Details")
        self.details.setEnabled(entry is not None)

    def _show_result(self, assessment: Assessment | None) -> None:
        result = assessment.result if assessment else None
        texts = ["", "", ""]
        if result and result.readings:
            figures = result.readings.texts()
            texts = [
                f"{result.readings.measurand.name} {figures['mean']}",
                f"σ {figures['deviation']}",
                f"{figures['least']} to {figures['greatest']}",
            ]
        elif result:
            drift = wording.drift_text(result)
            has_frequency = result.frequency_hz is not None
            # With no frequency in Hz, the offset takes its place and shows its uncertainty there.
            texts = [
                wording.frequency_text(result) if has_frequency else f"Offset {wording.offset_text(result)}",
                wording.offset_text(result, uncertainty=False) if has_frequency else "",
                "" if result.drift_per_day is None else f"drift {drift}",
            ]
        for field, text in zip((self.frequency, self.offset, self.drift), texts, strict=True):
            field.say(text)
            field.explain("\n".join(result_lines(result)) if result else "")


def _about(entry: Entry | None) -> str:
    if entry is None:
        return "The frequency, its drift and the verdict appear here."
    key = "± is the standard uncertainty."
    if entry.raw and entry.raw.measurand:
        key = "The mean, the standard deviation, and the least and greatest readings."
    if entry.path is None:
        return f"{key} This run is in no file."
    return f"{key} {'Saving to' if entry.live else 'From'} {entry.path}"
