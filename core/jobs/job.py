"""A job, and the one way from a job and its readings to an assessment."""

import copy
import threading
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.analysis.analyzer import check_options
from tauscope.core.analysis.assessment import Assessment, Assessor
from tauscope.core.analysis.headline.result import check_reference_uncertainty
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.analysis.two_gates import check_two_gates
from tauscope.core.analysis.verdicts.decision import Circumstances, TwoGates
from tauscope.core.analysis.verdicts.gate_ratio import USE_TIME_INTERVAL, two_gates_finding
from tauscope.core.edits import Edit, Edited, edit_record
from tauscope.core.errors import InputError
from tauscope.core.formats.options import ReadOptions
from tauscope.core.notice import Notice, info, warning
from tauscope.core.progress import Progress, part_of
from tauscope.core.record import Record, check_clock_readings
from tauscope.core.resolution.kept_floors import floor_for
from tauscope.core.units import parse_fraction

_SETTLED_SLOTS = 64
"""A shorter run's period is still settling, so its kept floor is looked up again for each snapshot."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """Everything that the answer for one run rests on, besides its readings."""

    name: str = ""
    device: str = ""
    reference: str = ""
    """What the device was compared with. Like `name` and `device`, it replaces the run's own if given."""
    reference_u: float | None = None
    """Fractional standard uncertainty of the reference."""
    timebase_u: float | None = None
    """The same for the counter's own time base, where the run used it."""
    two_gates: TwoGates | None = None
    """The outcome of a two-gate check of this unit."""
    setup: str = ""
    """Name of the set-up that took the run."""
    channel: str = ""
    """The channel that the set-up names."""
    read_options: ReadOptions = field(default_factory=ReadOptions)
    """Which record of the file this is and how it is read, with its nominal frequency."""
    edits: tuple[Edit, ...] = ()
    options: AnalysisOptions = field(default_factory=AnalysisOptions)
    subtract_floor: bool = True
    """Subtract the floor that is kept for the counter and its settings, unless `options` has a floor."""
    fit: bool = False
    mask: Mask | None = None
    notices: tuple[Notice, ...] = field(default=(), compare=False)
    """Remarks on where the job came from, such as why something that was saved is not used."""

    def __post_init__(self) -> None:
        check_options(self.options)
        check_reference_uncertainty(self.reference_u)
        check_reference_uncertainty(self.timebase_u)


def parse_uncertainty(text: str) -> float:
    """Read the fractional uncertainty of a reference or a time base, such as `1 ppb`. It may be zero."""
    value = parse_fraction(text, allow_zero=True)
    check_reference_uncertainty(value)
    return value


def with_limits_of(job: Job, other: Job) -> Job:
    """Return `job` with the limits of `other`, and with what else its verdict takes from where those came."""
    names = ("mask", "reference_u", "timebase_u", "setup", "channel")
    job = replace(job, **{name: getattr(other, name) for name in names})
    return with_options(job, confidence=other.options.confidence)


def with_options(job: Job, **changes: object) -> Job:
    """Return `job` with these fields of its analysis options changed."""
    return replace(job, options=replace(job.options, **changes))  # type: ignore[arg-type]


def with_two_gates(job: Job, record: Record, other: Record) -> Job:
    """Return the job of `record` with a two-gate check against `other`, a run at half or twice its gate."""
    for each in (record, other):
        check_clock_readings(each, "The two-gate check")
    floor = job.options.floor or (floor_for(record, record)[0] if job.subtract_floor else None)
    return replace(job, two_gates=check_two_gates(record, other, floor))


def judged_stat(job: Job) -> str:
    """Return the statistic that the job has limits on, or an empty string."""
    return job.mask.stat if job.mask and job.mask.limits else ""


def stats_of(job: Job) -> tuple[str, ...]:
    """Return the statistics that get a curve: those asked for, and the one that is judged."""
    return tuple(dict.fromkeys(filter(None, (*job.options.stats, judged_stat(job)))))


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A job applied to the readings that its run has so far. Assessments and views start from this."""

    job: Job
    raw: Record
    record: Record
    """The readings after the edits, with the job's names and notices."""
    outlier_slots: NDArray[np.intp]
    options: AnalysisOptions
    """The job's options, with the judged statistic and the floor that is subtracted."""
    running: bool


class Assessed(NamedTuple):
    """A run as reports take it."""

    snapshot: Snapshot
    assessment: Assessment


