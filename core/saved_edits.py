"""This module keeps a file's name, read options and edits for the next time that it is opened.

They are JSON in FILE.tauscope.json, or in the settings folder where the file's own folder can't be written.
Each record of a file, such as a column or a channel, has its own. The file of readings is never touched.
"""

import hashlib
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from tauscope.core import storage
from tauscope.core.edits import Edit, Keep, LeaveOut, LeaveOutFlagged, Outliers, RemoveDrift, RemoveOffset
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.options import ReadOptions
from tauscope.core.notice import Notice, warning

SUFFIX = ".tauscope.json"

_EDITS: dict[str, type[Edit]] = {
    "keep": Keep,
    "leave_out": LeaveOut,
    "leave_out_flagged": LeaveOutFlagged,
    "outliers": Outliers,
    "remove_offset": RemoveOffset,
    "remove_drift": RemoveDrift,
}
_OPEN_ENDS = {"start_s": -math.inf, "stop_s": math.inf}
_HASHED_BYTES = 1 << 16
_LARGEST_FILE_BYTES = 1 << 62  # A larger offset would overflow `seek`.


@dataclass(frozen=True)
class Saved:
    """This is what the user has chosen for one record of a file. Its options say which record that is."""

    name: str = ""
    """The user gave the run this name. It is empty if the file's own name is used."""
    options: ReadOptions = field(default_factory=ReadOptions)
    edits: tuple[Edit, ...] = ()
    notices: tuple[Notice, ...] = field(default=(), compare=False)
    """In these, `load` says why something that was saved is not being used."""

    @property
    def is_empty(self) -> bool:
        """This is True if there is nothing to keep."""
        return not (self.name or self.options.given() or self.edits)


def load_all(path: Path) -> list[Saved]:
    """Return what was saved for each record of the file at `path`, in the order of their first saving.

    Where there is nothing, the list has one empty `Saved`. If another file has taken the place of the one
    that was edited, it has a notice of that.
    """
    place = next((place for place in reversed(_places(path)) if _exists(place)), None)
    stored = _FORMAT.load(place) if place else None
    if stored is None:
        return [Saved()]
    records, size, digest = stored
    if _digest(path, size) == digest:
        return records or [Saved()]
    notice = warning(
        "{} has changed since its edits and read options were saved, so they are not applied.", path.name
    )
    return [Saved(notices=(notice,))]


def load(path: Path, key: str | None = None) -> Saved:
    """Return what was saved for the record with this `ReadOptions.record_key`, or with none for the first."""
    records = load_all(path)
    if key is None:
        return records[0]
    unsaved = Saved(options=ReadOptions().for_record(key), notices=records[0].notices)
    return next((saved for saved in records if saved.options.record_key == key), unsaved)


def load_for(path: Path, options: ReadOptions) -> Saved:
    """Return `options` with the name and the edits of the record that they choose, however they spell it."""
    from tauscope.core.formats.reader import same_record  # The window starts without the reader.

    for saved in load_all(path):
        if not saved.is_empty and same_record(path, options, saved.options):
            return replace(saved, options=options.for_record(saved.options.record_key))
    return Saved(options=options)


def save(path: Path, saved: Saved) -> None:
    """Keep `saved` beside what the file's other records have.

    A stored file that can't be understood is never overwritten.
    """
    _store(path, saved.options.record_key, saved)


def forget(path: Path, key: str) -> None:
    """Delete what was saved for the record with this `ReadOptions.record_key`."""
    _store(path, key, Saved())


def _store(path: Path, key: str, saved: Saved) -> None:
    beside, fallback = _places(path)
    existing = [place for place in (beside, fallback) if _exists(place)]
    for place in existing:
        _FORMAT.load(place)
    by_key = {one.options.record_key: one for one in load_all(path)} | {key: saved}
    records = [one for one in by_key.values() if not one.is_empty]
    if not records:
        with suppress(OSError):  # One that can't be deleted is overridden, below.
            for place in existing:
                place.unlink()
            return
    document = _document(path, records)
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


def _document(path: Path, records: list[Saved]) -> storage.Document:
    size = path.stat().st_size if _exists(path) else 0
    return {
        "format": "tauscope edits",
        "file": {"bytes": size, "sha256_of_ends": _digest(path, size)},
        "records": [_record_document(saved) for saved in records],
    }


def _record_document(saved: Saved) -> storage.Document:
    names = {kind: name for name, kind in _EDITS.items()}
    return {
        "name": saved.name,
        "options": saved.options.given(),
        "edits": [
            {"edit": names[type(edit)]}
            | {k: v if math.isfinite(v) else None for k, v in asdict(edit).items()}
            for edit in saved.edits
        ],
    }


def _parse(document: storage.Document) -> tuple[list[Saved], int, str]:
    """Return what was saved, with the size and the digest that the file of readings had then."""
    size = document["file"]["bytes"]
    if not (isinstance(size, int) and 0 <= size < _LARGEST_FILE_BYTES):
        raise ValueError("a size of the wrong kind")
    return [_saved(entry) for entry in document["records"]], size, document["file"]["sha256_of_ends"]


def _saved(entry: storage.Document) -> Saved:
    if not isinstance(entry["name"], str):
        raise ValueError("a name of the wrong kind")
    return Saved(entry["name"], ReadOptions(**entry["options"]), tuple(map(_edit, entry["edits"])))


def _edit(entry: storage.Document) -> Edit:
    numbers = dict(entry)
    kind = _EDITS[numbers.pop("edit")]
    return kind(**{k: _OPEN_ENDS[k] if v is None else float(v) for k, v in numbers.items()})


def _from_version_1(document: storage.Document) -> storage.Document:
    """Version 1 had one name, one set of options and one list of edits for the whole file."""
    return document | {"records": [{key: document[key] for key in ("name", "options", "edits")}]}


_FORMAT = storage.VersionedJson(version=2, parse=_parse, migrations={1: _from_version_1})
