"""`Setting`: one declaration of a setting, with its range, its command and its source.

The panel and the command line are built from these declarations, and the drivers take their codes from them.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from tauscope.core.errors import InputError
from tauscope.core.units import format_quantity, parse_quantity

Value = str | float | None
Values = Mapping[str, Value]

EVERY_CHANNEL = "all"
"""The value of a `channel` setting with which each channel makes a run of its own."""

LINE_SEPARATOR = "|"
"""Between the lines of typed commands. A semicolon is sent as it is, since counters have a use for it."""

_LONGEST_TYPED = 1000
_ALL_DIGITS = 15
# A counter rounds what it is sent to its own steps. Half of the coarsest is allowed, with a little to spare.
_RELATIVE_ROUNDING = 0.006  # Steps of 10 µs in a gate of 1 ms.
_LEVEL_ROUNDING_V = 0.03  # Steps of 50 mV.


@dataclass(frozen=True)
class Wire:
    """How a setting is sent to the counter."""

    command: str
    """The driver adds the value or the question mark. An input's number takes the place of `{}`."""
    codes: Mapping[Value, Any] = field(default_factory=dict)
    """Each choice is sent as its code. A setting with no codes is sent as a number."""


@dataclass(frozen=True)
class Setting:
    """A value that is one of `choices` (value: label), or with none a number from `low` to `high`."""

    name: str
    label: str
    default: Value
    help: str
    _: KW_ONLY
    wire: Wire | None
    """With None, Tauscope keeps the value itself and never sends it."""
    source: str
    """The manual page, or other document, that gives the command and its range."""
    unit: str = ""
    choices: Mapping[Value, str] = field(default_factory=dict)
    low: float = 0.0
    high: float = math.inf
    automatic: bool = False
    """Whether None, typed as `auto` or left empty, is a legal value too."""
    when: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)
    """The values that each of some other settings may have, for this one to apply."""
    unless: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)
    """Values of other settings which, all together, keep this one from applying."""
    basic: bool = False
    """Whether the panel shows it at once, and doesn't fold it away."""
    typed: bool = False
    """Whether its value is commands that the operator types, and the counter is sent as they are."""

    def sent_as(self, wire: Wire, source: str, **changes: Any) -> "Setting":
        """Return this common setting as one model has it. If the wire has codes, only those are offered."""
        setting = replace(self, wire=wire, source=source, **changes)
        if wire.codes:
            return replace(setting, choices={choice: setting.choices[choice] for choice in wire.codes})
        return setting

    def agrees(self, sent: Value, read: Value) -> bool:
        """Tell whether the counter took the value `sent`, allowing for its own steps."""
        if isinstance(sent, int | float) and isinstance(read, int | float):
            allowed_v = _LEVEL_ROUNDING_V if self.unit == "V" else 0.0
            return math.isclose(sent, read, rel_tol=_RELATIVE_ROUNDING, abs_tol=allowed_v)
        return sent == read

    def applies(self, values: Values) -> bool:
        """Tell whether this setting has any effect while the others have these values."""
        if self.unless and all(values.get(name) in barred for name, barred in self.unless.items()):
            return False
        return all(values.get(name) in allowed for name, allowed in self.when.items())

    def text(self, value: Value) -> str:
        """Return `value` as the operator reads it. `check` takes that text back."""
        if value in self.choices:
            return self.choices[value]
        if value is None:
            return "auto"
        return value if isinstance(value, str) else format_quantity(value, self.unit, _ALL_DIGITS)

    @property
    def legal(self) -> str:
        """The legal values, in words."""
        if self.typed:
            return f"up to {_LONGEST_TYPED} ASCII characters, with {LINE_SEPARATOR} for a line break"
        if self.choices:
            *others, last = (
                value if value and isinstance(value, str) else label for value, label in self.choices.items()
            )
            return f"{', '.join(others)} or {last}" if others else last
        return f"{self.text(self.low)} to {self.text(self.high)}" + (", or auto" if self.automatic else "")

    def check(self, given: object) -> Value:
        """Return the legal value that `given` (a value, a label or typed text) stands for, or refuse it."""
        if self.typed:
            if (
                isinstance(given, str)
                and given.isascii()
                and given.isprintable()
                and len(given) <= _LONGEST_TYPED
            ):
                return given.strip()
            raise InputError(f"{self.label} can't be {given!r:.80}: use {self.legal}.")
        value = given
        if isinstance(given, str):
            word = given.strip().casefold()
            for choice, label in self.choices.items():
                if word in (str(choice).casefold(), label.casefold()):
                    return choice
            if word in ("", "auto"):
                value = None
            else:
                with suppress(InputError):
                    value = parse_quantity(given, self.unit)
        if value is None and self.automatic:
            return None
        if isinstance(value, int | float) and not isinstance(value, bool):
            for choice in self.choices:
                if isinstance(choice, int | float) and math.isclose(choice, value, rel_tol=1e-9):
                    return choice
            if not self.choices and self.low <= value <= self.high:
                return float(value)
        raise InputError(f"{self.label} can't be {given!r}: use {self.legal}.")


def words(*choices: str) -> dict[Value, str]:
    """Return choices that are labelled with themselves, capitalised."""
    return {word: word.capitalize() for word in choices}


def quantities(unit: str, *choices: float) -> dict[Value, str]:
    """Return choices that are labelled as quantities in `unit`."""
    return {choice: format_quantity(choice, unit) for choice in choices}


def wires(settings: Iterable[Setting]) -> dict[str, Wire]:
    """Return the wire of each setting that is sent to the counter, by the setting's name."""
    return {setting.name: setting.wire for setting in settings if setting.wire is not None}


def lines_of(commands: Value) -> list[str]:
    """Return the lines that a typed setting stands for."""
    return list(filter(None, map(str.strip, str(commands).split(LINE_SEPARATOR))))


def stored_text(value: Value) -> str:
    """Return a setting's value as a run file has it."""
    if value is None:
        return "auto"
    return value if isinstance(value, str) else f"{value:.15g}"


def number(value: Value) -> float:
    """Return a value that the caller knows to be numeric, as a number."""
    if not isinstance(value, int | float):
        raise TypeError(f"{value!r} is not a number")
    return value
