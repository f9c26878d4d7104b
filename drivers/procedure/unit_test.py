"""The test of one unit by a set-up, for the window and for `tauscope acquire --setup`."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.two_gates import READINGS_PER_GATE
from tauscope.core.analysis.verdicts.gate_ratio import needs_two_gates
from tauscope.core.charts.look import Plotted
from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.core.jobs.job import Job, assessed, with_limits_of, with_options, with_two_gates
from tauscope.core.jobs.saved import load_by_key, save_job
from tauscope.core.notice import as_notice, joined, warning
from tauscope.core.progress import Progress, in_parts, no_progress, part_of
from tauscope.core.record import Record
from tauscope.core.report.files import write_report
from tauscope.core.report.lab import load_lab
from tauscope.core.report.pages import Report
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.acquisition.status import LiveReadings, Status
from tauscope.drivers.procedure.measurement import Measurement
from tauscope.drivers.procedure.obstacles import obstacles
from tauscope.drivers.procedure.setup_file import Setup

_CHECK_PATIENCE_S = 30.0


class Filed(NamedTuple):
    path: Path
    assessment: Assessment
    job: Job
    """The set-up's job, with the outcome of any two-gate check."""


class UnitTest(Measurement):
    """A measurement that is then judged and filed: call `file` once it has ended.

    `start` has arguments of `Session.start`, which win over the set-up's. Its `notes` are added to the
    set-up's. With `resume`, the run keeps its own settings, labels and end.
    """

    def __init__(self, session: Session, setup: Setup, device: str, **start: Any) -> None:
        load_lab()  # An hour's run must not end in "lab.json is damaged".
        self.setup = setup
        self.device = device.strip()
        self.job = setup.job()
        self._seen: LiveReadings | None = None
        self._with_job: set[Run] = set()
        start = {name: value for name, value in start.items() if value not in (None, "")}
        start.setdefault("folder", setup.folder)
        if "resume" in start:
            super().__init__(session, setup.address, None, start | {"device": self.device})
            return
        if not self.device:
            raise InputError("Type the unit's serial number as the Device first.")
        usual: dict[str, Any] = {
            "device": self.device,
            "name": self.device,
            "compared_with": setup.reference,
            "warm_up_s": setup.warm_up_s,
            "duration_s": None if "count" in start else setup.duration_s,
        }
        notes = "\n".join(filter(None, [setup.notes, start.get("notes")]))
        start = usual | start | {"notes": notes}
        self.setup = replace(setup, duration_s=start["duration_s"] or math.inf)
        check = self._two_gate_run(session, start) if setup.two_gate_check else None
        start = start | {"warm_up_s": 0.0} if check else start
        super().__init__(session, setup.address, setup.counter_settings(), start, check)
        self._note_obstacles(None)

    def _note_obstacles(self, status: Status | None) -> None:
        found = (*self.obstacles, *obstacles(self.setup, status))
        self.obstacles = list({each.code: each for each in found}.values())

    def _two_gate_run(self, session: Session, start: Mapping[str, Any]) -> Measurement:
        """Return the short run at the other gate, which takes the place of the warm-up's end."""
        gate_s = self.setup.other_gate_s()
        needed_s = READINGS_PER_GATE * gate_s
        own = {
            "folder": Path(start["path"]).parent if start.get("path") else start["folder"],
            "name": "Two-gate check",
            "count": READINGS_PER_GATE,
            "duration_s": 2 * needed_s + _CHECK_PATIENCE_S,  # A dead unit must not hold the test up for ever.
            "warm_up_s": max(0.0, start["warm_up_s"] - needed_s),
            "path": None,
        }
        settings = self.setup.counter_settings() | {"gate_s": gate_s}
        return Measurement(session, self.setup.address, settings, {**start, **own})

    def step(self) -> None:
        """Go on, and save the job with each run once it has a reading, so that a crash loses neither."""
        super().step()
        status = self.session.status()
        if status.busy and status.live and status.live is not self._seen and "resume" not in self._start:
            self._seen = status.live
            self._note_obstacles(status)
        for run in self.runs:
            if run.readings and run not in self._with_job:
                self._with_job.add(run)
                with suppress(TauscopeError):  # It is tried again, and reported, when the run is filed.
                    self._save_job(run, self.job)

    def file(self, progress: Progress = no_progress, reword: Callable[[str], str] = str) -> Iterator[Filed]:
        """Judge each run by the set-up, and write its report beside its file. Any one thread may do this.

        A run that can't be filed holds up no other. The refusals are raised together at the end.
        """
        if self.stage != "recorded" or self.stopped:
            raise TauscopeError("It was stopped early, so no report is filed.")
        refusals = []
        for run, part in in_parts(progress, self.runs):
            try:
                yield self._file(run, part, reword)
            except Cancelled:
                raise
            except TauscopeError as error:
                refusals.append(str(error))
        if refusals:
            raise TauscopeError(joined(" ", dict.fromkeys(refusals)))

    def _file(self, run: Run, progress: Progress, reword: Callable[[str], str]) -> Filed:
        record = run.snapshot()
        if record is None or run.failure or run.disk_error:
            raise TauscopeError(
                f"No report is filed. {run.failure or run.disk_error or 'There was no reading.'}"
            )
        path = run.path.with_suffix(f".{self.setup.report_format}")
        if path.exists():
            raise TauscopeError(
                f"{path} is there already, so no report is filed. The run is in {run.path.name}."
            )
        own = job = self._with_two_gates(record)
        try:
            self._save_job(run, job)
        except TauscopeError as error:
            notice = warning("The limits are not saved with the run. {}", error, code="job_not_saved")
            job = replace(job, notices=(*job.notices, notice))
        job = with_options(job, stats=(job.mask.stat,)) if job.mask else job
        judged = assessed(record, job, part_of(progress, 0, 0.5))
        report = Report(
            runs=[Plotted(0, judged)], title=self.setup.title, operator=self.setup.operator, reword=reword
        )
        write_report(report, path, part_of(progress, 0.5, 1))
        return Filed(path, judged.assessment, own)

    def _with_two_gates(self, record: Record) -> Job:
        """Return the job with the outcome of the two-gate check, or with a notice of why there is none."""
        if self.before is None or not needs_two_gates(record):
            return self.job
        other = self.before.runs[0].snapshot() if self.before.runs else None
        try:
            if other is None:
                raise InputError("The counter gave no reading at the other gate.")
            if any(as_notice(each).code == "settings_as_entered" for each in other.notices):
                raise InputError("A talk-only port can't set the gate.")
            return with_two_gates(self.job, record, other)
        except InputError as error:
            notice = warning("The two-gate check has no outcome. {}", error, code="two_gates_failed")
            return replace(self.job, notices=(notice,))

    def _save_job(self, run: Run, job: Job) -> None:
        """Save the limits with a run that has none. The operator may have named it, or given it others."""
        saved = load_by_key(run.path, "")
        new = with_limits_of(saved, job) if saved.mask is None and saved.reference_u is None else saved
        new = replace(new, two_gates=job.two_gates or saved.two_gates)
        if new != saved:
            save_job(run.path, new)
