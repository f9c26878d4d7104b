"""Driver for any printer of lines. It keeps the newest lines, and what they show of the instrument.

Opening its port resets a TICC, so silence is only reported, and the port is opened again only if it is lost.
Every start of the program lists the models, so what interprets the lines is imported when it is first used.
"""

import math
from decimal import Decimal
from typing import TYPE_CHECKING

from tauscope.core.record import Estimator
from tauscope.drivers.counters.base import Description, Timer
from tauscope.drivers.counters.driver_kinds import ReceivedLine, StreamDriver
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.stream.instruments import EMULATOR_MARK, KNOWN, TICC, KnownInstrument
from tauscope.drivers.counters.stream.printout import Printout, begins_banner
from tauscope.drivers.counters.stream.settings import in_effect, is_wanted
from tauscope.drivers.links.base import Link

if TYPE_CHECKING:
    from tauscope.drivers.counters.stream.line_format import LineFormat
    from tauscope.drivers.counters.stream.meaning import Quantity, Sampling
    from tauscope.drivers.links.address import Address

FEWEST_READINGS = 4
"""The number of a channel's readings that show their period, even if one pulse is missing."""
_STALE_S = 0.5
"""What comes this soon after the port is opened may be left over in a buffer, or be half of a line."""
_BANNER_DUE_S = 3.0
"""A TICC's banner comes within this time of opening its port. Until then, its lines may be stale ones."""
_RESET_S = 13.0
"""A TICC's first reading comes up to 12 s after its port is opened."""
_REVIEW_S = 0.5
"""The real time between two reviews of the newest lines, once they are understood."""
_EAGER_REVIEW_S = 0.05
"""The same, until they are."""
_STARTING = "The TICC has been reset, as it is whenever its port is opened. Its readings begin in 7 to 12 s."


