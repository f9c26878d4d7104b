"""This is the entry in the list of models for anything that prints lines.

Every start of the program lists the models, so what only a stream needs is imported when it is used.
"""

from dataclasses import dataclass

from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import built_in_sheets
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.model import LinkDefaults, Model
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.stream.driver import LineDriver
from tauscope.drivers.counters.stream.emulators.quirks import JUMPER, STALE_LINES
from tauscope.drivers.counters.stream.instruments import EMULATOR_MARK, KNOWN, TICC
from tauscope.drivers.counters.stream.settings import SETTINGS
from tauscope.drivers.counters.trial import Assumption, Graded, Trial
from tauscope.drivers.emulation.base import Instrument, Wiring
from tauscope.drivers.emulation.quirks import REPLIES_IN_PIECES
from tauscope.drivers.links.base import USUAL_LONGEST_LINE


@dataclass(frozen=True, kw_only=True)
class LineModel(Model):
    """Its lines say what its readings are, so it has no function and no arming to set."""

    def __post_init__(self) -> None:
        pass

    def estimator_for(self, values: Values, signal_hz: float | None = None) -> tuple[Estimator, str]:
        return self.window(values, signal_hz)


def _before_any_line(values: Values, signal_hz: float | None) -> tuple[Estimator, str]:
    *others, last = (instrument.name for instrument in KNOWN.values())
    return "pi", (
        f"This listens to a serial port or a socket, and sends nothing. It knows the {', '.join(others)} "
        f"and {last}, and takes other lines too."
    )


def _assumption(text: str, trial_name: str) -> Assumption[LineDriver]:
    def test(trial: Trial[LineDriver]) -> Graded:
        from tauscope.drivers.counters.stream import trials

        graded: Graded = getattr(trials, trial_name)(trial)
        return graded

    return Assumption(text, test)


def _emulator(wiring: Wiring, clock: Clock, seed: int) -> Instrument:
    from tauscope.drivers.counters.stream.emulators.ticc import TiccEmulator

    return TiccEmulator(wiring, clock, seed)


STREAM: Model = LineModel(
    key="stream",
    name="TICC / stream",
    family="stream",
    identity=None,
    emulator_mark=EMULATOR_MARK,
    link=LinkDefaults(gpib_address=0, framing="8N1", longest_line=USUAL_LONGEST_LINE),
    settings=SETTINGS,
    window=_before_any_line,
    sheet=built_in_sheets()[TICC.key],
    driver=LineDriver,
    assumptions=(
        _assumption("Each line is a whole reading, or a remark", "whole_lines"),
        _assumption("Tauscope can tell what the readings are", "known_meaning"),
        _assumption("The readings come at a steady pace", "steady_pace"),
    ),
    emulator=_emulator,
    quirks=(STALE_LINES, JUMPER, REPLIES_IN_PIECES),
    print_port=None,
)


def model_key_of(counter: str) -> str:
    """Return the key of the model that took a run. A stream's run names the instrument, for its floor."""
    return STREAM.key if counter in KNOWN else counter
