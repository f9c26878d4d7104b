"""The driver for any printer of lines has no command to send. A run's own loop works out their format."""

from decimal import Decimal

from tauscope.drivers.counters.base import Batch
from tauscope.drivers.counters.driver_kinds import StreamedDriver
from tauscope.drivers.counters.stream.instruments import KNOWN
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
        text = line.strip()
        for instrument in KNOWN.values():
            if instrument.mark.fullmatch(text) and (found := instrument.reading.fullmatch(text)):
                return Batch(
                    2 if found.groupdict().get("tag") in ("B", "2") else 1, (Decimal(found["number"]),)
                )
        raise Fault(f"Tauscope doesn't know the line {text[:60]!r}.")
