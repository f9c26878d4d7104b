"""The RS-232 port of a 53131A or 53132A, a model of its own since it prints readings and takes no input.

The operator enters the function, gate and arming, because the counter can't be asked.
"""

import re
from dataclasses import replace
from decimal import Decimal

from tauscope.core.formats.hp5313x_print import parse_print_line
from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters.common_assumptions import PRINTED_LINES
from tauscope.drivers.counters.driver_kinds import TalkOnlyDriver
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.setting import words
from tauscope.drivers.emulation.quirks import REPLIES_IN_PIECES
from tauscope.drivers.faults import Fault, Misfit

_AS_SET = "As set on the counter, which can't be asked over RS-232."


class PrintPortDriver(TalkOnlyDriver):
    """Reader of lines such as `10.000,000,001,2 MHz`, which have no count and no time."""

    OVERHEAD_S = 0.024  # Captures of real counters show this much between gates.
    _had_point = False

    @staticmethod
    def recognises(line: str) -> bool:
        parsed = parse_print_line(line)
        return parsed is not None and bool(parsed[1])

    def is_remark(self, line: str) -> bool:
        return ":" in line  # Statistics are printed as `MEAN: …`.

    def parse(self, line: str, unit: str) -> Decimal:
        if (parsed := parse_print_line(line)) is None or not parsed[1]:
            raise Fault(f"Garbled line {line[:60]!r}: if they all are, check the baud rate.")
        is_torn = self._had_point and "." not in line  # What is left of a torn line is a number too.
        self._had_point = "." in line
        if is_torn:
            raise Fault(f"Garbled line {line[:60]!r}: its beginning is lost.")
        reading, printed_unit = parsed
        if printed_unit != unit:
            raise Misfit(
                f"The counter prints {line.strip()!r}, which is not in {unit}: set Measure to match."
            )
        return reading


def print_port_of(counter: Model) -> Model:
    """Return the model of this counter's print port, which has the counter's key, window and data sheet."""
    return replace(
        counter,
        identity=None,
        emulator_mark=re.compile(r"SIMULATED: speed ([0-9.e+-]{1,20})"),
        settings=(
            replace(common.FUNCTION, help=_AS_SET),
            replace(common.GATE, help=_AS_SET),
            replace(common.ARMING, choices=words("timed", "auto", "external"), basic=True),
            common.TAU0,
            common.STOP_FREQUENCY,
            common.NOMINAL,
            counter.settings_by_name["estimator"],
        ),
        driver=PrintPortDriver,
        assumptions=(PRINTED_LINES,),
        quirks=(REPLIES_IN_PIECES,),
        print_port=None,
    )
