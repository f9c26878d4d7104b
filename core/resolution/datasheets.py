"""The counters' data sheets: the built-in ones, and those that the user has saved.

The built-in sheets are data, in `resources/counters.toml`. Both core and the drivers read them there, so a
run file has its floor in a program that never imports a driver.
"""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any, Literal, get_args

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS, Estimator, Record, check_estimator
from tauscope.core.storage import VersionedJson, config_folder
from tauscope.core.theory.reading_windows import AVERAGING_COST

Arming = Literal["timed", "digits", "auto", "external"]
ARMINGS: tuple[Arming, ...] = get_args(Arming)

OWN_REFERENCE_ERROR_S = 1e-8
"""Bound on the error in a gate when a counter counts its own reference, which is a few nanoseconds."""
_LONGEST_NAME = 40
_SAVED_NAME = "counters.json"


@dataclass(frozen=True)
class Averaging:
    """Terms of the formula that holds while a counter averages many time stamps inside its gate."""

    window: Estimator
    """Window that a run on this counter is given."""
    resolution_s: float
    factor: float
    jitter_s: float
    sample_rate_hz: float
    from_hz: float = 0.0
    armings: tuple[Arming, ...] = ARMINGS
    """Armings with which the counter averages, on a signal of `from_hz` or more."""
    loses_digit_at_hz: float | None = None
    periods_per_sample: float = 1.0
    """Periods of the signal that one sample takes. `spare_samples` of the samples in a gate are unused."""
    spare_samples: float = 0.0
    most_samples: tuple[tuple[float, float], ...] = ()
    """Pairs of a gate and the most samples that it holds. Between them the limit is a power law."""
    from_gate_s: float = 0.0
    """Shortest gate with which the counter averages."""
    assumed: bool = False
    """True if no document gives the weights, so that `window` is only assumed."""
    systematic_s: float | None = None
    """What takes the place of the sheet's `systematic_s` in a gate of `systematic_from_samples` or more."""
    systematic_from_samples: float = 1.0

    def samples(self, frequency_hz: float, gate_s: float) -> float:
        """Return n, the number of samples in one gate."""
        samples = gate_s * min(frequency_hz / self.periods_per_sample, self.sample_rate_hz)
        samples -= self.spare_samples
        if self.most_samples:
            samples = min(samples, math.exp(np.interp(math.log(gate_s), *np.log(self.most_samples).T)))
        return max(1.0, samples)

    def gains(self, frequency_hz: float, gate_s: float) -> bool:
        """Tell whether the gate is long enough, and holds samples enough, to do better than two edges."""
        return gate_s >= self.from_gate_s and self.samples(frequency_hz, gate_s) > self.factor**2

    def loses_digit(self, frequency_hz: float) -> bool:
        """Tell whether the signal is at the counter's clock frequency, where σ can be ten times larger."""
        return math.isclose(frequency_hz, self.loses_digit_at_hz or 0, rel_tol=1e-6)


@dataclass(frozen=True)
class Mode:
    """One of several ways in which a counter can measure frequency, as the operator chooses."""

    key: str
    """Value of the setting `mode`. It never changes."""
    name: str
    gap_free: bool
    averaging: Averaging | None


@dataclass(frozen=True)
class DataSheet:
    """A counter's published resolution, typical or a limit, in the terms of the calculator's formula."""

    name: str
    source: str
    plain_resolution_s: float
    """Rms error of one start and stop together, when the counter doesn't average."""
    time_interval_s: float
    averaging: Averaging | None = None
    input_noise_v: float | None = None
    """Noise of the input amplifier, where known."""
    shortest_gate_s: float = 0.0
    longest_gate_s: float = math.inf
    auto_periods: int = 1
    """Periods that an automatic gate lasts above `auto_periods_above_hz`. Below that it lasts one."""
    auto_periods_above_hz: float = 0.0
    modes: tuple[Mode, ...] = ()
    """The counter's modes. The first is the default, and `averaging` is that mode's."""
    systematic_s: float | None = None
    """Bound on the error in the length of a gate, which more readings don't reduce. None if it is unknown."""
    has_timebase: bool = True
    """False for a counter that runs only on an external reference."""

    def mode(self, key: object) -> Mode:
        """Return the mode with this key, or raise an `InputError` that lists the modes."""
        for mode in self.modes:
            if mode.key == key:
                return mode
        remedy = f"use one of {', '.join(mode.key for mode in self.modes)}" if self.modes else "it has none"
        raise InputError(f"The {self.name} has no mode {key!r}: {remedy}.")

    def in_mode(self, key: object) -> "DataSheet":
        """Return the sheet as it is in the mode with this key. With None, it stays as it is."""
        return self if key is None else replace(self, averaging=self.mode(key).averaging)

    def for_record(self, record: Record) -> "DataSheet":
        """Return the sheet in the mode that the record names, or else in one that suits its window."""
        named = [mode for mode in self.modes if mode.key == record.provenance.mode]
        plain = record.window.estimator == "pi"
        suitable = named or [mode for mode in self.modes if (mode.averaging is None) == plain]
        return self.in_mode(suitable[0].key) if suitable else self

    def systematic_bound_s(
        self, estimator: Estimator, frequency_hz: float | None, gate_s: float
    ) -> float | None:
        """Return the bound that, over the gate, is a frequency reading's systematic error."""
        terms = self.averaging
        if estimator == "pi" or terms is None or terms.systematic_s is None:
            return self.systematic_s
        averages = terms.samples(frequency_hz or 0.0, gate_s) >= terms.systematic_from_samples * (1 - 1e-9)
        return terms.systematic_s if averages else self.systematic_s

    def auto_gate_s(self, frequency_hz: float) -> float:
        """Return how long the gate lasts with automatic arming."""
        periods = self.auto_periods if frequency_hz > self.auto_periods_above_hz else 1
        return periods / frequency_hz


