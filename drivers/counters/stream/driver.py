"""The driver for any printer of lines has no command to send. A run's own loop works out their format."""

from tauscope.drivers.counters.base import Batch
from tauscope.drivers.counters.driver_kinds import StreamedDriver
from tauscope.drivers.counters.stream.instruments import KNOWN
from tauscope.drivers.counters.stream.line_format import KnownFormat
from tauscope.drivers.counters.stream.printout import shown
from tauscope.drivers.faults import Fault


class LineDriver(StreamedDriver):
    """By itself, this driver understands the lines that can only be a known instrument's."""

    OVERHEAD_S = 0.0

    @staticmethod
    def recognises(line: str) -> bool:
        return any(instrument.mark.fullmatch(line.strip()) for instrument in KNOWN.values())

    def is_remark(self, line: str) -> bool:
        return line.startswith("#")

    def parse(self, line: str, unit: str) -> Batch:
        for instrument in KNOWN.values():
            if instrument.mark.fullmatch(line.strip()) and (
                found := KnownFormat(instrument, (), None).read(line)
            ):
                return Batch(2 if found.tag in ("B", "2") else 1, (found.number,))
        raise Fault(f"Tauscope doesn't know the line {shown(line)!r}.")
