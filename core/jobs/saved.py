"""Jobs saved with their runs.

They are JSON in FILE.tauscope.json, or in the settings folder where the file's own folder can't be written.
Each record of a file, such as a column or a channel, has its own job. The file of readings is never touched.
"""

import hashlib
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from types import UnionType

from tauscope.core import storage
from tauscope.core.analysis.limits import parse_mask
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.analysis.verdicts.decision import TwoGates
from tauscope.core.edits import Edit, Keep, LeaveOut, LeaveOutFlagged, Outliers, RemoveDrift, RemoveOffset
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.options import ReadOptions
from tauscope.core.jobs.job import Job
from tauscope.core.notice import warning

SUFFIX = ".tauscope.json"

_EDITS: dict[str, type[Edit]] = {
    "keep": Keep,
    "leave_out": LeaveOut,
    "leave_out_flagged": LeaveOutFlagged,
    "outliers": Outliers,
    "remove_offset": RemoveOffset,
    "remove_drift": RemoveDrift,
}
_PLAIN_FIELDS: Mapping[str, type | UnionType] = {
    "name": str,
    "device": str,
    "reference": str,
    "reference_u": int | float | None,
    "timebase_u": int | float | None,
    "setup": str,
    "channel": str,
    "subtract_floor": bool,
    "fit": bool,
}
_ANALYSIS_FIELDS: Mapping[str, type | UnionType] = {
    "stats": tuple,
    "taus": str | tuple,
    "confidence": float,
    "average_gaps": bool,
}
_OPEN_ENDS = {"start_s": -math.inf, "stop_s": math.inf}
_HASHED_BYTES = 1 << 16
_LARGEST_FILE_BYTES = 1 << 62  # A larger offset would overflow `seek`.


def load_all(path: Path) -> list[Job]:
    """Return the job of each record of the file at `path`, in the order of their first saving.

    Where there is none, the list has one empty job. If another file has taken the place of the one that the
    jobs were saved for, it has a notice of that.
    """
    place = next((place for place in reversed(_places(path)) if _exists(place)), None)
    stored = _FORMAT.load(place) if place else None
    if stored is None:
        return [Job()]
    jobs, size, digest = stored
    if _digest(path, size) == digest:
        return jobs or [Job()]
    notice = warning(
        "{} has changed since its edits, limits and read options were saved, so they are not applied.",
        path.name,
        code="saved_job_stale",
    )
    return [Job(notices=(notice,))]


def load_by_key(path: Path, key: str) -> Job:
    """Return the job of the record with this `ReadOptions.record_key`."""
    jobs = load_all(path)
    unsaved = Job(read_options=ReadOptions().for_record(key), notices=jobs[0].notices)
    return next((job for job in jobs if job.read_options.record_key == key), unsaved)


def load_exactly(path: Path, options: ReadOptions) -> Job:
    """Return the job of the record that `options` choose, with them in place of its own read options."""
    from tauscope.core.formats.reader import same_record  # The window starts without the reader.

    for job in load_all(path):
        if job != Job() and same_record(path, options, job.read_options):
            return replace(job, read_options=options.for_record(job.read_options.record_key))
    return Job(read_options=options)


def load_job(path: Path | str, options: ReadOptions | None = None) -> Job:
    """Return the job that is saved for a file, or an empty one. `options` win over its read options.

    If the file has several records, `options` choose one by its sheet, column or channel.
    """
    given = options or ReadOptions()
    job = saved_job_for(Path(path), given, one_of_several=False)
    return replace(job, read_options=given.over(job.read_options))


def saved_job_for(path: Path, given: ReadOptions, *, one_of_several: bool) -> Job:
    """Return the job of the record that `given` chooses, or else what the file's other records lend it.

    They lend the read options on which they all agree. A lone one lends its name and edits too, unless
    several records are being read side by side. Limits are never lent.
    """
    from tauscope.core.formats.reader import same_record

    jobs = load_all(path)
    if jobs[0] == Job():  # The file isn't opened to compare records, so it may be a pipe.
        return jobs[0]
    own = [job for job in jobs if same_record(path, given.over(job.read_options), job.read_options)]
    if len(own) > 1:
        own = [job for job in own if job.read_options.record_key == given.record_key]
    if own:
        job = own[0]
    elif len(jobs) == 1 and not one_of_several:
        job = Job(name=jobs[0].name, read_options=jobs[0].read_options, edits=jobs[0].edits)
    else:
        shared = set.intersection(*(set(each.read_options.given().items()) for each in jobs))
        job = Job(read_options=ReadOptions(**dict(shared)))
    options = job.read_options
    if not own and given.column not in (None, options.column):  # These described another column's numbers.
        options = replace(options, unit=None, scale=None)
    if given.kind not in (None, options.kind):
        options = replace(options, unit=None)
    return replace(job, read_options=options)


def save_job(path: Path | str, job: Job) -> None:
    """Save `job` with the file of readings at `path`, beside the jobs of the file's other records.

    The window and the commands use it from then on. A stored file that can't be understood is never
    overwritten.
    """
    if job.options.floor is not None:
        raise InputError(
            "A job can't be saved with a floor run of its own: keep that floor for its counter instead."
        )
    _store(Path(path), job.read_options.record_key, job)


