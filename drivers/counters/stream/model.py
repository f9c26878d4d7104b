"""The entry in the list of models for anything that prints lines.

Every start of the program lists the models, so what only a stream needs is imported when it is used.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tauscope.core.errors import InputError
from tauscope.core.record import Estimator
from tauscope.core.resolution.datasheets import built_in_sheets
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.driver_kinds import LineReader
from tauscope.drivers.counters.model import EmulatorOption, Instruments, LinkDefaults, Model
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.stream.driver import LineListener
from tauscope.drivers.counters.stream.emulator import LOG_SIDE, PrinterPort
from tauscope.drivers.counters.stream.instruments import EMULATOR_MARK, KNOWN, TICC, TINYPFA
from tauscope.drivers.counters.stream.settings import MODEL_KEY, SETTINGS, baud_for
from tauscope.drivers.counters.stream.ticc_emulator import JUMPER, STALE_LINES
from tauscope.drivers.counters.trial import Assumption, Graded, Trial
from tauscope.drivers.emulation.base import Instrument, Wiring
from tauscope.drivers.emulation.quirks import REPLIES_IN_PIECES
from tauscope.drivers.links.base import USUAL_LONGEST_LINE

if TYPE_CHECKING:
    from tauscope.drivers.emulation.ports import DirectPort

_OWN_QUIRKS = {TICC.key: (STALE_LINES, JUMPER), TINYPFA.key: (LOG_SIDE,)}
_QUIRKS = (STALE_LINES, JUMPER, LOG_SIDE, REPLIES_IN_PIECES)


class LineDriver(LineListener):
    """Driver for a TICC, another known instrument, or any columns of numbers."""

    def reader(self, *, recording: bool, first_tag: str | None) -> LineReader:
        from tauscope.drivers.counters.stream.readers import MonitorReader, RunReader

        return RunReader(self, first_tag) if recording else MonitorReader(self)


class _Printers(Instruments):
    keys = tuple(KNOWN)
    title = "instruments that print lines"
    help = (
        f"Read these with --counter {MODEL_KEY}. --gate is the gate, or the time between pulses. "
        f"The quirks are {STALE_LINES.name} and {JUMPER.name} for the TICC, {LOG_SIDE.name} for the tinyPFA, "
        f"and {REPLIES_IN_PIECES.name} for all."
    )

    def emulator_options(self) -> Sequence[EmulatorOption]:
        from tauscope.drivers.counters.stream.printers import PRINTER_MODES
        from tauscope.drivers.counters.stream.ticc_emulator import FIRMWARES

        modes = " ".join(f"{key}: {', '.join(each)}." for key, each in PRINTER_MODES.items() if len(each) > 1)
        return (
            EmulatorOption("mode", f"the first is the default. {modes}", str.lower),
            EmulatorOption("firmware", "the TICC's (default: the newest)", str, tuple(FIRMWARES)),
            EmulatorOption(
                "channels", "the TICC's inputs with pulses (default: A)", str.upper, ("A", "B", "AB")
            ),
            EmulatorOption("wrap", "the TICC prints only N digits of the seconds", int, range(10), "N"),
        )

    def emulate(
        self,
        key: str,
        wiring: Wiring,
        clock: Clock,
        seed: int,
        quirks: Sequence[str],
        chosen: Mapping[str, Any],
    ) -> tuple[str, "DirectPort"]:
        from tauscope.drivers.counters.stream.printers import make_printer

        instrument = KNOWN.get(key, TICC)
        own = [quirk.name for quirk in (*_OWN_QUIRKS.get(instrument.key, ()), REPLIES_IN_PIECES)]
        if instrument is not TICC and set(quirks) - set(own):
            raise InputError(f"This emulator's only quirk is {' or '.join(own)}.")
        of_ticc = {
            "firmware": chosen["firmware"],
            "channels": chosen["channels"],
            "wrap_digits": chosen["wrap"],
        }
        printer = make_printer(instrument.key, wiring, clock, seed, chosen["mode"], **of_ticc)
        return instrument.name, PrinterPort(printer)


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
    from tauscope.drivers.counters.stream.ticc_emulator import TiccEmulator

    return TiccEmulator(wiring, clock, seed)


STREAM = Model(
    key=MODEL_KEY,
    name="TICC / stream",
    family=MODEL_KEY,
    identity=None,
    emulator_mark=EMULATOR_MARK,
    link=LinkDefaults(gpib_address=None, baud=baud_for, framing="8N1", longest_line=USUAL_LONGEST_LINE),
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
    quirks=_QUIRKS,
    print_port=None,
    instruments=_Printers(),
)
