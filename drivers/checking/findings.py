"""This module tries a model's assumptions in turn, on a link that may be real or replayed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tauscope.core.progress import Progress
from tauscope.core.units import format_quantity, one_line
from tauscope.core.wording import count as counted
from tauscope.drivers.counters.dialogue import Dialogue
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.trial import Assumption, Grade, Graded, Trial
from tauscope.drivers.faults import Fault, NoSignal


@dataclass(frozen=True)
class Finding:
    """This is how one assumption fared."""

    assumption: str
    outcome: Grade
    detail: str


@dataclass(frozen=True)
class CheckResult:
    """This is all that a check found."""

    identity: str
    findings: tuple[Finding, ...]
    dead_time_s: float | None
    """This was measured on a series of readings. It is None if the counter gave none."""
    readings_per_s: float | None
    """This is the rate of that same series."""
    transcript: Path

    @property
    def passed(self) -> bool:
        """This tells whether readings came, and nothing failed that the driver can't work around."""
        failed = any(finding.outcome is Grade.FAILED for finding in self.findings)
        return not failed and self.readings_per_s is not None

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

    def _conclusion(self) -> str:
        if failed := sum(finding.outcome is Grade.FAILED for finding in self.findings):
            assumptions = counted(failed, "assumption")
            return f"{assumptions} failed, so a run may be wrong. Please send us the transcript."
        if not self.passed:
            return "No readings came, so the check is not complete. Connect a signal, and check again."
        return "Tauscope can drive this counter. Please send us the transcript all the same."


def try_assumptions(model: Model, trial: Trial[Any], progress: Progress) -> tuple[Finding, ...]:
    """Try each assumption. A fault fails only the one that met it, unless the counter stops answering."""
    findings, lost = [], False
    for done, assumption in enumerate(model.assumptions):
        progress(done / len(model.assumptions))
        if lost:
            graded = Graded(Grade.NOT_TRIED, "The counter had stopped answering.")
        else:
            graded, lost = _try(assumption, trial)
        findings.append(Finding(assumption.text, *graded))
    return tuple(findings)


def _try(assumption: Assumption[Any], trial: Trial[Any]) -> tuple[Graded, bool]:
    """Return the grade, and whether the counter has been lost."""
    try:
        return assumption.test(trial), False
    except Fault as fault:
        graded = Graded(Grade.NOT_TRIED if isinstance(fault, NoSignal) else Grade.FAILED, str(fault))
    try:
        if isinstance(trial.driver, Dialogue):
            trial.driver.abort()
            trial.driver.drop_stale_replies()
    except Fault:
        return graded, True
    return graded, False
