"""Set-ups: small text files that say how to test one kind of unit. See docs/reference/limits.md."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tauscope.core.analysis.limits import Mask, parse_mask
from tauscope.core.errors import InputError
from tauscope.core.jobs.job import Job, parse_uncertainty
from tauscope.core.storage import replacing
from tauscope.core.units import format_quantity, one_line, parse_positive, parse_quantity
from tauscope.core.wording import quoted
from tauscope.drivers.counters.common_settings import COUNTING
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import EVERY_CHANNEL, Value
from tauscope.drivers.procedure.measurement import with_implied_settings

VERSION = 2
REPORT_FORMATS = ("pdf", "html")
_MOST_BYTES = 1 << 20
_SECTION = re.compile(r"\[\s*(.*?)\s*\]")
_ENTRY = re.compile(r"([^:=]+?)\s*[:=]\s*(.*)")
_SECTIONS = ("settings", "limits", "report")


@dataclass(frozen=True)
class Setup:
    counter: str
    duration_s: float
    name: str = ""
    address: str = ""
    """If empty, the counter that is connected is used."""
    warm_up_s: float = 0.0
    folder: Path | None = None
    """Where the runs and their reports go. By default, the runs folder."""
    settings: Mapping[str, Value] = field(default_factory=dict)
    mask: Mask | None = None
    title: str = ""
    operator: str = ""
    reference: str = ""
    reference_uncertainty: float | None = None
    notes: str = ""
    report_format: str = "pdf"
    timebase_uncertainty: float | None = None
    two_gate_check: bool = False

    def __post_init__(self) -> None:
        if self.two_gate_check:
            self.other_gate_s()

    @property
    def channel(self) -> str:
        """The one channel that the set-up names, or an empty string."""
        named = str(self.settings.get("channel", ""))
        return "" if named == EVERY_CHANNEL else named

    def job(self) -> Job:
        """Return what a unit's run is judged by."""
        return Job(
            mask=self.mask,
            reference_u=self.reference_uncertainty,
            timebase_u=self.timebase_uncertainty,
            setup=self.name or "Set-up",
            channel=self.channel,
        )

    def other_gate_s(self) -> float:
        """Return the gate of the two-gate check: half the set-up's if the counter has that, or else twice."""
        model = model_for(self.counter)
        gate_s = self.settings.get("gate_s")
        is_timed = self.counter_settings().get("arming") == "timed" and not model.takes_typed_commands
        if (
            not (isinstance(gate_s, float) and is_timed)
            or self.settings.get("function", "frequency") not in COUNTING["function"]
        ):
            raise InputError(
                "The two-gate check needs frequency readings with a gate that Tauscope can set: "
                "give gate_s under [settings], or leave the check out."
            )
        for other_s in (gate_s / 2, gate_s * 2):
            with suppress(InputError):
                model.checked({"gate_s": other_s})
                return other_s
        raise InputError(f"The {model.name} has neither half nor twice this gate, for the two-gate check.")

    def counter_settings(self) -> dict[str, object]:
        """Return the settings to send, with those that they imply."""
        return with_implied_settings(self.counter, self.settings)

    def text(self) -> str:
        """Return the set-up as `parse_setup` reads it."""
        model = model_for(self.counter)
        head = {
            "version": str(VERSION),
            "name": self.name,
            "counter": self.counter,
            "address": self.address,
            "warm-up": format_quantity(self.warm_up_s, "s", 12),
            "duration": format_quantity(self.duration_s, "s", 12),
            "two-gate check": "yes" if self.two_gate_check else "no",
            "folder": str(self.folder or ""),
        }
        settings = {name: model.settings_by_name[name].text(value) for name, value in self.settings.items()}
        report = {
            "title": self.title,
            "operator": self.operator,
            "reference": self.reference,
            "reference uncertainty": _number_text(self.reference_uncertainty),
            "timebase uncertainty": _number_text(self.timebase_uncertainty),
            "format": self.report_format,
        }
        notes = "".join(_lines({"notes": line}) for line in self.notes.splitlines())
        return (
            f"# A Tauscope set-up\n{_lines(head)}\n[settings]\n{_lines(settings)}\n"
            f"[limits]\n{self.mask.text() if self.mask else ''}\n[report]\n{_lines(report)}{notes}"
        )


def _lines(entries: Mapping[str, str]) -> str:
    """Write one line an entry: a line break in a user's text must not begin an entry of its own."""
    return "".join(
        f"{key}: {text if text.isprintable() else one_line(text)}".rstrip() + "\n"
        for key, text in entries.items()
    )


def _number_text(value: float | None) -> str:
    return "" if value is None else f"{value:.12g}"


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("yes", "no"):
        raise InputError(f"use yes or no, not {quoted(text)}.")
    return text.lower() == "yes"


