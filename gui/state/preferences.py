"""The preferences say how the window was left. They are kept as versioned JSON in the settings folder."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

from tauscope.core.storage import Document, UnusableFile, VersionedJson, config_folder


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
    """What was typed in each counter's panel, under the counter's key, a dot and the field's name."""
    open_files: list[str] = field(default_factory=list)
    recent_files: list[str] = field(default_factory=list)
    folder: str = ""
    operator: str = ""


def _path() -> Path:
    return config_folder() / "window.json"


def _parse(document: Document) -> Preferences:
    preferences = Preferences()
    for name in (each.name for each in fields(preferences) if each.name in document):
        value = document[name]
        texts = value.values() if isinstance(value, dict) else value
        if type(value) is not type(getattr(preferences, name)) or not all(isinstance(t, str) for t in texts):
            raise ValueError(f"{name} is of the wrong kind")
        setattr(preferences, name, value)
    return preferences


_FORMAT = VersionedJson(version=1, parse=_parse)


def load() -> tuple[Preferences, str]:
    """Return the saved preferences; or the defaults and the reason, with the unusable file set aside."""
    path = _path()
    try:
        return _FORMAT.load(path) or Preferences(), ""
    except UnusableFile as error:
        with suppress(OSError):
            path = path.replace(path.with_suffix(".unreadable.json"))
        return Preferences(), f"The window's saved state can't be used ({error.cause}). It is kept in {path}."


def save(preferences: Preferences) -> None:
    _FORMAT.save(_path(), asdict(preferences))
