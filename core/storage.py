"""Tauscope's folders, and atomic, versioned storage that never risks what was there."""

import json
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import platformdirs

from tauscope.core.errors import InputError, TauscopeError

Document = dict[str, Any]
_Contents = TypeVar("_Contents")


def _folder(name: str, default: Path) -> Path:
    """Return `default`, unless `TAUSCOPE_HOME` puts all of Tauscope's folders in one place."""
    home = os.environ.get("TAUSCOPE_HOME")
    return Path(home) / name if home else default


def runs_folder() -> Path:
    """Return the folder that new run files go to."""
    return _folder("runs", platformdirs.user_documents_path() / "Tauscope")


def config_folder() -> Path:
    """Return the folder of the settings."""
    return _folder("config", platformdirs.user_config_path("tauscope", appauthor=False))


def log_folder() -> Path:
    """Return the folder of the program's own log."""
    return _folder("logs", platformdirs.user_log_path("tauscope", appauthor=False))


def make_folder(folder: Path) -> None:
    """Create `folder` and its parents where they are missing, or raise `TauscopeError`."""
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
        try:
            scratch.replace(path)
        except PermissionError as error:  # Windows refuses while a viewer or a spreadsheet has the file open.
            advice = "If it is open in another program, close it there and try again."
            raise TauscopeError(f"Can't replace {path}: {error.strerror or error}. {advice}") from error
    except OSError as error:
        raise TauscopeError(f"Can't write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


class UnusableFile(InputError):
    """A stored file that is damaged, can't be read, or has a version that this Tauscope doesn't know."""

    def __init__(self, text: str, cause: str = "") -> None:
        super().__init__(text)
        self.cause = cause
        """The cause in a few words, without the path or a remedy."""


@dataclass(frozen=True)
class VersionedJson(Generic[_Contents]):
    """One kind of stored file: a JSON object whose `version` key names its format.

    To change a format, raise `version` and add the migration from the version before it.
    """

    version: int
    parse: Callable[[Document], _Contents]
    """Reader for a document of the present version. It may fail on a missing key or a wrong value."""
    migrations: Mapping[int, Callable[[Document], Document]] = field(default_factory=dict)
    """For each version n, the function that turns its document into one of version n + 1."""

    def load(self, path: Path) -> _Contents | None:
        """Return what the file holds, or None if there is no file. The file is never changed.

        A file that is there but can't be used raises `UnusableFile`.
        """
        try:
            document = json.loads(path.read_bytes())
            version = document["version"]
            while version != self.version and version in self.migrations:
                document = self.migrations[version](document)
                version = version + 1
            if version == self.version:
                return self.parse(document)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            cause = str(error.strerror or error)
            raise UnusableFile(f"Can't read {path}: {cause}.", cause) from error
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
            is_key = isinstance(error, KeyError)
            cause = f"{error} is missing or unknown" if is_key else str(error).rstrip(".")
            raise UnusableFile(f"{path} is damaged ({cause}): mend or delete that file.", cause) from error
        raise UnusableFile(
            f"{path} has format version {version!r}: update Tauscope, or delete that file.",
            f"it has format version {version!r}, not {self.version}",
        )

    def save(self, path: Path, document: Document) -> None:
        """Write `document` with the present version, and make its folder. A failure leaves the old file."""
        text = json.dumps({"version": self.version} | document, indent=1, ensure_ascii=False, allow_nan=False)
        make_folder(path.parent)
        with replacing(path) as scratch:
            # A file name may hold a lone surrogate. Python's escape for it is also JSON's.
            scratch.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
