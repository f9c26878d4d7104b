"""Base of the emulated SCPI counters that measure at their own pace, into a memory."""

import bisect
import math
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tauscope.core.record import Floats
from tauscope.drivers.emulation.base import Faults, Measurement, SentReading, Wiring
from tauscope.drivers.emulation.scpi import NO_VALUE, ScpiError, ScpiInstrument, defaults

_CHANNEL = re.compile(r"\(@([0-9])\)")
_NOISE_BLOCK = 1024
_ROUNDING = 1e-9  # A reading ends this part of a step early, so that rounding can't hold it back.


class _Change(NamedTuple):
    """The bench's faults from one reading on."""

    first: int
    faults: Faults
    repeated: float | None = None  # The reading of a frozen counter.


class BufferedSeries:
    """Up to `limit` readings after one start, which pause while the signal or the reference is away.

    Only the start of each stretch of steady readings is stored. A reading is worked out when it is asked for,
    and is the same each time, so a million of them cost nothing until they are fetched.
    """

    def __init__(
        self, plan: Measurement, wiring: Wiring, began_s: float, limit: float, seed: int, faults: Faults
    ) -> None:
        self.plan = plan
        self.limit = limit
        self._wiring = wiring
        self._seed = seed
        self.made = 0  # Readings that have ended.
        self._pulses_s = wiring.pulse_period_s if plan.function == "interval" else None
        if self._pulses_s:
            self._pulses_s /= faults.harmonic
        self._changes = [_Change(0, replace(faults, frozen=False))]
        self._step_s = self._pulses_s or plan.gate_s + plan.dead_time_s
        self._firsts = [0]  # The number of each stretch's first reading.
        self._begins_s = [self._next_start_s(began_s)]  # When each stretch began.
        self._spoiled: dict[int, float] = {}
        self._paused = False
        self._interval_under_way = (math.nan, 0.0)  # When it began, and how long it will last.

    @property
    def ended(self) -> bool:
        """Whether the last reading has been made."""
        return self.made >= self.limit

    @property
    def next_end_s(self) -> float:
        """When the reading under way ends, if the signal stays."""
        return math.inf if self._paused or self.ended else self._began_s(self.made) + self._lasting_s()

    def note_faults(self, faults: Faults, latest: float | None) -> None:
        """Apply `faults` from the reading under way on. `latest` is the last one from before the series."""
        if faults == self._changes[-1].faults:
            return
        if faults.frozen and (self.made or latest is None):
            last = max(self.made - 1, 0)
            latest = self.readings(last, last + 1)[1][0]
        self._changes.append(_Change(self.made, faults, latest if faults.frozen else None))

    def catch_up(self, now_s: float, *, signal: bool, timeout_s: float = math.inf) -> None:
        """Count the readings that have ended. One that waits longer than `timeout_s` has no value."""
        if not signal:
            self._paused = True
            while not self.ended and (given_up_s := self._began_s(self.made) + timeout_s) < now_s:
                self._spoil(NO_VALUE, given_up_s)
        elif self._paused:
            self._paused = False
            self._go_on(now_s)
        else:
            steps = (now_s - self._begins_s[-1] - self._lasting_s()) / self._step_s
            made = self._firsts[-1] + math.floor(steps + _ROUNDING) + 1
            self.made = int(min(max(self.made, made), self.limit))

    def readings(self, first: int, stop: int) -> tuple[list[float], list[float]]:
        """Return when each reading from `first` up to `stop` began, and its value."""
        numbers = np.arange(first, stop)
        stretch = np.searchsorted(self._firsts, numbers, side="right") - 1
        began_s = np.take(self._begins_s, stretch) + (numbers - np.take(self._firsts, stretch)) * self._step_s
        errors = self._errors(first, stop)
        values = np.empty(numbers.size)
        bounds = [*(max(change.first - first, 0) for change in self._changes), numbers.size]
        for (_, faults, repeated), part in zip(self._changes, map(slice, bounds, bounds[1:]), strict=True):
            values[part] = self._values(faults, began_s[part], errors[part]) if repeated is None else repeated
        for number, value in self._spoiled.items():
            if first <= number < stop:
                values[number - first] = value
        return began_s.tolist(), values.tolist()

    def _values(self, faults: Faults, began_s: Floats, errors: Floats) -> Floats:
        plan = self.plan
        if plan.function == "interval":
            return self._intervals_s(faults, began_s) + errors
        offsets = faults.offset(plan.source, plan.estimator, began_s, plan.gate_s) + errors
        return plan.source.nominal_hz + plan.source.nominal_hz * offsets

    def _errors(self, first: int, stop: int) -> Floats:
        """Return the counter's own errors. Plain readings with no dead time share their edges."""
        blocks = range(first // _NOISE_BLOCK, stop // _NOISE_BLOCK + 1)
        draws = np.concatenate([_draws(self._seed, block) for block in blocks])
        draws = self.plan.noise * draws[first % _NOISE_BLOCK :][: stop - first + 1]
        shared = self.plan.estimator == "pi" and not self.plan.dead_time_s
        return np.diff(draws) / math.sqrt(2) if shared else draws[:-1]

    def _intervals_s(self, faults: Faults, began_s: Floats) -> Floats:
        wiring = self._wiring
        leads_s = faults.lead_s(self.plan.source, began_s, wiring.pulse_period_s)
        return faults.timed_s(
            np.mod(wiring.delay_s + leads_s, 1 / wiring.stop_hz), began_s, 1 / wiring.stop_hz
        )

    def _lasting_s(self) -> float:
        if self.plan.function != "interval":
            return self.plan.gate_s
        if (began_s := self._began_s(self.made)) != self._interval_under_way[0]:
            intervals_s = self._intervals_s(self._changes[-1].faults, np.array([began_s]))
            self._interval_under_way = began_s, float(intervals_s[0])
        return self._interval_under_way[1]

    def _began_s(self, number: int) -> float:
        stretch = bisect.bisect_right(self._firsts, number) - 1
        return self._begins_s[stretch] + (number - self._firsts[stretch]) * self._step_s

    def _next_start_s(self, time_s: float) -> float:
        return (math.floor(time_s / self._pulses_s) + 1) * self._pulses_s if self._pulses_s else time_s

    def _go_on(self, now_s: float) -> None:
        """Go on after a pause. A gap-free reading has counted too few edges for the time that it took."""
        plan = self.plan
        lasted_s = now_s - self._began_s(self.made)
        if self.made and not (plan.dead_time_s or self.ended) and lasted_s > plan.gate_s:
            self._spoil(plan.source.nominal_hz * plan.gate_s / lasted_s, now_s)
        else:
            self._begin_stretch(now_s)

    def _spoil(self, value: float, ended_s: float) -> None:
        self._spoiled[self.made] = value
        self.made += 1
        self._begin_stretch(ended_s)

    def _begin_stretch(self, time_s: float) -> None:
        self._firsts.append(self.made)
        self._begins_s.append(self._next_start_s(time_s))


@lru_cache(maxsize=32)
def _draws(seed: int, block: int) -> Floats:
    return np.random.default_rng([seed, block]).standard_normal(_NOISE_BLOCK)


def definite_block(data: str) -> str:
    """Return `data`, whose characters are bytes, behind a header that gives its length."""
    size = str(len(data))
    return f"#{len(size)}{size}{data}"


def whole_periods_s(gate_s: float, frequency_hz: float) -> float:
    """Return how long a gate really lasts, since it ends on an edge of the signal."""
    return math.ceil(round(gate_s * frequency_hz, 6) or 1) / frequency_hz


class BufferedInstrument(ScpiInstrument):
    """An SCPI counter whose `INIT` begins a series of readings."""

    KEPT_BY_RESET: str  # The setting that *RST leaves alone.
    functions: Mapping[str, Sequence[list[int]]]
    """The functions that `CONF` takes, each with the lists of channels that it may be given."""
    series: BufferedSeries | None = None

    @abstractmethod
    def initiate(self) -> None:
        """Begin the series that the settings ask for."""

    @abstractmethod
    def can_measure(self) -> bool:
        """Tell whether the signal and the reference are there."""

    def timeout_s(self) -> float:
        """Return how long a reading waits for its signal."""
        return math.inf

    @property
    def byte_order(self) -> str:
        """The order of the bytes in binary replies, as `struct` writes it."""
        return "<" if self.settings["FORM:BORD"] == "SWAP" else ">"

    def reset(self) -> None:
        self.reset_settings()
        self.configure("FREQ", "")

    def reset_settings(self) -> None:
        """Give each setting the value that `*RST` does."""
        kept = {header: value for header, value in self.settings.items() if header == self.KEPT_BY_RESET}
        self.settings = defaults(self.table) | kept

    def configure(self, function: str, parameter: str) -> list[int]:
        """Choose a function, drop the series, and return the channels that `parameter` names."""
        channels = [int(n) for n in _CHANNEL.findall(parameter)]
        if function not in self.functions:
            raise ScpiError(-113)
        if channels and channels not in self.functions[function]:
            raise ScpiError(-224)
        self.abort()
        self.function = function
        self.channel = channels[0] if channels else 1
        self.series = None
        return channels

    def begin_series(self, limit: float, after_s: float) -> None:
        """Empty the memory, and begin to take up to `limit` readings."""
        if (plan := self.plan()) is not None:
            began_s = self.clock.now() + after_s
            seed = self.random.getrandbits(63)
            self.series = BufferedSeries(plan, self.wiring, began_s, limit, seed, self.faults(plan.source))
            self.measuring = True
            self._noted = bytearray()  # For each reading, whether it has been sent.

    def note_sent(self, first: int, began_s: Sequence[float], texts: Sequence[str]) -> None:
        """Note the readings from number `first` on as sent, except those that have been sent before."""
        stop = first + len(texts)
        self._noted.extend(bytes(max(stop - len(self._noted), 0)))
        if (unsent := self._noted.find(0, first, stop)) < 0:
            return
        later = [self.sent.pop() for _ in range(min(self._noted.count(1, unsent), len(self.sent)))]
        new = [
            SentReading(number, began_s[number - first], texts[number - first])
            for number in range(unsent, stop)
            if not self._noted[number]
        ]
        self._noted[first:stop] = b"\1" * len(texts)
        self.sent.extend(sorted(later + new))  # A fetch of the newest may have overtaken these.
        for reading in new:
            self.history.append((reading.began_s, float(reading.text)))
            if self.series and self.history[-1][1] != NO_VALUE:
                self.latest[self.series.plan.function] = self.history[-1][1]

    def due_in_s(self) -> float:
        next_s = self.series.next_end_s if self.series and self.measuring else math.inf
        return (next_s - self.clock.now()) / self.clock.speed

    def _advance(self) -> None:
        if self.measuring and self.series:
            plan = self.series.plan
            self.series.note_faults(self.faults(plan.source), self.latest.get(plan.function))
            self.series.catch_up(self.clock.now(), signal=self.can_measure(), timeout_s=self.timeout_s())
            self.measuring = not self.series.ended
        if not self.measuring:
            self.fire_opc()

    def answer(self, header: str, parameter: str) -> str | None:
        if header not in ("READ", "MEAS:FREQ", "MEAS:TINT"):
            return super().answer(header, parameter)
        if header != "READ":
            self.configure(header.removeprefix("MEAS:"), parameter)
        self.initiate()
        self.queue_next(":FETC?")
        return None

    def act(self, header: str, parameter: str) -> None:
        if header == "INIT":
            if self.measuring:
                raise ScpiError(-213)
            self.initiate()
        elif header == "ABOR":
            self.abort()
            if self.continuous:
                self.initiate()
        elif header.startswith("CONF:"):
            self.configure(header.removeprefix("CONF:"), parameter)
        else:
            super().act(header, parameter)
