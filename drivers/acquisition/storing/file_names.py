"""The names of run files, and their creation. None is ever overwritten."""

import itertools
import os
import re
import time
from contextlib import suppress
from io import FileIO
from pathlib import Path

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.file_lock import lock
from tauscope.core.formats.run_file import RunHeader

_LONGEST_LABEL = 40


def default_name(header: RunHeader) -> str:
    """Return a file name made of the local time, the device, and the run's name or else its counter."""
    labels = (_label(text) for text in (header.device, header.name or header.counter))
    stem = "_".join([time.strftime("%Y-%m-%d_%H%M%S"), *(dict.fromkeys(filter(None, labels)) or ["run"])])
    if header.simulated and "simulated" not in stem.lower():
        stem += "_simulated"
    return f"{stem}.tsv"


def _label(text: str) -> str:
    label = re.sub(r"[^\w.]+", "-", text).strip("-.")
    return label.encode()[: 2 * _LONGEST_LABEL].decode(errors="ignore")[:_LONGEST_LABEL]


def already_exists(path: Path | str) -> InputError:
    """Return the refusal of a path that is taken."""
    return InputError(f"{path} already exists, and is never overwritten: choose another name.")


def create(path: Path) -> FileIO:
    """Create and lock a file that can be read and appended to."""
    try:
        file = FileIO(path, "a+", opener=lambda name, flags: os.open(name, flags | os.O_EXCL, 0o666))
    except FileExistsError:
        raise already_exists(path) from None
    except OSError as error:
        raise TauscopeError(f"Can't create {path}: {error.strerror or error}.") from error
    lock(file.fileno())
    return file


def create_numbered(path: Path) -> FileIO:
    """Create a file as `create` does, with a number after its name if that is taken."""
    for number in itertools.count(1):
        with suppress(InputError):
            return create(path if number == 1 else path.with_stem(f"{path.stem}_{number}"))
    raise AssertionError("unreachable")
