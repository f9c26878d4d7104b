"""Options for a file that doesn't say how to read it, or says it wrongly."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from tauscope.core.errors import InputError
from tauscope.core.formats.notices import refusal
from tauscope.core.notice import named_option
from tauscope.core.record import ESTIMATORS, KINDS, Estimator, Kind
from tauscope.core.scaling import check_scale
from tauscope.core.units import LARGEST_SENSIBLE, SMALLEST_SENSIBLE, TIME_UNITS_S, UNITS, unit_name

SEPARATORS: Mapping[str, str] = {"space": " ", "tab": "\t", "comma": ",", "semicolon": ";", "bar": "|"}
DECIMAL_MARKS: Mapping[str, str] = {"point": ".", "comma": ","}
NONE = "none"  # As the time column or the channel: the file has no such thing.
RECORD_FIELDS = ("sheet", "column", "channel")  # The options that tell a file's records apart.


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None leaves the matter to the file; any other value overrides the file."""

    kind: Kind | None = None
    tau0_s: float | None = None
    nominal_hz: float | None = None
    column: int | str | None = None
    """The column of readings, by its number from 1 or by its name."""
    unit: str | None = None
    """A key of `UNITS`. Frequency readings in a unit of time are periods."""
    estimator: Estimator | None = None
    gate_s: float | None = None
    time_column: int | str | None = None
    """Given as `column` is, or as `none` to take the rows as evenly spaced."""
    time_unit: str | None = None
    """A key of `TIME_UNITS_S`."""
    channel: str | None = None
    """The tag of the rows to read, such as `A`. `A-B` is the difference of two channels' time stamps."""
    wrap_s: float | None = None
    """The period at which the phase wraps, or 0 if it doesn't."""
    separator: str | None = None
    """A key of `SEPARATORS`."""
    decimal: str | None = None
    """A key of `DECIMAL_MARKS`."""
    sheet: int | str | None = None
    """The sheet of a spreadsheet, by its name or by its number from 1."""
    counter: str | None = None
    """The built-in or saved counter that made the readings. It gives them a window and a noise floor."""
    scale: float | None = None
    """The factor by which the phase or the fractional frequency is multiplied."""

    def __post_init__(self) -> None:
        choices = {"kind": KINDS, "estimator": ESTIMATORS, "unit": UNITS, "time_unit": TIME_UNITS_S}
        for name, allowed in (choices | {"separator": SEPARATORS, "decimal": DECIMAL_MARKS}).items():
            if (value := getattr(self, name)) is None:
                continue
            known = unit_name(str(value)) if name.endswith("unit") else str(value)
            if known not in allowed:
                label = name.replace("_", " ")
                raise InputError(f"Unknown {label} {value!r}: use one of {', '.join(allowed)}.")
            object.__setattr__(self, name, known)
        for name in ("tau0_s", "nominal_hz", "gate_s", "wrap_s"):
            value = getattr(self, name)
            if value is None or (name == "wrap_s" and value == 0):
                continue
            if not (isinstance(value, int | float) and SMALLEST_SENSIBLE < value < LARGEST_SENSIBLE):
                raise refusal("{} must be a positive number of sensible size, not {!r}.", flag(name), value)
        for name in ("column", "time_column"):
            value = getattr(self, name)
            if isinstance(value, str) and value.strip().isdecimal() and len(value) < 10:
                object.__setattr__(self, name, value := int(value))
            if not (value is None or isinstance(value, str) or (isinstance(value, int) and value >= 1)):
                raise refusal("{} takes a name, or a number that counts from 1, not {!r}.", flag(name), value)
        if not isinstance(self.channel, str | None):
            raise refusal("{--channel} takes a tag such as A or A-B, not {!r}.", self.channel)
        if not (isinstance(self.sheet, int | str | None) and isinstance(self.counter, str | None)):
            raise refusal("{--sheet} and {--counter} each take a name.")
        if self.scale is not None:
            check_scale(self.scale)

    @property
    def record_key(self) -> str:
        """The text that tells the chosen record from the file's others. Empty if none is chosen."""
        chosen = {name: getattr(self, name) for name in RECORD_FIELDS if getattr(self, name) is not None}
        return json.dumps(chosen) if chosen else ""

    def for_record(self, key: str) -> "ReadOptions":
        """Return these options, changed to choose the record that has this `record_key`."""
        try:
            chosen = json.loads(key or "{}")
            return replace(self, **{name: chosen.get(name) for name in RECORD_FIELDS})
        except (ValueError, AttributeError) as error:
            raise InputError(f"{key!r} names no record of a file.") from error

    def given(self) -> dict[str, Any]:
        """Return the options that are set, by field name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}

    def over(self, others: "ReadOptions") -> "ReadOptions":
        """Return these options, with `others` filling in the ones that are not set."""
        return replace(others, **self.given())


def flag(field: str) -> str:
    """Return the command-line option that sets a field of `ReadOptions`, as a value for a message."""
    return named_option("--" + field.removesuffix("_s").removesuffix("_hz").replace("_", "-"))


class Ambiguous(InputError):
    """A file that can be read in more than one way. `missing` has the `ReadOptions` fields that settle it."""

    def __init__(self, message: str, missing: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.missing = missing
