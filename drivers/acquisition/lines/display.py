"""This module feeds one channel's readings to the readout."""

from decimal import Decimal

from tauscope.core.formats.run_file import RunHeader
from tauscope.core.record import EXACT, Kind
from tauscope.drivers.acquisition.loops.live_readings import LiveReadings
from tauscope.drivers.counters.stream.line_format import LineFormat
from tauscope.drivers.counters.stream.meaning import Quantity

_SHOWN_AS: dict[str, Kind] = {"phase": "phase", "fractional": "fractional"}


class LiveLines(LiveReadings):
    """A time stamp means little by itself, so the period since the last one is shown in its place."""

    def __init__(self, form: LineFormat, quantity: Quantity, tag: str, nominal_hz: float | None) -> None:
        kind = _SHOWN_AS.get(quantity.kind, "frequency")
        super().__init__(RunHeader(kind=kind, unit=quantity.unit, nominal_hz=nominal_hz))
        self.quantity, self.tag = quantity, tag
        self.last_digit = form.instrument.last_digit if form.instrument else None
        self._stamp: Decimal | None = None

    def add(self, reading: Decimal) -> None:
        if self.quantity.kind == "timestamps":
            before, self._stamp = self._stamp, reading
            if before is None:
                return
            reading = EXACT.subtract(reading, before)
        if reading > 0 or self.header.kind != "frequency":
            super().add(reading)
