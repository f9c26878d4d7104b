"""Where Tauscope keeps things, and how it replaces a file without risking the old one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from tauscope.core.errors import TauscopeError


def _folder(name: str, default: Path) -> Path:
    home = os.environ.get("TAUSCOPE_HOME")
    return Path(home) / name if home else default


def runs_folder() -> Path:
    return _folder("runs", platformdirs.user_documents_path() / "Tauscope")


def config_folder() -> Path:
    return _folder("config", platformdirs.user_config_path("tauscope", appauthor=False))


def log_folder() -> Path:
    return _folder("logs", platformdirs.user_log_path("tauscope", appauthor=False))


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TauscopeError(f"Can't create {folder}: {error.strerror or error}.") from error


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a scratch path to write, which takes `path`'s place only if the block succeeds."""
    path = Path(path)
    scratch = path.parent / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        scratch.touch(exist_ok=False)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise TauscopeError(f"Can't write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()