def _version(text: str) -> int:
    if text not in map(str, range(1, VERSION + 1)):
        raise InputError(f"this Tauscope reads up to version {VERSION}, not {quoted(text)}: update Tauscope.")
    return int(text)


def _not_negative(value: float) -> float:
    if value < 0:
        raise InputError("it can't be negative.")
    return value


def _report_format(text: str) -> str:
    if text.lower() not in REPORT_FORMATS:
        raise InputError(f"use {' or '.join(REPORT_FORMATS)}, not {quoted(text)}.")
    return text.lower()


_FIELDS: Mapping[str, Mapping[str, tuple[str, Callable[[str], Any]]]] = {
    "": {
        "version": ("version", _version),
        "name": ("name", str),
        "counter": ("counter", lambda text: model_for(text.lower()).key),
        "address": ("address", str),
        "warm-up": ("warm_up_s", lambda text: _not_negative(parse_quantity(text, "s"))),
        "duration": ("duration_s", lambda text: parse_positive(text, "s")),
        "two-gate check": ("two_gate_check", _yes_or_no),
        "folder": ("folder", Path),
    },
    "report": {
        "title": ("title", str),
        "operator": ("operator", str),
        "reference": ("reference", str),
        "reference uncertainty": ("reference_uncertainty", parse_uncertainty),
        "timebase uncertainty": ("timebase_uncertainty", parse_uncertainty),
        "format": ("report_format", _report_format),
        "notes": ("notes", str),
    },
}
"""For each section and key: the field of `Setup`, and what reads its text."""


def parse_setup(text: str) -> Setup:
    """Read a set-up. A line that isn't understood is refused, or units would be tested wrongly."""
    values: dict[str, Any] = {}
    settings: dict[str, tuple[int, str]] = {}
    lines = [line.strip() for line in text.splitlines()]
    limits = [""] * len(lines)  # The other lines stay as blanks, so that a refusal has the right line number.
    section = ""
    for number, line in enumerate(lines, 1):
        try:
            if heading := _SECTION.fullmatch(line):
                section = _known(heading[1].lower(), _SECTIONS, "section")
            elif section == "limits":
                limits[number - 1] = line
            elif line and not line.startswith("#"):
                key, given = _entry(line)
                if section != "settings":
                    _take(values, section, key, given)
                elif settings.setdefault(key, (number, given))[0] != number:
                    raise InputError(f"{key} is given twice.")
        except InputError as error:
            raise InputError(f"Line {number}: {error}") from error
    for key in ("counter", "duration"):
        if _FIELDS[""][key][0] not in values:
            raise InputError(f"A set-up needs a line that gives its {key}.")
    values.pop("version", None)
    has_limits = any(line and not line.startswith("#") for line in limits)
    mask = parse_mask("\n".join(limits)) if has_limits else None
    return Setup(**values, settings=_checked(values["counter"], settings), mask=mask)


def _entry(line: str) -> tuple[str, str]:
    if not (entry := _ENTRY.fullmatch(line)):
        raise InputError(f"{quoted(line)} is not a name, a colon and a value.")
    return entry[1].lower(), entry[2]


def _known(word: str, known: tuple[str, ...], what: str) -> str:
    if word not in known:
        raise InputError(f"there is no {what} {quoted(word)} here: use {', '.join(known)}.")
    return word


def _take(values: dict[str, Any], section: str, key: str, given: str) -> None:
    name, read = _FIELDS[section][_known(key, tuple(_FIELDS[section]), "entry")]
    if name == "notes" and name in values:
        values[name] += f"\n{given}"
    elif name in values:
        raise InputError(f"{key} is given twice.")
    elif given:
        try:
            values[name] = read(given)
        except InputError as error:
            raise InputError(f"{key}: {error}") from error


def _checked(counter: str, settings: Mapping[str, tuple[int, str]]) -> dict[str, Value]:
    checked: dict[str, Value] = {}
    for name, (number, given) in settings.items():
        try:
            checked |= model_for(counter).checked({name: given})
        except InputError as error:
            raise InputError(f"Line {number}: {error}") from error
    return checked


def read_setup(path: Path) -> Setup:
    """Read the set-up in `path`. Its name defaults to the file's, and its folder counts from the file's."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise InputError("It is too large to be a set-up.")
        setup = parse_setup(_decoded(data))
        folder = setup.folder and path.absolute().parent / setup.folder.expanduser()
    except (OSError, RuntimeError) as error:
        raise InputError(f"Can't read the set-up {path}: {getattr(error, 'strerror', error)}.") from error
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error
    return replace(setup, name=setup.name or path.stem, folder=folder)


def _decoded(data: bytes) -> str:
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError as error:
        raise InputError("Its text is not in UTF-8: save it again with that encoding.") from error


def write_setup(setup: Setup, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(setup.text(), encoding="utf-8", errors="replace")