@dataclass(frozen=True)
class CustomCounter:
    """A counter that follows the generic formula σ_y = √(2δt²_trigger + 2δt²_interpolator)/(τ√n)."""

    name: str
    estimator: Estimator
    interpolator_s: float
    """δt, the rms error of one time stamp."""
    sample_rate_hz: float = 200e3
    """ν_I, the most time stamps a second. It doesn't apply to `pi`."""
    jitter_s: float = 0.0
    """t_jitter, the term that averaging doesn't reduce. It doesn't apply to `pi`."""

    def __post_init__(self) -> None:
        name = self.name
        if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
            raise InputError(f"A counter needs a name of 1 to {_LONGEST_NAME} characters on one line.")
        check_estimator(self.estimator)
        if not (1e-18 <= self.interpolator_s <= 1 and 0 <= self.jitter_s <= 1):
            raise InputError("The interpolator's error must be from 1e-18 to 1 s, and the jitter 0 to 1 s.")
        if not 1e-6 <= self.sample_rate_hz <= 1e18:
            raise InputError("The sample rate must be from 1e-6 to 1e18 Hz.")

    @property
    def sheet(self) -> DataSheet:
        """The same counter as a data sheet, in the terms of the calculator's formula."""
        both_ends_s = math.sqrt(2) * self.interpolator_s
        averaging = None
        if self.estimator != "pi":
            factor = math.sqrt(AVERAGING_COST[self.estimator])
            averaging = Averaging(self.estimator, both_ends_s, factor, self.jitter_s, self.sample_rate_hz)
        source = "Your description, in the generic formulas of E. Rubiola, arXiv physics/0411227."
        return DataSheet(self.name, source, both_ends_s, both_ends_s, averaging)


_SAVED = VersionedJson(
    version=1, parse=lambda document: tuple(CustomCounter(**fields) for fields in document["counters"])
)


@cache
def built_in_sheets() -> Mapping[str, DataSheet]:
    """Return the built-in data sheets, by the key that `Provenance.counter` uses."""
    text = files("tauscope.resources").joinpath("counters.toml").read_text(encoding="utf-8")
    return {key: _parse_sheet(table) for key, table in tomllib.loads(text).items() if key != "version"}


def _parse_sheet(table: dict[str, Any]) -> DataSheet:
    averaging = None
    if terms := table.get("averaging"):
        most = tuple(map(tuple, terms.get("most_samples", ())))
        averaging = Averaging(**terms | {"armings": tuple(terms["armings"]), "most_samples": most})
    modes = []
    for mode in table.get("modes", ()):
        from_gate_s = mode.get("averages_from_gate_s")
        own = replace(averaging, from_gate_s=from_gate_s) if averaging and from_gate_s is not None else None
        modes.append(Mode(mode["key"], mode["name"], mode["gap_free"], own))
    table["averaging"] = modes[0].averaging if modes else averaging
    table["modes"] = tuple(modes)
    return DataSheet(**table)


def data_sheet(name: str, sheets: Mapping[str, DataSheet] | None = None) -> DataSheet:
    """Return the data sheet of the built-in or saved counter with this name, in upper or lower case.

    `sheets` takes the place of the built-in ones, for a caller that has the list of models.
    """
    sheets = built_in_sheets() if sheets is None else sheets
    if _key(name) in sheets:
        return sheets[_key(name)]
    saved = saved_counters()
    for counter in saved:
        if _key(counter.name) == _key(name):
            return counter.sheet
    known = ", ".join([*sheets, *(counter.name for counter in saved)])
    raise InputError(f"Unknown counter {name!r}: use one of {known}, or describe your own.")


def sheet_of(record: Record) -> DataSheet | None:
    """Return the data sheet of the record's counter, in its mode, or None if the counter is unknown."""
    try:
        return data_sheet(record.provenance.counter).for_record(record) if record.provenance.counter else None
    except InputError:  # The file may come from a bench that knows more counters than this one.
        return None


def saved_counters() -> tuple[CustomCounter, ...]:
    """Return the counters that the user has saved. A file that can't be used raises an `InputError`."""
    return _SAVED.load(config_folder() / _SAVED_NAME) or ()


def save_counter(counter: CustomCounter) -> None:
    """Keep `counter` for later, in place of any saved one of its name."""
    if _key(counter.name) in (*built_in_sheets(), *ESTIMATORS):
        raise InputError(f"The name {counter.name!r} is built in: choose another.")
    _replace_saved(counter.name, counter)


def forget_counter(name: str) -> None:
    """Remove the saved counter of this name, if there is one."""
    _replace_saved(name)


def _replace_saved(name: str, *added: CustomCounter) -> None:
    counters = [counter for counter in saved_counters() if _key(counter.name) != _key(name)] + list(added)
    _SAVED.save(config_folder() / _SAVED_NAME, {"counters": [asdict(counter) for counter in counters]})


def _key(name: str) -> str:
    return name.strip().casefold()
