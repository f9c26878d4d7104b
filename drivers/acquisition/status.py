"""A status is what a session shows of itself."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from tauscope.core.notice import Severity
from tauscope.core.record import Estimator
from tauscope.drivers.acquisition.loops.live_readings import LiveReadings
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Values

if TYPE_CHECKING:
    from tauscope.drivers.counters.stream.printout import Printout

State = Literal[
    "disconnected", "connecting", "ready", "monitoring", "warming", "listening", "running", "reconnecting"
]
"""A stream is `listening` from Start until its lines have shown what they are."""
_INPUT_SETTINGS = ("impedance", "coupling", "level_v", "slope", "attenuation", "filter", "hysteresis")
"""These decide whether the counter triggers, and not what a reading means."""


@dataclass(frozen=True)
class Status:
    """This is a session at one moment. It is the same object until something other than a reading comes."""

    counter: str
    """This is the model's key. It follows the instrument, if another of the same family answers."""
    state: State = "disconnected"
    resource: str = ""
    identity: str = ""
    simulated: bool = False
    talk_only: bool = False
    settings: Values = field(default_factory=dict)
    """These are the settings as read back, with those that Tauscope keeps itself."""
    estimator: Estimator = "pi"
    estimator_reason: str = ""
    notice: str = ""
    severity: Severity = "info"
    run: Run | None = None
    """This is the run being taken, or the last one."""
    live: LiveReadings | None = None
    """This has the newest readings while the counter is monitored, warms up or runs."""
    silent: bool = False
    """The counter should be giving readings, and isn't. The notice says why."""
    awake_problem: str = ""
    """This says that the computer may go to sleep during the run. It is empty if it won't."""
    instrument: str = ""
    """A connected stream names the instrument that it has recognised, or else itself."""
    asks: bool = False
    """`estimator_reason` names something that the operator has to say or mend before a run can begin."""
    printout: "Printout | None" = None
    """This has the newest lines of a stream."""

    @property
    def connected(self) -> bool:
        """This tells whether a counter is connected. It stays true while a run reconnects."""
        return self.state not in ("disconnected", "connecting")

    @property
    def running(self) -> bool:
        """This tells whether a run is being taken. It stays true while the run reconnects."""
        return self.state in ("running", "reconnecting")

    @property
    def busy(self) -> bool:
        """This tells whether Start has been given: a run is being taken, or will be after its warm-up."""
        return self.running or self.state in ("warming", "listening")

    @property
    def changeable(self) -> frozenset[str]:
        """These are the names of the settings that `Session.configure` takes in this state."""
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
        return frozenset(
            setting.name
            for setting in settings
            if setting.name.removeprefix("stop_") in allowed and setting.applies(self.settings)
        )