class Snapshots:
    """Maker of one run's snapshots, which repeats no edit and no search for a floor. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._edited: tuple[object, Edited] | None = None
        self._labelled: tuple[object, Record] | None = None
        self._floor: tuple[object, tuple[Record | None, tuple[Notice, ...]]] | None = None

    def forget_floor(self) -> None:
        """Look the kept floor up again for the next snapshot."""
        self._floor = None

    def take(self, raw: Record, job: Job, *, running: bool = False) -> Snapshot:
        """Apply `job` to `raw`. The same readings and edits give the very same record."""
        with self._lock:
            edited = self._edit(raw, job.edits)
            floor, floor_notices = self._floor_of(raw, edited.record, job)
            notices = (*job.notices, *floor_notices, *_two_gates_notices(job, raw))
            key = (edited.record, job.name, job.device, job.reference, notices)
            if self._labelled is None or self._labelled[0] != key:
                self._labelled = key, _labelled(edited.record, job, notices)
            options = replace(job.options, stats=stats_of(job), floor=floor)
            return Snapshot(job, raw, self._labelled[1], edited.outlier_slots, options, running)

    def _edit(self, raw: Record, edits: tuple[Edit, ...]) -> Edited:
        if self._edited is None or self._edited[0] != (raw, edits):
            edited = edit_record(raw, edits)
            if edits and raw.readings and not edited.record.readings:
                name = raw.provenance.path.name if raw.provenance.path else raw.name
                raise InputError(
                    f"The edits leave no readings: {name} runs from 0 s to {raw.duration_s:g} s."
                )
            self._edited = (raw, edits), edited
        return self._edited[1]

    def _floor_of(self, raw: Record, edited: Record, job: Job) -> tuple[Record | None, tuple[Notice, ...]]:
        if job.options.floor or not job.subtract_floor or raw.measurand:
            return job.options.floor, ()
        key = (min(raw.values.size, _SETTLED_SLOTS), raw.nominal_hz)
        known = self._floor
        if known is None or known[0] != key:
            known = self._floor = key, floor_for(raw, edited.renamed(job.name or raw.name))
        return known[1]


def _two_gates_notices(job: Job, record: Record) -> tuple[Notice, ...]:
    if job.two_gates is None:
        return ()
    finding = two_gates_finding(job.two_gates, record.window.estimator)
    if finding.noise != "phase":
        return (info("{}", finding.text, code="two_gates_checked"),)
    text = "{} No correction holds for it, so the curve is not the unit's true σ(τ). {}"
    return (warning(text, finding.text, USE_TIME_INTERVAL, code="phase_noise_found"),)


def _labelled(record: Record, job: Job, notices: tuple[Notice, ...]) -> Record:
    source = record.provenance
    twin = copy.copy(record)  # Unlike `replace`, this keeps the counts of gaps, which cost a pass each.
    vars(twin).update(
        name=job.name or record.name,
        provenance=replace(
            source, device=job.device or source.device, reference=job.reference or source.reference
        ),
        notices=(*record.notices, *notices),
    )
    return twin


def edited_record(raw: Record, job: Job) -> Record:
    """Return the readings after the job's edits, for a use that subtracts no floor."""
    return Snapshots().take(raw, replace(job, subtract_floor=False)).record


def assess_snapshot(snapshot: Snapshot, progress: Progress | None, assessor: Assessor) -> Assessment:
    """Assess a snapshot. With the `assessor` of an earlier one, only the new readings cost time."""
    job = snapshot.job
    circumstances = Circumstances(
        reference_u=job.reference_u,
        timebase_u=job.timebase_u,
        two_gates=job.two_gates,
        running=snapshot.running,
        setup=job.setup,
        channel=job.channel,
        raw=snapshot.raw,
    )
    assessment = assessor.update(
        snapshot.record, snapshot.options, job.mask, job.fit, circumstances, progress
    )
    if not (job.edits and assessment.verdict and assessment.verdict.outcome == "pass") or snapshot.running:
        return assessment
    # An edit may have removed a failure. The run is judged again, knowing the verdict on the raw readings.
    options = replace(snapshot.options, stats=(assessment.verdict.mask.stat,), taus=AnalysisOptions.taus)
    still_going = part_of(progress, 1, 1)
    unedited = Assessor().update(snapshot.raw, options, job.mask, False, circumstances, still_going).verdict
    circumstances = replace(circumstances, unedited=unedited)
    return assessor.update(snapshot.record, snapshot.options, job.mask, job.fit, circumstances, still_going)


def assessed(raw: Record, job: Job, progress: Progress | None = None) -> Assessed:
    """Assess a finished run, and keep the snapshot that its other views need."""
    snapshot = Snapshots().take(raw, job)
    return Assessed(snapshot, assess_snapshot(snapshot, progress, Assessor()))


def assess_job(record: Record, job: Job, *, progress: Progress | None = None) -> Assessment:
    """Edit and assess `record`, which was read with `job.read_options`, as the window and the commands do."""
    return assessed(record, job, progress).assessment
