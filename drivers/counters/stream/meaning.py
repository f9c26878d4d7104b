"""What a channel's numbers are, by the instrument, the settings and the first of them."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.repair.timestamps import Edges, phase_of_edges
from tauscope.core.formats.text.exact_numbers import as_pair
from tauscope.core.nominal import nominal_of
from tauscope.core.notice import Notice, warning
from tauscope.core.record import ESTIMATOR_NAMES, ESTIMATORS, EXACT, Estimator
from tauscope.core.units import UNITS, format_quantity
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.stream.instruments import FA2, FA5, PICPET, TICC, TINYPFA
from tauscope.drivers.counters.stream.line_format import LineFormat, Question
from tauscope.drivers.counters.stream.printout import Banner
from tauscope.drivers.counters.stream.settings import AUTO, given

_BASES = {"timestamps": ("s",), "phase": ("s", "cycles"), "period": ("s",), "frequency": ("Hz",)}
_BASES |= {"fractional": ("1",)}
"""The units that each kind of reading may be in. The first is taken if nothing says."""
_OFFSETS_BELOW = 0.5
"""As in a file, frequencies below this share of the nominal one are offsets from it."""
_GIVE_TAU0 = "give the time from one to the next as Sample every (--tau0)"
_STAMP_SIGN = "In a run, a fast source has a negative offset."


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """What the printed numbers are, which is enough to show them."""

    kind: str
    """A choice of the setting `kind`."""
    exponent: int
    """The power of ten that makes a number seconds, cycles, hertz or a fraction."""
    cycles_of_hz: Decimal | None
    """The frequency whose cycles the numbers are."""
    offset_from_hz: Decimal | None
    """The frequency from which the numbers are offsets."""

    @property
    def unit(self) -> str:
        """The unit in which readings are stored."""
        return {"frequency": "Hz", "fractional": ""}.get(self.kind, "s")

    def reading(self, number: Decimal) -> Decimal:
        """Return a printed number in `unit`, with all its digits."""
        value = number.scaleb(self.exponent, EXACT) if self.exponent else number
        if self.cycles_of_hz:
            return value / self.cycles_of_hz
        return EXACT.add(self.offset_from_hz, value) if self.offset_from_hz else value


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """When and through which window the readings are taken. `ChannelPlan` explains the last fields."""

    tau0_s: float | None
    """With None, the computer measures it from the arrival of the lines."""
    gate_s: float
    words: str
    """What the readings are, in plain words."""
    estimator: Estimator = "pi"
    assumed: bool = False
    wrap_s: float | None = None
    rollover_s: int | None = None
    back_to_back: bool = False
    notices: tuple[Notice, ...] = ()


def find_quantity(form: LineFormat, lines: Sequence[str], values: Values) -> Quantity:
    """Return what the numbers in these lines are, or raise a `Question`."""
    kind = form.kind(lines, str(values["kind"]))
    chosen = None if values["unit"] == AUTO or form.instrument not in (None, TINYPFA) else str(values["unit"])
    if chosen and form.printed_unit not in (None, chosen):
        raise Question(f"The lines are in {form.printed_unit}: set Unit (--unit) to auto.")
    name = form.printed_unit or chosen
    base, exponent = UNITS[name] if name else (_BASES[kind][0], 0)
    if (kind, base) == ("frequency", "s"):  # A file's periods are asked for like this.
        kind = "period"
    if base not in _BASES[kind]:
        raise Question(
            f"Readings of the kind {kind} can't be in {name}: check Kind (--kind) and Unit (--unit)."
        )
    nominal_hz = given(values, "nominal_hz")
    nominal = None if nominal_hz is None else Decimal(repr(nominal_hz))
    if base == "cycles" and nominal is None:
        raise Question("Phase in cycles needs the signal's frequency: give Nominal (--nominal).")
    offsets = kind == "frequency" and form.instrument is TINYPFA
    if kind == "frequency" and form.instrument is None:
        numbers = [number for channel in form.channels(lines).values() for number in channel]
        level_hz = float(statistics.median(numbers)) * 10.0**exponent if numbers else np.inf
        offsets = level_hz <= _OFFSETS_BELOW * (nominal_hz or 0)
    if offsets and nominal is None:
        raise Question("The readings are offsets from a frequency: give that as Nominal (--nominal).")
    return Quantity(
        kind=kind,
        exponent=exponent,
        cycles_of_hz=nominal if base == "cycles" else None,
        offset_from_hz=nominal if offsets else None,
    )


def find_sampling(
    form: LineFormat, quantity: Quantity, readings: Sequence[Decimal], banner: Banner | None, values: Values
) -> Sampling:
    """Return how one channel's readings are taken, or raise a `Question`."""
    if quantity.kind == "timestamps":
        return _of_stamps(form, readings, banner, values)
    if quantity.kind == "phase":
        return _of_phase(form, quantity, values)
    if quantity.kind == "period" and form.instrument is TICC:
        return _of_ticc_periods(readings, values)
    return _of_frequency(form, quantity, values)


