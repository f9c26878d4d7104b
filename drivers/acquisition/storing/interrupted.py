"""Recognition of a run that was interrupted, and of what is needed to go on with it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.file_lock import is_locked
from tauscope.core.formats.run_file.comments import damaged
from tauscope.core.formats.run_file.reading import RunFileReader

_TAIL_BYTES = 1 << 14
"""The end line of a finished run is found within this much of the end, without reading the rest."""


@dataclass(frozen=True, kw_only=True)
class InterruptedRun:
    """A run file that can go on, since no program is writing it."""

    path: Path
    name: str
    device: str
    counter: str
    identity: str
    resource: str
    """The counter's address, which is empty in a file of version 1."""
    settings: Mapping[str, str]
    """The settings at the time of the interruption."""
    readings: int
    last_utc_s: float
    """The Unix time of the last reading."""
    remaining_count: int | None
    """What was left of the run's count, or None if it had none."""
    remaining_s: float | None
    """The same, for its duration."""


def interrupted_run(path: Path | str, even_if_ended: bool = False) -> InterruptedRun | None:
    """Describe the interrupted run in a file, or return None if the file is anything else or is missing.

    With `even_if_ended`, a run that has its end line counts too, as when the computer was shut down.
    """
    try:
        return require_interrupted(Path(path), even_if_ended)
    except TauscopeError:
        return None


def require_interrupted(path: Path, even_if_ended: bool) -> InterruptedRun:
    """Describe the interrupted run in a file, or raise `InputError` with the reason why it isn't one."""
    if is_locked(path):
        raise being_written(path)
    ended = InputError(f"{path.name} has ended.")
    try:
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
        with path.open("rb") as file:
            reader = RunFileReader(file, path)
            start = file.tell()
            file.seek(max(start, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            tail = file.read().rpartition(b"\n")[0]
            if not even_if_ended and tail.rfind(b"\n# end: ") > tail.rfind(b"\n# resumed: "):
                raise ended
            file.seek(start)
            readings = reader.skim()
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror or error}.") from error
    header = reader.comments.header()
    newest = reader.comments.newest
    if "end" in newest and not even_if_ended:
        raise ended
    if not header.counter:
        raise InputError(f"{path.name} wasn't taken from a counter, so it can't go on.")
    last_utc_s, elapsed_s, slot = map(float, reader.last_row[:3])
    count, until_s = (_planned(path, newest, key) for key in ("planned_count", "planned_elapsed_s"))
    remaining_s = None if until_s is None else until_s - elapsed_s
    # A run that lasts its whole duration waits for its first reading, and ends during a later one.
    if remaining_s is not None and remaining_s < 2 * (elapsed_s / slot if slot > 0 else header.gate_s):
        remaining_s = 0.0
    return InterruptedRun(
        path=path,
        name=header.name or path.stem,
        device=header.device,
        counter=header.counter,
        identity=header.identity,
        resource=header.resource,
        settings={name: newest.get(f"changed {name}", text) for name, text in header.settings.items()},
        readings=readings,
        last_utc_s=last_utc_s,
        remaining_count=None if count is None else max(0, int(count) - readings),
        remaining_s=remaining_s,
    )


def being_written(path: Path) -> InputError:
    """Return the refusal of a file that is locked."""
    return InputError(f"{path.name} is being written by a run that is still going.")


def _planned(path: Path, lines: Mapping[str, str], key: str) -> float | None:
    if (text := lines.get(key, "none")) == "none":
        return None
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise damaged(path, f"its {key} is not a number")