class LineListener(StreamDriver):
    """The driver, except for its readers, which build on it. `model.LineDriver` adds those."""

    OVERHEAD_S = 0.0
    printout: Printout
    values: Values
    """The settings in effect."""

    def __init__(self, link: Link, timeout_s: float, timer: Timer) -> None:
        super().__init__(link, timeout_s, timer)
        self.printout = Printout()
        self.understood: tuple[LineFormat, Quantity] | None = None
        """What the last review found."""
        self.simulated = False
        self._address: Address | None = None
        self._instrument: KnownInstrument | None = None
        self._reviewed_lines = -1
        self._review_due_s = -math.inf

    def attach(self, link: Link) -> None:
        super().attach(link)
        self._note_opening()

    def _note_opening(self) -> None:
        self._opened_s = self.timer.now()
        self._has_restarted = False
        """Whether a TICC's banner has come since the port was opened."""
        self.due_from_s = self._opened_s + _RESET_S

    @staticmethod
    def recognises(line: str) -> bool:
        return any(instrument.mark.fullmatch(line.strip()) for instrument in KNOWN.values())

    def is_remark(self, line: str) -> bool:
        return line.startswith("#")

    def note_line(self, line: str) -> None:
        self.simulated |= bool(EMULATOR_MARK.fullmatch(line))
        self.printout.add(line)
        if begins_banner(line):
            self._has_restarted = True
            self.due_from_s = self.timer.now() + _RESET_S
        elif not (self.is_remark(line) or self._is_starting):
            self.due_from_s = -math.inf

    def note_settings(self, values: Values, address: "Address") -> None:
        if self._address and address.transport == "serial" and address.baud != self._address.baud:
            self.printout.forget_lines()
            self._note_opening()
        self.values = in_effect(values)
        self._address = address
        self.review(at_once=True)

    def prepare(self, values: Values) -> None:
        self.review(at_once=True)

    def follow(self) -> None:
        self.listen()
        self.review()

    @property
    def _is_starting(self) -> bool:
        """Whether a TICC is in the wait that follows its reset."""
        return bool(self.printout.banner and not self.printout.banner.mode)

    @property
    def banner_may_come(self) -> bool:
        """Whether a TICC that the opening of its port has reset may still be about to say so."""
        return not self._has_restarted and self.caught_up_s < self._opened_s + _BANNER_DUE_S

    def is_stale(self, line: ReceivedLine) -> bool:
        """Tell whether the line may have been printed before the port was opened."""
        after_s, by_s, _ = line.arrival
        early = after_s < self._opened_s + _STALE_S and by_s < self._opened_s + _BANNER_DUE_S
        return early and not self._has_restarted

    def why_waiting(self) -> str:
        if self.printout.fault:
            return self.printout.fault
        if self._is_starting:
            return (
                "The TICC hasn't finished starting: check its 10 MHz reference, and that its menu isn't open."
            )
        if self.understood:
            return "No readings are printed: check the signal and the cable."
        address = self._address
        rate = f" The port is at {address.baud} baud." if address and address.transport == "serial" else ""
        return (
            "No readings are printed: check the signal, the cable, and that the instrument is set to print. "
            f"Choosing the Instrument (--instrument) sets the baud rate.{rate}"
        )

    def identity_of(self, instrument: KnownInstrument | None) -> str:
        """Return what is known of this instrument, for a run's header."""
        if instrument is None:
            return f"Lines from {self._address.place if self._address else self.link.name}"
        parts = [instrument.name]
        if instrument is TICC and (banner := self.printout.banner):
            parts.append(banner.serial and f"board {banner.serial}")
            parts.append(banner.version and f"firmware {banner.version}")
        return ", ".join(filter(None, parts))

    def review(self, *, at_once: bool = False) -> None:
        """Work out again what the newest lines are, if that is due."""
        now_s = self.timer.now()
        if not at_once and (self.printout.count == self._reviewed_lines or now_s < self._review_due_s):
            return
        from tauscope.drivers.counters.stream.line_format import Question

        self._reviewed_lines = self.printout.count
        self._review_due_s = now_s + (_REVIEW_S if self.understood else _EAGER_REVIEW_S) * self.timer.speed
        self.understood = None
        try:
            self._interpret()
        except Question as question:
            self._describe(str(question), asks=True)

    def describe_channels(self, form: "LineFormat", sampling: "Sampling", tags: list[str]) -> None:
        """Describe the readings as a run takes them, until the next review."""
        self._instrument = form.instrument
        runs = f"Channels {' and '.join(tags)} make a run each. " if len(tags) > 1 else ""
        self._describe(runs + sampling.words, sampling.estimator)

    def _describe(self, reason: str, estimator: Estimator = "pi", *, asks: bool = False) -> None:
        identity = self.identity_of(self._instrument)
        name = self._instrument.name if self._instrument else "Stream"
        self.description = Description(identity, self.simulated, estimator, reason, name, asks)

    def _interpret(self) -> None:
        from tauscope.drivers.counters.stream.detection import find_format
        from tauscope.drivers.counters.stream.meaning import find_quantity, find_sampling

        printout = self.printout
        lines = printout.lines()
        self._instrument = TICC if printout.banner else KNOWN.get(str(self.values["instrument"]))
        if printout.fault or self._is_starting:
            self._describe(printout.fault or _STARTING, asks=bool(printout.fault))
            return
        if sum(not self.is_remark(line) for line in lines) < 2:
            self._describe("Listening for lines. Nothing is sent.")
            return
        form = find_format(lines, printout.banner, self.values)
        self._instrument = form.instrument
        quantity = find_quantity(form, lines, self.values)
        self.understood = form, quantity
        channels = {
            tag: numbers
            for tag, numbers in form.channels(lines).items()
            if len(numbers) > 1 and is_wanted(tag, self.values)
        }
        longest: list[Decimal] = max(channels.values(), key=len, default=[])
        readings = list(map(quantity.reading, longest))
        if len(readings) < FEWEST_READINGS:
            self._describe("Listening for more readings. Nothing is sent.")
            return
        sampling = find_sampling(form, quantity, readings, printout.banner, self.values)
        self.describe_channels(form, sampling, list(channels))