def _every(tau0_s: float) -> str:
    return f"every {format_quantity(tau0_s, 's')}"


def _of_stamps(
    form: LineFormat, stamps: Sequence[Decimal], banner: Banner | None, values: Values
) -> Sampling:
    tau0_s = _stamp_period_s(stamps, given(values, "tau0_s"))
    rollover_s = form.instrument.rollover_s if form.instrument else None
    if banner and banner.wrap_digits:
        rollover_s = 10 ** int(banner.wrap_digits)
    words = f"Time stamps of edges, {_every(tau0_s)}: phase, with no dead time. {_STAMP_SIGN}"
    if form.instrument is PICPET:
        words += " Its clock is taken to be 10 MHz."
    elif banner and banner.mode == "timelab":
        words += " The made-up third channel is not a run."
    return Sampling(tau0_s=tau0_s, gate_s=tau0_s, words=words, rollover_s=rollover_s)


def _stamp_period_s(stamps: Sequence[Decimal], tau0_s: float | None) -> float:
    """Return the period that the file reader finds in these stamps."""
    high, low = np.array([as_pair(stamp) for stamp in stamps]).T
    rows = np.arange(len(stamps))
    try:
        with np.errstate(all="ignore"):
            edges = Edges(high, low, (rows + 1).astype(np.int32), rows)
            period_s = phase_of_edges(edges, None, tau0_s)[1].period_s
    except InputError:
        period_s = None
    if period_s:
        return period_s
    if tau0_s:
        raise Question(
            f"The time stamps don't come {_every(tau0_s)}: correct Sample every (--tau0), or set it to auto."
        )
    raise Question("The time stamps show no steady period yet: check the signal, and the Kind (--kind).")


def _of_phase(form: LineFormat, quantity: Quantity, values: Values) -> Sampling:
    what = "Time intervals from A to B" if form.instrument is TICC else "Phase readings"
    if (tau0_s := given(values, "tau0_s")) is None:
        raise Question(f"{what} don't say when they were taken: {_GIVE_TAU0}.")
    wrap_s = given(values, "wrap_s") or (1 / float(quantity.cycles_of_hz) if quantity.cycles_of_hz else None)
    if form.instrument is not TINYPFA:
        words = f"{what}, {_every(tau0_s)}: samples of phase, with no dead time."
        return Sampling(tau0_s=tau0_s, gate_s=tau0_s, words=words, wrap_s=wrap_s)
    caution = warning(
        "Each phase is a mean over the first part of τ0, which the tinyPFA's decimation sets. It is "
        "assumed to be a sample (Π), which holds for a large decimation. With 1 the window is Λ, and "
        "ADEV reads low.",
        code="phase_sample_assumed",
    )
    words = f"Phase {_every(tau0_s)}. {caution}"
    return Sampling(
        tau0_s=tau0_s, gate_s=tau0_s, words=words, wrap_s=wrap_s, assumed=True, notices=(caution,)
    )


def _of_ticc_periods(periods: Sequence[Decimal], values: Values) -> Sampling:
    if not (rates_hz := [1 / float(period) for period in periods if period > 0]):
        raise Question("The TICC's periods are not above zero: check its signal.")
    tau0_s = given(values, "tau0_s") or 1 / (given(values, "nominal_hz") or nominal_of(rates_hz).hz)
    words = f"Periods from one edge to the next, {_every(tau0_s)}: plain (Π) averages with no dead time."
    return Sampling(tau0_s=tau0_s, gate_s=tau0_s, words=words, back_to_back=True)


def _of_frequency(form: LineFormat, quantity: Quantity, values: Values) -> Sampling:
    tau0_s = given(values, "tau0_s")
    gate_s = given(values, "gate_s")
    instrument = form.instrument
    if gate_s is None and instrument and instrument in (FA2, FA5):
        raise Question(
            f"The {instrument.name} doesn't print its gate: give the Gate (--gate) that is set on it."
        )
    if not (length_s := gate_s or tau0_s):
        raise Question(f"The readings don't say when they were taken: {_GIVE_TAU0}, or their Gate (--gate).")
    stated = next((name for name in ESTIMATORS if name == values["estimator"]), None)
    estimator = stated or (instrument.estimator if instrument else "pi")
    what = {"period": "Periods", "fractional": "Fractional frequencies"}.get(quantity.kind, "Frequencies")
    if quantity.offset_from_hz:
        what = f"Offsets from {format_quantity(float(quantity.offset_from_hz), 'Hz')}"
    source = "as you entered" if stated else "only assumed, since no document says how it averages"
    dead_time = "The dead time is measured from the lines' arrival."
    if tau0_s:
        dead_time = f"One comes {_every(tau0_s)}." if gate_s else "No dead time is assumed."
    gate = format_quantity(length_s, "s")
    words = f"{what} over {gate}. The window is {ESTIMATOR_NAMES[estimator]}, {source}. {dead_time}"
    return Sampling(tau0_s=tau0_s, gate_s=length_s, words=words, estimator=estimator, assumed=stated is None)
