"""Findings from trying a model's assumptions in turn, on a real or a replayed link."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tauscope.core.progress import Progress
from tauscope.core.units import format_quantity, one_line
from tauscope.core.wording import count as counted
from tauscope.drivers.counters.common_assumptions import STEADY_READINGS
from tauscope.drivers.counters.dialogue import Dialogue
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.trial import Grade, Graded, Trial
from tauscope.drivers.faults import Fault, NoSignal

_AFTER_LOSS = Graded(Grade.NOT_TRIED, "The counter had stopped answering.")


@dataclass(frozen=True)
class Finding:
    """The grade of one assumption, and what was seen."""

    assumption: str
    outcome: Grade
    detail: str


@dataclass(frozen=True)
class CheckResult:
    """All that a check found."""

    identity: str
    findings: tuple[Finding, ...]
    dead_time_s: float | None
    """Dead time measured on a series of readings, or None if the counter gave none."""
    readings_per_s: float | None  # The rate of that same series.
    transcript: Path
    is_as_saved: bool = False
    """True for the findings in a transcript of another revision of the driver, which can't be replayed."""

    @property
    def passed(self) -> bool:
        """Whether readings came, and nothing failed that the driver can't work around."""
        if self.is_as_saved:
            tried = {each.assumption for each in self.findings if each.outcome is not Grade.NOT_TRIED}
            return not self._failures() and STEADY_READINGS.text in tried
        return not self._failures() and self.readings_per_s is not None

    def text(self) -> str:
        """Return the findings as lines of plain text."""
        width = max(len(outcome.value) for outcome in Grade)
        lines = [one_line(self.identity)]
        for finding in self.findings:
            lines.append(f"  {finding.outcome.value:<{width}}  {finding.assumption}")
            if finding.detail:
                lines.append(f"  {'':<{width}}    {one_line(finding.detail)}")
        if self.readings_per_s is not None:
            rate = f"Rate: {self.readings_per_s:.3g} readings a second"
            if self.dead_time_s is not None:
                gate = format_quantity(1 / self.readings_per_s - self.dead_time_s, "s", 3)
                rate = f"Dead time: {format_quantity(self.dead_time_s, 's', 2)}. {rate} with a gate of {gate}"
            lines.append(f"{rate}.")
        return "\n".join([*lines, self._conclusion(), f"Transcript: {self.transcript}"])

    def _failures(self) -> int:
        return sum(finding.outcome is Grade.FAILED for finding in self.findings)

    def _conclusion(self) -> str:
        if self.is_as_saved:
            return "These are the findings as saved. The driver has changed, so check the counter again."
        if failures := self._failures():
            assumptions = counted(failures, "assumption")
            return f"{assumptions} failed, so a run may be wrong. Please send us the transcript."
        if not self.passed:
            return "No readings came, so the check is not complete. Connect a signal, and check again."
        return "Tauscope can drive this counter. Please send us the transcript all the same."


def try_assumptions(model: Model, trial: Trial[Any], progress: Progress) -> tuple[Finding, ...]:
    """Try each assumption. A fault fails only the one that met it, unless the counter stops answering."""
    findings = []
    lost = False
    for done, assumption in enumerate(model.assumptions):
        progress(done / len(model.assumptions))
        try:
            graded = _AFTER_LOSS if lost else assumption.test(trial)
        except Fault as fault:
            graded = Graded(Grade.NOT_TRIED if isinstance(fault, NoSignal) else Grade.FAILED, str(fault))
            lost = not _recovers(trial)
        findings.append(Finding(assumption.text, *graded))
    return tuple(findings)


def _recovers(trial: Trial[Any]) -> bool:
    """Get back in step with the counter after a fault, and tell whether it still answers."""
    try:
        if isinstance(trial.driver, Dialogue):
            trial.driver.abort()
            trial.driver.drop_stale_replies()
    except Fault:
        return False
    return True