def forget(path: Path, key: str) -> None:
    """Delete the job of the record with this `ReadOptions.record_key`."""
    _store(path, key, Job())


def _store(path: Path, key: str, job: Job) -> None:
    beside, fallback = _places(path)
    existing = [place for place in (beside, fallback) if _exists(place)]
    for place in existing:
        _FORMAT.load(place)
    by_key = {each.read_options.record_key: each for each in load_all(path)} | {key: job}
    jobs = [each for each in by_key.values() if each != Job()]
    if not jobs:
        with suppress(OSError):  # One that can't be deleted is overridden, below.
            for place in existing:
                place.unlink()
            return
    document = _document(path, jobs)
    try:
        _FORMAT.save(beside, document)
    except TauscopeError:
        _FORMAT.save(fallback, document)
    else:
        if fallback in existing:
            fallback.unlink()


def _places(path: Path) -> tuple[Path, Path]:
    """Return the place beside the file, and the place in the settings folder that stands in for it."""
    key = hashlib.sha256(bytes(path.resolve())).hexdigest()[:32]
    return path.parent / (path.name + SUFFIX), storage.config_folder() / "edits" / (key + SUFFIX)


def _exists(place: Path) -> bool:
    with suppress(OSError):  # The name may be too long for the file system.
        return place.is_file()
    return False


def _digest(path: Path, size: int) -> str:
    """Hash both ends of the first `size` bytes. The hash stays the same while the file only grows."""
    try:
        with path.open("rb") as file:
            head = file.read(min(size, _HASHED_BYTES))
            file.seek(size - len(head) if head else 0)
            return hashlib.sha256(head + file.read(len(head))).hexdigest()
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror or error}.") from error


def _document(path: Path, jobs: list[Job]) -> storage.Document:
    size = path.stat().st_size if _exists(path) else 0
    return {
        "format": "tauscope edits",
        "file": {"bytes": size, "sha256_of_ends": _digest(path, size)},
        "records": [_job_document(job) for job in jobs],
    }


def _job_document(job: Job) -> storage.Document:
    names = {kind: name for name, kind in _EDITS.items()}
    return {
        **{name: getattr(job, name) for name in _PLAIN_FIELDS},
        "options": job.read_options.given(),
        "edits": [
            {"edit": names[type(edit)]}
            | {k: v if math.isfinite(v) else None for k, v in asdict(edit).items()}
            for edit in job.edits
        ],
        "analysis": {name: getattr(job.options, name) for name in _ANALYSIS_FIELDS},
        "limits": job.mask and job.mask.text(),
        "two_gates": job.two_gates and asdict(job.two_gates),
    }


def _parse(document: storage.Document) -> tuple[list[Job], int, str]:
    """Return the jobs, with the size and the digest that the file of readings had then."""
    size = document["file"]["bytes"]
    if not (isinstance(size, int) and 0 <= size < _LARGEST_FILE_BYTES):
        raise ValueError("a size of the wrong kind")
    return [_job(entry) for entry in document["records"]], size, document["file"]["sha256_of_ends"]


def _job(entry: storage.Document) -> Job:
    analysis = _checked(entry["analysis"], _ANALYSIS_FIELDS)
    return Job(
        **_checked(entry, _PLAIN_FIELDS),
        read_options=ReadOptions(**entry["options"]),
        edits=tuple(map(_edit, entry["edits"])),
        options=AnalysisOptions(**analysis),
        mask=None if entry["limits"] is None else parse_mask(entry["limits"]),
        two_gates=entry["two_gates"] and TwoGates(**{k: float(v) for k, v in entry["two_gates"].items()}),
    )


def _checked(entry: storage.Document, kinds: Mapping[str, type | UnionType]) -> storage.Document:
    """Return the named values, with tuples for lists, after checking their kinds."""
    values = {name: tuple(entry[name]) if isinstance(entry[name], list) else entry[name] for name in kinds}
    for name, kind in kinds.items():
        if not isinstance(values[name], kind):
            raise ValueError(f"a {name} of the wrong kind")
    return values


def _edit(entry: storage.Document) -> Edit:
    numbers = dict(entry)
    kind = _EDITS[numbers.pop("edit")]
    return kind(**{k: _OPEN_ENDS[k] if v is None else float(v) for k, v in numbers.items()})


def _from_version_1(document: storage.Document) -> storage.Document:
    """Version 1 had one name, one set of options and one list of edits for the whole file."""
    return document | {"records": [{key: document[key] for key in ("name", "options", "edits")}]}


def _from_version_2(document: storage.Document) -> storage.Document:
    """Version 2 had only each record's name, read options and edits."""
    return document | {"records": [_job_document(Job()) | entry for entry in document["records"]]}


_FORMAT = storage.VersionedJson(version=3, parse=_parse, migrations={1: _from_version_1, 2: _from_version_2})
