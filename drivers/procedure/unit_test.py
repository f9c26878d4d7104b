"""The test of one unit by a set-up, for the window and for `tauscope acquire --setup`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.charts.look import Plotted
from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.core.jobs.job import Job, assessed, with_options
from tauscope.core.jobs.saved import load_by_key, save_job
from tauscope.core.notice import joined, warning
from tauscope.core.progress import Progress, in_parts, no_progress, part_of
from tauscope.core.report.files import write_report
from tauscope.core.report.lab import load_lab
from tauscope.core.report.pages import Report
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.procedure.measurement import Measurement
from tauscope.drivers.procedure.setup_file import Setup


class Filed(NamedTuple):
    path: Path
    assessment: Assessment


class UnitTest(Measurement):
    """A measurement that is then judged and filed: call `file` once it has ended.

    `start` has arguments of `Session.start`, which win over the set-up's. Its `notes` are added to the
    set-up's. With `resume`, the run keeps its own settings, labels and end.
    """

    def __init__(self, session: Session, setup: Setup, device: str, **start: Any) -> None:
        load_lab()  # An hour's run must not end in "lab.json is damaged".
        self.setup = setup
        self.device = device.strip()
        self.job = Job(mask=setup.mask, reference_u=setup.reference_uncertainty)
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
        super().__init__(session, setup.address, setup.counter_settings(), usual | start | {"notes": notes})

    def step(self) -> None:
        """Go on, and save the job with each run once it has a reading, so that a crash loses neither."""
        super().step()
        for run in self.runs:
            if run.readings and run not in self._with_job:
                self._with_job.add(run)
                with suppress(TauscopeError):  # It is tried again, and reported, when the run is filed.
                    self._save_job(run)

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
        job = with_options(self.job, stats=(self.job.mask.stat,)) if self.job.mask else self.job
        try:
            self._save_job(run)
        except TauscopeError as error:
            notice = warning("The limits are not saved with the run. {}", error, code="job_not_saved")
            job = replace(job, notices=(notice,))
        judged = assessed(record, job, part_of(progress, 0, 0.5))
        report = Report(
            runs=[Plotted(0, judged)], title=self.setup.title, operator=self.setup.operator, reword=reword
        )
        write_report(report, path, part_of(progress, 0.5, 1))
        return Filed(path, judged.assessment)

    def _save_job(self, run: Run) -> None:
        """Save the limits with a run that has none. The operator may have named it, or given it others."""
        saved = load_by_key(run.path, "")
        if saved.mask is None and saved.reference_u is None:
            save_job(run.path, replace(saved, mask=self.job.mask, reference_u=self.job.reference_u))
