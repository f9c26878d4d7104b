"""This loop shows a counter's readings and records nothing. A warm-up is such a loop with an end."""

from collections.abc import Callable
from decimal import Decimal

from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.loops.base import News, ReadingLoop
from tauscope.drivers.acquisition.loops.run_header import opening_header
from tauscope.drivers.counters.base import Observed


class Monitoring(ReadingLoop):
    """This lasts until a setting changes. No fault ends it, since the operator is there to mend things."""

    def __init__(self, connection: Connection, tell: Callable[[News], None]) -> None:
        connection.prepare()
        super().__init__(connection, tell, opening_header(connection))

    def _take_placed(self, observed: Observed | None, reading: Decimal, slot: int, time_s: float) -> None:
        self._leg.count(slot, time_s)
        self.live.add(reading)
        if self._troubles or self._overdue or self._leg.readings == 1:
            self._troubles, self._overdue = [], ""
            self._report(self._connection.remark, "warning" if self._connection.remark else "info")

    def _take_unplaced(self, reading: Decimal) -> None:
        if self._is_possible(reading):
            self.live.add(reading)

    def _notice(self, text: str) -> None:
        """Notices are for whoever analyses a record, and there will be none."""

    def _record_trouble(self, text: str) -> None:
        self._troubles = [text]
        self._report(text, "error")
