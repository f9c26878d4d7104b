"""This module keeps a file's name, read options and edits for the next time that it is opened.

They are JSON in FILE.tauscope.json, or in the settings folder where the file's own folder can't be written.
The file of readings is never touched.
"""

import hashlib
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from tauscope.core import storage
from tauscope.core.edits import Edit, Keep, LeaveOut, Outliers, RemoveDrift, RemoveOffset
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.options import ReadOptions
from tauscope.core.notice import Notice, warning

SUFFIX = ".tauscope.json"

_EDITS: dict[str, type[Edit]] = {
    "keep": Keep,
    "leave_out": LeaveOut,
    "outliers": Outliers,
    "remove_offset": RemoveOffset,
    "remove_drift": RemoveDrift,
}
_OPEN_ENDS = {"start_s": -math.inf, "stop_s": math.inf}
_HASHED_BYTES = 1 << 16
_LARGEST_FILE_BYTES = 1 << 62  # A larger offset would overflow `seek`.


@dataclass(frozen=True)
class Saved:
    """This is what the user has chosen for one file of readings."""

    name: str = ""
    """The user gave the run this name. It is empty if the file's own name is used."""
    options: ReadOptions = field(default_factory=ReadOptions)
    edits: tuple[Edit, ...] = ()
    notices: tuple[Notice, ...] = field(default=(), compare=False)
    """In these, `load` says why something that was saved is not being used."""


def load(path: Path) -> Saved:
    """Return what was saved for the file at `path`.

    If another file has taken its place, nothing is returned but a notice.
    """
    place = next((place for place in reversed(_places(path)) if _exists(place)), None)
    stored = _FORMAT.load(place) if place else None
    if stored is None:
        return Saved()
    saved, size, digest = stored
    if _digest(path, size) == digest:
        return saved
    notice = warning(
        "{} has changed since its edits and read options were saved, so they are not applied.", path.name
    )
    return Saved(notices=(notice,))


def save(path: Path, saved: Saved) -> None:
    """Keep `saved` for the file at `path`. A stored file that can't be understood is never overwritten."""
    beside, fallback = _places(path)
    existing = [place for place in (beside, fallback) if _exists(place)]
    for place in existing:
        _FORMAT.load(place)
    if not (saved.name or saved.options.given() or saved.edits):
        with suppress(OSError):  # One that can't be deleted is overridden, below.
            for place in existing:
                place.unlink()
            return
    document = _document(path, saved)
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


def _document(path: Path, saved: Saved) -> storage.Document:
    names = {kind: name for name, kind in _EDITS.items()}
    size = path.stat().st_size if _exists(path) else 0
    return {
        "format": "tauscope edits",
        "file": {"bytes": size, "sha256_of_ends": _digest(path, size)},
        "name": saved.name,
        "options": saved.options.given(),
        "edits": [
            {"edit": names[type(edit)]}
            | {k: v if math.isfinite(v) else None for k, v in asdict(edit).items()}
            for edit in saved.edits
        ],
    }


def _parse(document: storage.Document) -> tuple[Saved, int, str]:
    """Return what was saved, with the size and the digest that the file of readings had then."""
    name, size = document["name"], document["file"]["bytes"]
    if not (isinstance(name, str) and isinstance(size, int) and 0 <= size < _LARGEST_FILE_BYTES):
        raise ValueError("a name or size of the wrong kind")
    saved = Saved(name, ReadOptions(**document["options"]), tuple(map(_edit, document["edits"])))
    return saved, size, document["file"]["sha256_of_ends"]


def _edit(entry: storage.Document) -> Edit:
    numbers = dict(entry)
    kind = _EDITS[numbers.pop("edit")]
    return kind(**{k: _OPEN_ENDS[k] if v is None else float(v) for k, v in numbers.items()})


_FORMAT = storage.VersionedJson(version=1, parse=_parse)
