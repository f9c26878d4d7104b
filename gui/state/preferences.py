"""How the window was left, as versioned JSON in the settings folder. No Qt here."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from tauscope.core.storage import config_folder, make_folder, replacing

VERSION = 1


@dataclass
class Preferences:
    geometry: str = ""
    splitters: list[str] = field(default_factory=list)
    theme: str = "system"
    quantity: str = "fractional"
    stats: list[str] = field(default_factory=lambda: ["oadev", "mdev"])
    taus: str = "Octave τ"
    level: str = "68.3 %"
    switches: list[str] = field(default_factory=list)
    mask: str = ""
    panels: dict[str, str] = field(default_factory=dict)
    """What was typed in each counter's panel, under keys such as `sr620.address`."""
    open_files: list[str] = field(default_factory=list)
    recent_files: list[str] = field(default_factory=list)
    folder: str = ""
    operator: str = ""


def _path() -> Path:
    return config_folder() / "window.json"


def load() -> tuple[Preferences, str]:
    """The saved preferences; or the defaults and the reason, with the unusable file set aside."""
    path = _path()
    try:
        return _parse(json.loads(path.read_bytes())), ""
    except (FileNotFoundError, NotADirectoryError):
        return Preferences(), ""
    except (OSError, ValueError, RecursionError) as error:
        with suppress(OSError):
            path = path.replace(path.with_suffix(".unreadable.json"))
        return Preferences(), f"The window's saved state can't be used ({error}). It is kept in {path}."


def _parse(document: Any) -> Preferences:
    if not isinstance(document, dict) or document.get("version") != VERSION:
        raise ValueError(f"it is not format version {VERSION}")
    preferences = Preferences()
    for name in (each.name for each in fields(preferences) if each.name in document):
        value = document[name]
        texts = value.values() if isinstance(value, dict) else value
        if type(value) is not type(getattr(preferences, name)) or not all(isinstance(t, str) for t in texts):
            raise ValueError(f"{name} is of the wrong kind")
        setattr(preferences, name, value)
    return preferences


def save(preferences: Preferences) -> None:
    path = _path()
    make_folder(path.parent)
    with replacing(path) as scratch:
        scratch.write_text(json.dumps({"version": VERSION} | asdict(preferences), indent=1), encoding="utf-8")
