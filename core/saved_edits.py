"""What is kept about a file for the next time that it is opened: its name, read options and edits.

It is JSON in FILE.tauscope.json, or in the settings folder where the file's own folder can't be written.
The file of readings is never touched.
"""

import hashlib
import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from tauscope.core import storage
from tauscope.core.edits import Edit, Keep, LeaveOut, Outliers, RemoveDrift, RemoveOffset
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.options import ReadOptions

VERSION = 1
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


@dataclass(frozen=True)
class Saved:
    name: str = ""
    """The name that the user gave the run; empty for the file's own."""
    options: ReadOptions = field(default_factory=ReadOptions)
    edits: tuple[Edit, ...] = ()
    notices: tuple[str, ...] = field(default=(), compare=False)
    """From `load`: why something that was saved is not being used."""


def load(path: Path) -> Saved:
    """What was saved for the file at `path`: nothing, with a notice, if another file has taken its place."""
    place = next((place for place in reversed(_places(path)) if _exists(place)), None)
    if place is None:
        return Saved()
    saved, size, digest = _parse(place)
    if _digest(path, size) == digest:
        return saved
    notice = f"{path.name} has changed since its edits and read options were saved, so they are not applied."
    return Saved(notices=(notice,))


def save(path: Path, saved: Saved) -> None:
    """Keep `saved` for the file at `path`. A sidecar that can't be understood is refused, not overwritten."""
    beside, fallback = _places(path)
    existing = [place for place in (beside, fallback) if _exists(place)]
    for place in existing:
        _parse(place)
    if not (saved.name or saved.options.given() or saved.edits):
        with suppress(OSError):  # One that can't be deleted is overridden, below.
            for place in existing:
                place.unlink()
            return
    text = json.dumps(_document(path, saved), indent=1, allow_nan=False) + "\n"
    try:
        _write(beside, text)
    except TauscopeError:
        with suppress(OSError):
            fallback.parent.mkdir(parents=True, exist_ok=True)
        _write(fallback, text)
    else:
        if fallback in existing:
            fallback.unlink()


def _places(path: Path) -> tuple[Path, Path]:
    key = hashlib.sha256(bytes(path.resolve())).hexdigest()[:32]
    return path.parent / (path.name + SUFFIX), storage.config_folder() / "edits" / (key + SUFFIX)


def _exists(place: Path) -> bool:
    with suppress(OSError):  # The name may be too long for the file system.
        return place.is_file()
    return False


def _write(place: Path, text: str) -> None:
    with storage.replacing(place) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _digest(path: Path, size: int) -> str:
    """A hash of both ends of the first `size` bytes, which stays the same while a file only grows."""
    try:
        with path.open("rb") as file:
            head = file.read(min(size, _HASHED_BYTES))
            file.seek(size - len(head) if head else 0)
            return hashlib.sha256(head + file.read(len(head))).hexdigest()
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror or error}.") from error


def _document(path: Path, saved: Saved) -> dict[str, Any]:
    names = {kind: name for name, kind in _EDITS.items()}
    size = path.stat().st_size if _exists(path) else 0
    return {
        "format": "tauscope edits",
        "version": VERSION,
        "file": {"bytes": size, "sha256_of_ends": _digest(path, size)},
        "name": saved.name,
        "options": saved.options.given(),
        "edits": [
            {"edit": names[type(edit)]}
            | {k: v if math.isfinite(v) else None for k, v in asdict(edit).items()}
            for edit in saved.edits
        ],
    }


def _parse(place: Path) -> tuple[Saved, int, str]:
    try:
        document = json.loads(place.read_bytes())
        version = document["version"]
        if version == VERSION:
            name, size = document["name"], document["file"]["bytes"]
            if not (isinstance(name, str) and isinstance(size, int) and 0 <= size < 1 << 62):
                raise ValueError("a name or size of the wrong kind")
            saved = Saved(name, ReadOptions(**document["options"]), tuple(map(_edit, document["edits"])))
            return saved, size, document["file"]["sha256_of_ends"]
    except (OSError, ValueError, LookupError, TypeError, ArithmeticError, RecursionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"The saved edits in {place} are damaged ({cause}): mend or delete that file."
        ) from error
    raise InputError(f"{place} has format version {version!r}: update Tauscope, or delete that file.")


def _edit(entry: dict[str, Any]) -> Edit:
    numbers = dict(entry)
    kind = _EDITS[numbers.pop("edit")]
    return kind(**{k: _OPEN_ENDS[k] if v is None else float(v) for k, v in numbers.items()})
