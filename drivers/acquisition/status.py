"""`Status`: what a session shows of itself, with the counter's newest readings."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from tauscope.core.formats.run_file import RunHeader
from tauscope.core.measurands import measurand_of
from tauscope.core.nominal import Nominal, nominal_of
from tauscope.core.notice import Severity
from tauscope.core.record import EXACT, Estimator
from tauscope.drivers.acquisition.run import Run, frequency_hz
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Values

if TYPE_CHECKING:
    from tauscope.drivers.counters.stream.printout import Printout

State = Literal[
    "disconnected", "connecting", "ready", "monitoring", "warming", "listening", "running", "reconnecting"
]
"""A stream is `listening` from Start until its lines have shown what they are."""
_INPUT_SETTINGS = ("impedance", "coupling", "level_v", "slope", "attenuation", "filter", "hysteresis")
"""The settings that decide whether the counter triggers, and not what a reading means."""
_KEPT = 100
_NOMINAL_READINGS = 5
"""The nominal frequency goes by so few, so that it soon follows another source that is plugged in."""


class LiveReadings:
    """The newest readings. The session's thread adds to them, and any thread may look.

    A time stamp means little by itself, so the period since the last one is shown in its place.
    """

    def __init__(self, header: RunHeader, last_digit: float | None = None) -> None:
        self.kind = header.kind
        """The kind of record that a run of these readings has."""
        self._stamp: Decimal | None = None
        self._readings: deque[Decimal] = deque(maxlen=_KEPT)
        self.header = replace(header, kind="frequency") if self.kind == "timestamps" else header
        """Its nominal frequency holds if it has one. Otherwise that follows the newest readings."""
        self.count = 0
        self.last_digit = last_digit
        """The place below which digits are noise, in the reading's unit. With None, the settings decide."""

    def add(self, reading: Decimal) -> None:
        """Take the next reading."""
        if self.kind == "timestamps":
            before = self._stamp
            self._stamp = reading
            if before is None or reading <= before:
                return
            reading = EXACT.subtract(reading, before)
        self._readings.append(reading)
        self.count += 1

    def add_all(self, readings: Sequence[Decimal]) -> None:
        """Take the next frequencies or periods."""
        self._readings.extend(readings[-_KEPT:])
        self.count += len(readings)

    @property
    def latest(self) -> tuple[Decimal, str] | None:
        """The newest reading as the counter sent it, and its unit."""
        return (self._readings[-1], self.header.unit) if self._readings else None

    def recent(self) -> tuple[Decimal, ...]:
        """Return the last hundred readings, oldest first."""
        return tuple(self._readings.copy())

    def nominal(self) -> Nominal | None:
        """Return the nominal frequency, or None for time intervals and while it isn't known."""
        header = self.header
        if header.kind != "frequency":
            return None
        if header.nominal_hz is not None:
            return Nominal(header.nominal_hz, header.nominal_assumed)
        newest = self.recent()[-_NOMINAL_READINGS:]
        return nominal_of([float(frequency_hz(each, header.unit)) for each in newest]) if newest else None

    def offset(self) -> float | None:
        """Return the newest reading's fractional offset from nominal, or None if none may be claimed."""
        nominal = self.nominal()
        latest = self.latest
        if nominal is None or nominal.assumed or latest is None:
            return None
        return float(frequency_hz(*latest) - Decimal(repr(nominal.hz))) / nominal.hz


@dataclass(frozen=True)
class Status:
    """A session at one moment. It is the same object until something other than a reading comes."""

    counter: str
    """The model's key. It follows the instrument, if another of the same family answers."""
    state: State = "disconnected"
    resource: str = ""
    identity: str = ""
    simulated: bool = False
    talk_only: bool = False
    settings: Values = field(default_factory=dict)
    """The settings as read back, with those that Tauscope keeps itself."""
    estimator: Estimator = "pi"
    estimator_reason: str = ""
    notice: str = ""
    severity: Severity = "info"
    run: Run | None = None
    """The run being taken, or the last one."""
    live: LiveReadings | None = None
    """The newest readings while the counter is monitored, warms up or runs."""
    silent: bool = False
    """Whether the counter should be giving readings, and isn't. The notice says why."""
    awake_problem: str = ""
    """A warning that the computer may go to sleep during the run, or an empty string."""
    instrument: str = ""
    """The name of the instrument that a connected stream has recognised, or else its own."""
    asks: bool = False
    """Whether `estimator_reason` names what the operator has to say or mend before a run can begin."""
    printout: "Printout | None" = None
    """The newest lines of a stream."""

    @property
    def connected(self) -> bool:
        """Whether a counter is connected. It stays true while a run reconnects."""
        return self.state not in ("disconnected", "connecting")

    @property
    def running(self) -> bool:
        """Whether a run is being taken. It stays true while the run reconnects."""
        return self.state in ("running", "reconnecting")

    @property
    def busy(self) -> bool:
        """Whether Start has been given: a run is being taken, or will be after its warm-up."""
        return self.running or self.state in ("warming", "listening")

    @property
    def changeable(self) -> frozenset[str]:
        """The names of the settings that `Session.configure` takes in this state."""
        settings = model_for(self.counter, self.talk_only).settings
        if not self.connected:
            return frozenset(setting.name for setting in settings if not setting.wire)
        if self.state == "listening":
            return frozenset()
        if not self.running:
            return frozenset(setting.name for setting in settings)
        allowed = set(_INPUT_SETTINGS)
        if self.settings.get("function") == "interval":
            allowed.remove("slope")  # The other edge is another moment, so that would be another phase.
        elif (measurand := measurand_of(self.settings)) and not measurand.gated:
            allowed -= {"slope", "level_v"}  # They say between which two moments a reading is taken.
        return frozenset(
            setting.name
            for setting in settings
            if setting.name.removeprefix("stop_") in allowed and setting.applies(self.settings)
        )
