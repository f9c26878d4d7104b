"""How the window was left, kept as versioned JSON in the settings folder."""

import copy
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from tauscope.core.errors import InputError
from tauscope.core.stats.confidence import parse_confidence
from tauscope.core.storage import Document, UnusableFile, VersionedJson, config_folder

DEFAULT_COUNTERS = ("sr620", "53132a")
"""The panels of a new window. The first is open, and the second is folded."""


@dataclass
class SavedPanel:
    counter: str
    folded: bool = False
    typed: dict[str, str] = field(default_factory=dict)
    """What was typed or chosen in the panel's own fields, by the field's name."""
    settings: dict[str, str] = field(default_factory=dict)
    """The settings that Tauscope keeps itself, because the counter can't be asked for them."""


@dataclass
class SavedRun:
    path: str
    part: str = ""
    """Which record of the file it is: its `ReadOptions.record_key`."""
    colour: int = 0
    visible: bool = True
    address: str = ""
    """The counter's address while the run is being taken. After a crash, the run can go on there."""
    takes_limits: bool = False
    """True for a run that was judged by the window's limits, and so gets them as its own when it opens."""


def _default_panels() -> list[SavedPanel]:
    return [SavedPanel(counter, folded=index > 0) for index, counter in enumerate(DEFAULT_COUNTERS)]


@dataclass
class Preferences:
    geometry: str = ""
    splitters: dict[str, str] = field(default_factory=dict)
    theme: str = "system"
    tabs: list[str] = field(default_factory=list)
    choices: dict[str, str] = field(default_factory=lambda: {"quantity": "fractional"})
    """The options of the views."""
    stats: list[str] = field(default_factory=lambda: ["oadev"])
    taus: str = "Octave τ"
    level: str = "68.3 %"
    switches: list[str] = field(default_factory=list)
    """The names of the other boxes that are ticked."""
    mask: str = ""
    """Limits for runs that are started from now on. The next three fields are for those runs too."""
    reference_uncertainty: str = ""
    timebase_uncertainty: str = ""
    mask_level: float = 0.683
    panels: list[SavedPanel] = field(default_factory=_default_panels)
    runs: list[SavedRun] = field(default_factory=list)
    runs_started: int = 0
    """Count that names the runs that have no device, so that no name comes twice."""
    setup: str = ""
    """The path of the set-up that is loaded."""
    recent_files: list[str] = field(default_factory=list)
    folder: str = ""
    operator: str = ""

    def set_switch(self, name: str, on: bool) -> None:
        self.switches = sorted({*self.switches, name} if on else set(self.switches) - {name})


def _path() -> Path:
    return config_folder() / "window.json"


def _filled(blank: Any, document: Document) -> Any:
    """Set each field of the dataclass `blank` that `document` has, after checking its kind."""
    for name in (each.name for each in fields(blank) if each.name in document):
        value = document[name]
        if type(value) is not type(getattr(blank, name)):
            raise ValueError(f"{name} is of the wrong kind")
        if name in ("panels", "runs"):
            value = [_filled(SavedPanel("") if name == "panels" else SavedRun(""), item) for item in value]
        elif isinstance(value, list | dict):
            texts = value.values() if isinstance(value, dict) else value
            if not all(isinstance(text, str) for text in texts):
                raise ValueError(f"{name} is of the wrong kind")
        setattr(blank, name, value)
    return blank


def _from_version_1(old: Document) -> Document:
    """Version 1 had two fixed panels, listed only the files on display, and had another layout."""
    panels = [
        {
            "counter": counter,
            "typed": {
                key.removeprefix(f"{counter}."): text
                for key, text in old.get("panels", {}).items()
                if key.startswith(f"{counter}.")
            },
        }
        for counter in DEFAULT_COUNTERS
    ]
    runs = [{"path": path, "colour": colour} for colour, path in enumerate(old.get("open_files", []))]
    # Whoever overlaid the corrected curve saw both curves, and still does.
    switches = ["as_measured" if name == "corrected" else name for name in old.get("switches", [])]
    return old | {"panels": panels, "runs": runs, "switches": switches, "splitters": {}}


def _from_version_2(old: Document) -> Document:
    """Version 2 judged every run by one mask, and kept most of the views' options among the switches."""
    own = [name for name in old.get("switches", []) if name in ("values", "no_floor")]
    choices = {"quantity": old.get("quantity", "fractional"), "average": old.get("average", "")}
    for switch in old.get("switches", []):
        name, _, text = switch.partition("=")
        if switch not in own:
            choices[{"spectrum": "density", "dynamic": "dynamic_window"}.get(name, name)] = text or "yes"
    new = old | {"choices": choices, "switches": own}
    new["runs"] = [run | {"takes_limits": True} for run in old.get("runs", [])]
    with suppress(InputError):  # "No bars", at the usual level.
        new["mask_level"] = parse_confidence(old.get("level", ""))
    return new


_FORMAT = VersionedJson[Preferences](
    version=3,
    parse=lambda document: _filled(Preferences(), document),
    migrations={1: _from_version_1, 2: _from_version_2},
)


def load() -> tuple[Preferences, str]:
    """Return the saved preferences; or the defaults and the reason, with the unusable file set aside."""
    path = _path()
    try:
        return _FORMAT.load(path) or Preferences(), ""
    except UnusableFile as error:
        with suppress(OSError):
            path = path.replace(path.with_suffix(".unreadable.json"))
        return Preferences(), f"The window's saved state can't be used ({error.cause}). It is kept in {path}."


def save_changes(before: Preferences, after: Preferences) -> None:
    """Store only what has changed from `before` to `after`, so that two windows don't undo each other."""
    stored = load()[0]
    for name in (each.name for each in fields(after)):
        if name == "runs":
            stored.runs = _merged_runs(stored.runs, before.runs, after.runs)
        elif getattr(after, name) != getattr(before, name):
            setattr(stored, name, copy.deepcopy(getattr(after, name)))
    _FORMAT.save(_path(), asdict(stored))


def _merged_runs(stored: list[SavedRun], before: list[SavedRun], after: list[SavedRun]) -> list[SavedRun]:
    removed = {(run.path, run.part) for run in before} - {(run.path, run.part) for run in after}
    merged = {(run.path, run.part): run for run in stored if (run.path, run.part) not in removed}
    merged |= {(run.path, run.part): run for run in after if run not in before}
    return list(merged.values())
