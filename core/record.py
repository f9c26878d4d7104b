"""`Record`: readings on an even grid, the window that they were seen through, and their origin."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Context, Decimal
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.measurands import Measurand

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Kind = Literal["phase", "frequency", "fractional", "timestamps", "other"]
Estimator = Literal["pi", "lambda", "triangle", "omega"]

KINDS: tuple[Kind, ...] = ("phase", "frequency", "fractional", "timestamps")
"""The kinds that a log or a stream may have, all of which give σ(τ). Only a counter's run is `other`."""
CLOCK_READINGS = "frequency or time-interval readings"
ESTIMATORS: tuple[Estimator, ...] = get_args(Estimator)
ESTIMATOR_NAMES: Mapping[Estimator, str] = {
    "pi": "Π (plain average)",
    "lambda": "Λ (overlapped triangle)",
    "triangle": "Λ (triangle inside the gate)",
    "omega": "Ω (regression)",
}

MOST_EMPTY_SLOTS = 20_000_000
EMPTY_SLOTS_PER_READING = 10
"""Limit, with `MOST_EMPTY_SLOTS`, on the memory that one wrong time or slot number can ask for."""

NOMINAL_SETTINGS: Mapping[str | None, str] = {"frequency": "nominal_hz", "timestamps": "tau0_s"}
"""The setting that states the nominal, for each kind of record whose offset needs one."""
TAG_SETTING = "tag"
UNDOCUMENTED_WINDOW = {"window": "assumed"}
"""How a run file stores `Provenance.window_undocumented` among its settings."""

EXACT = Context(prec=60)
"""Context with room for the sum of a large offset and a small value, with all the digits of both."""


def check_estimator(estimator: str) -> None:
    """Raise `InputError` unless `estimator` is one of `ESTIMATORS`."""
    if estimator not in ESTIMATORS:
        raise InputError(f"Unknown estimator {estimator!r}: use one of {', '.join(ESTIMATORS)}.")


@dataclass(frozen=True)
class Window:
    """How a frequency reading weights time, and how often a reading comes.

    Phase data has a `pi` window whose gate equals its period: that is what its differences are.
    """

    estimator: Estimator
    gate_s: float
    period_s: float
    assumed: bool = False
    """True if nothing said which estimator made the readings."""

    def __post_init__(self) -> None:
        check_estimator(self.estimator)
        for name, value in (("time between readings", self.period_s), ("gate", self.gate_s)):
            if not (math.isfinite(value) and value > 0):
                raise InputError(f"The {name} must be a positive number of seconds, not {value:g}.")

    @property
    def dead_time_s(self) -> float:
        """The part of each period that lies outside the gate."""
        return max(0.0, self.period_s - self.gate_s)


@dataclass(frozen=True)
class Event:
    """Something that happened during a run, such as a gap and its cause."""

    slot: int
    utc_s: float
    text: str


@dataclass(frozen=True)
class Flag:
    """Mark on a reading that is hard to believe. The reading stays until an edit leaves it out."""

    slot: int
    cause: str


@dataclass(frozen=True)
class Ending:
    """How a run ended."""

    how: Literal["clean", "silent", "failed", "interrupted"]
    """`silent`: it was waiting for readings that didn't come. `failed`: it couldn't go on. `interrupted`: its
    file has no end line, as after a crash or a power cut."""
    cause: str = ""
    silent_s: float = 0.0
    """Time for which a silent run had no reading before its end."""


@dataclass(frozen=True)
class Provenance:
    """Where a record came from."""

    path: Path | None = None
    counter: str = ""
    """The counter's key, as `--counter` takes it. Empty for an unknown instrument."""
    identity: str = ""
    settings: Mapping[str, str] = field(default_factory=dict)
    """The counter's settings as they were read back."""
    start_utc_s: float | None = None
    """Unix time of slot 0."""
    simulated: bool = False
    notes: str = ""
    events: tuple[Event, ...] = ()
    device: str = ""
    """The operator's name for what was measured, such as its serial number."""
    reference: str = ""
    """The operator's name for what the device was compared with."""
    flags: tuple[Flag, ...] = ()
    """Flagged readings, in the order of their slots. A slot has one flag at most."""
    unplaced: int = 0
    """Number of readings that have no slot. The run file keeps them, and an event gives the cause."""
    phase_breaks: tuple[int, ...] = ()
    """Slots from which the phase may differ from that before by an unknown step."""
    ending: Ending | None = None
    """How the run ended. None while it is being taken, and for a file that is not a run file."""
    start_elapsed_s: float | None = None
    """Time of slot 0 by the file's own clock, where its times are not dates."""
    scale: float = 1.0
    """Factor by which the phase or fractional frequency was multiplied after it was read."""
    drift_removed: bool = False
    """True if an edit subtracted a fitted drift, which biases σ at long τ."""
    planned_s: float | None = None
    """How long the run was meant to last, if it had a duration."""
    planned_count: int | None = None
    """How many readings it was meant to have, if it had a count."""
    changed_settings: tuple[str, ...] = ()
    """Names of the settings that the operator changed during the run."""
    nominal_from_readings: bool = False
    """True if the nominal frequency, or the period of time stamps, was not stated but inferred."""

    @property
    def channel(self) -> str:
        """The counter's input or the stream's tag that the readings came from. Empty if unknown."""
        return self.channel_tag or self.settings.get("channel", "")

    @property
    def timebase(self) -> str:
        """The counter's time base: `external`, `internal` or `automatic`. Empty if unknown."""
        return self.settings.get("reference", "")

    @property
    def arming(self) -> str:
        """How the counter's gate was armed, such as `timed` or `digits`. Empty if unknown."""
        return self.settings.get("arming", "")

    @property
    def mode(self) -> str:
        """Key of the counter's frequency mode, for a counter that has several. Empty otherwise."""
        return self.settings.get("mode", "")

    @property
    def channel_tag(self) -> str:
        """Tag of the stream's channel that the readings came from, such as `A`. Empty if there is none."""
        return self.settings.get(TAG_SETTING, "")

    @property
    def window_undocumented(self) -> bool:
        """True if the counter is known, but no document says how it weights its readings."""
        return UNDOCUMENTED_WINDOW.items() <= self.settings.items()


@dataclass(frozen=True, eq=False)
class Record:
    """Readings in slots one `window.period_s` apart, with NaN where a reading is missing.

    A reading is `offset + values[slot]`: the large part is held exactly, so no digit is lost. The unit is Hz
    for `frequency`, 1 for `fractional`, and seconds of unwrapped phase for `phase` and `timestamps`. The
    kind `other` is for readings such as pulse width, which have no σ(τ): `measurand` gives their unit.
    """

    kind: Kind
    values: Floats
    window: Window
    nominal_hz: float | None = None
    """Nominal frequency, which the kind `frequency` needs. For the other kinds, the carrier if known."""
    offset: Decimal = Decimal(0)
    name: str = ""
    provenance: Provenance = field(default_factory=Provenance)
    times_s: Floats | None = None
    """When each reading was really taken, in seconds from slot 0, where that is known."""
    ends_as_read: tuple[Decimal, Decimal] | None = None
    """First and last readings in SI units, where `values` are derived (unwrapped, say)."""
    notices: tuple[str, ...] = ()
    """What was assumed, skipped or suspect when the readings were taken or read.

    Tauscope's own are `Notice` strings, with a `code`, a `severity` and the `option` that settles them.
    """
    edits: tuple[str, ...] = ()
    """One sentence for each edit that made this record from the raw one."""
    lineage: object | None = None
    """Token shared by snapshots of one growing run: each one's `values` begin with the earlier ones'."""
    nominal_assumed: bool = False
    """True if nobody gave a nominal frequency and no round figure is near the readings.

    `nominal_hz` is then only their own level. It scales σ, but no offset from it may be claimed.
    """
    unremoved: "Record | None" = None
    """The readings before an edit removed their offset or drift. They give the mean frequency and drift."""
    measurand: Measurand | None = None
    """What readings of the kind `other` are, with its `name` and `stored_unit`. None for the other kinds."""

    def __post_init__(self) -> None:
        if self.measurand and self.kind != "other":
            raise InputError(f"{self.measurand.name} readings have the kind 'other', not {self.kind!r}.")
        if self.kind not in KINDS and not self.measurand:
            raise InputError(f"Unknown kind {self.kind!r}: use one of {', '.join(KINDS)}.")
        values = np.ascontiguousarray(self.values, dtype=np.float64).view()
        if values.ndim != 1:
            raise InputError(f"Readings must be one column, not an array of shape {values.shape}.")
        values.flags.writeable = False
        object.__setattr__(self, "values", values)
        if self.nominal_hz is None:
            if self.kind == "frequency":
                raise InputError("Frequency readings need a nominal frequency.")
        elif not (math.isfinite(self.nominal_hz) and self.nominal_hz > 0):
            raise InputError(f"The nominal frequency must be positive, not {self.nominal_hz:g} Hz.")

    @property
    def is_phase(self) -> bool:
        """True if the values are phase in seconds, and False if they are frequencies."""
        return self.kind in ("phase", "timestamps")

    @property
    def tau0_s(self) -> float:
        """τ0, the time from one slot to the next."""
        return self.window.period_s

    @property
    def duration_s(self) -> float:
        """Time that the slots cover: N·τ0 for N frequencies, and (N − 1)·τ0 for N phases."""
        periods = self.values.size - 1 if self.is_phase else self.values.size
        return max(0, periods) * self.tau0_s

    @cached_property
    def missing(self) -> int:
        """Number of empty slots."""
        return int(np.count_nonzero(np.isnan(self.values)))

    @property
    def readings(self) -> int:
        """Number of readings present."""
        return self.values.size - self.missing

    @cached_property
    def gaps(self) -> int:
        """Number of stretches of empty slots."""
        if not self.missing:
            return 0
        empty = np.isnan(self.values)
        after_a_reading = int(np.count_nonzero(empty[1:] > empty[:-1]))
        return after_a_reading + 1 if empty[0] else after_a_reading

    def renamed(self, name: str) -> "Record":
        """Return the same record under another name, with no need to count its gaps again."""
        twin = copy.copy(self)
        object.__setattr__(twin, "name", name)
        return twin

    def reading(self, slot: int) -> Decimal:
        """Return one slot's reading with all its digits."""
        return EXACT.add(self.offset, Decimal(repr(float(self.values[slot]))))

    def ends(self) -> tuple[Decimal, Decimal] | None:
        """Return the first and last readings present, or None when there are none."""
        if self.ends_as_read is not None:
            return self.ends_as_read
        if not self.readings:
            return None
        first, last = end_slots(self)
        return self.reading(first), self.reading(last)

    def offset_from_nominal(self) -> float:
        """Return what to add to `values` to get Hz from nominal (`frequency`), or the reading (others)."""
        if self.kind != "frequency":
            return float(self.offset)
        return float(EXACT.subtract(self.offset, Decimal(repr(float(self.nominal_hz or 0)))))

    def fractional(self) -> Floats:
        """Return the fractional frequency in each slot. Phase gives one for each step, so one fewer."""
        check_clock_readings(self, "A fractional frequency")
        if self.is_phase:
            return np.diff(self.values) / self.tau0_s
        return (self.values + self.offset_from_nominal()) / scale_of(self)


def check_clock_readings(record: Record, what: str) -> None:
    """Refuse `what`, such as `A spectrum`, for readings that are neither frequency nor phase."""
    if record.measurand:
        holds = f"{record.name or 'this run'} holds {record.measurand.name.lower()}"
        raise InputError(f"{what} needs {CLOCK_READINGS}, and {holds}.")


def scale_of(record: Record) -> float:
    """Return the divisor that rids the values of Hz: the nominal frequency, or 1 for the other kinds."""
    return record.nominal_hz if record.kind == "frequency" and record.nominal_hz else 1.0


def end_slots(record: Record) -> tuple[int, int]:
    """Return the slots of the first and last readings, in a record that has some."""
    empty = np.isnan(record.values)
    return int(empty.argmin()), empty.size - 1 - int(empty[::-1].argmin())
