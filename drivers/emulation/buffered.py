"""This is the base of the emulated SCPI counters that measure at their own pace, into a memory."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence

from tauscope.drivers.clock import Clock
from tauscope.drivers.emulation import scpi_parser
from tauscope.drivers.emulation.base import Instrument, Measurement, SentReading, Wiring
from tauscope.drivers.emulation.scpi_parser import Command, ScpiError
from tauscope.drivers.emulation.series import Series

State = float | str | bool
Table = Mapping[str, tuple[State, ...]]
"""Each header has its value after `*RST`, and then its legal words, or its limits."""

_QUEUE_LENGTH = 20
_OPERATION_COMPLETE = 1
_EVENT_OF_ERROR = {1: 32, 2: 16, 4: 4}
"""An error sets this value in `*ESR?`, by the hundreds of its code."""
_DEVICE_ERROR = 8


def for_each_input(header: str, *facts: State) -> dict[str, tuple[State, ...]]:
    """Return the entries of a table for a setting that both inputs have."""
    return {header.format(n): facts for n in (1, 2)}


def definite_block(data: str) -> str:
    """Return `data`, whose characters are bytes, behind a header that gives its length."""
    size = str(len(data))
    return f"#{len(size)}{size}{data}"


def whole_periods_s(gate_s: float, frequency_hz: float) -> float:
    """Return how long a gate really lasts, since it ends on an edge of the signal."""
    return math.ceil(round(gate_s * frequency_hz, 6) or 1) / frequency_hz


class BufferedInstrument(Instrument):
    """This has the commands of IEEE 488.2, an error queue, a table of settings and a series of readings."""

    identity: str

    def __init__(self, table: Table, wiring: Wiring, clock: Clock, seed: int) -> None:
        self.table = dict(table)
        self.settings: dict[str, State] = {}
        self.unknown: set[str] = set()
        """It takes these headers for unknown, as a unit might if only memory says that it has them."""
        self.series: Series | None = None
        self.function, self.channel = "FREQ", 1
        self._opc_pending = False
        self._noted = 0
        super().__init__(wiring, clock, seed)

    # What a model defines.

    @abstractmethod
    def reset(self) -> None:
        """Do what `*RST` does."""

    @abstractmethod
    def answer(self, header: str, parameter: str) -> str | None:
        """Answer a query that is neither in the table nor common to all."""

    @abstractmethod
    def act(self, header: str, parameter: str) -> None:
        """Carry out a command that is neither in the table nor common to all."""

    @abstractmethod
    def show(self, value: float) -> str:
        """Return a number as the counter sends it."""

    @abstractmethod
    def can_measure(self) -> bool:
        """Tell whether the signal and the reference are there."""

    def timeout_s(self) -> float:
        """Return how long a reading waits for its signal."""
        return math.inf

    # The series.

    def begin_series(self, limit: float, after_s: float = 0.0) -> None:
        """Empty the memory, and begin to take up to `limit` readings."""
        if (plan := self.plan()) is not None:
            began_s, seed = self.clock.now() + after_s, self.random.getrandbits(63)
            self.series = Series(plan, self.wiring, began_s, limit, seed)
            self.measuring, self._noted = True, 0

    def note_sent(self, first: int, began_s: Sequence[float], texts: Sequence[str]) -> None:
        """Note the readings from number `first` on as sent, except those that have been sent before."""
        for index in range(max(self._noted - first, 0), len(texts)):
            self.sent.append(SentReading(first + index, began_s[index], texts[index]))
            self.history.append((began_s[index], float(texts[index])))
        self._noted = max(self._noted, first + len(texts))

    def due_in_s(self) -> float:
        next_s = self.series.next_end_s if self.series and self.measuring else math.inf
        return (next_s - self.clock.now()) / self.clock.speed

    def _advance(self) -> None:
        if self.measuring and self.series:
            self.series.catch_up(self.clock.now(), signal=self.can_measure(), timeout_s=self.timeout_s())
            self.measuring = not self.series.ended
        if self._opc_pending and not self.measuring:
            self.events, self._opc_pending = self.events | _OPERATION_COMPLETE, False

    def completed(self, plan: Measurement) -> None:
        """A series has no single result."""

    # The commands.

    def power_on(self) -> None:
        self.errors: deque[int] = deque()
        self._path: tuple[str, ...] = ()
        self._opc_pending = False
        self.reset()

    def begin_line(self, line: str) -> bool:
        if self.output:
            self.output.clear()
            self.error(-410)
        self._path = ()
        return True

    def read_with_nothing_to_say(self) -> None:
        self.error(-420)

    def status_byte(self) -> int:
        return 16 if self.output else 0

    def error(self, code: int) -> None:
        """Queue an error, and flag it in the event status register."""
        self.events |= _EVENT_OF_ERROR.get(-code // 100, _DEVICE_ERROR)
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(code)

    def execute(self, command: str) -> str | None:
        parsed, reply = scpi_parser.parse(command, self._path), None
        try:
            if parsed.header in self.unknown:
                raise ScpiError(-113)
            if parsed.query:
                reply = self._query(parsed)
            else:
                self._command(parsed)
        except ScpiError as error:
            self.error(error.code)
            if -200 < error.code <= -100:
                self.drop_rest_of_line()
        self._path = parsed.path
        return reply

    def _query(self, command: Command) -> str | None:
        match command.header:
            case header if header in self.table:
                value = self.settings[header]
                if isinstance(value, bool):
                    return str(int(value))
                if isinstance(value, int):
                    return f"{value:+d}"
                return value if isinstance(value, str) else self.show(value)
            case "*IDN":
                return self.identity
            case "*ESR":
                events, self.events = self.events, 0
                return str(events)
            case "*STB":
                return str(self.status_byte())
            case "*OPC":
                self.wait_for_measurement()
                return "1"
            case "SYST:ERR":
                code = self.errors.popleft() if self.errors else 0
                return f'{code:+d},"{scpi_parser.ERRORS[code]}"'
            case "FUNC":
                return f'"{self.function} {"1,2" if self.function == "TINT" else self.channel}"'
            case "SIM:SPEED":
                return repr(self.clock.speed)
        return self.answer(command.header, command.parameter)

    def _command(self, command: Command) -> None:
        match command.header:
            case header if header in self.table:
                self.change(header, command.parameter)
            case "*RST":
                self.reset()
            case "*CLS":
                self.clear_status()
            case "*OPC":
                self._opc_pending = True
            case "*WAI":
                self.wait_for_measurement()
            case _:
                self.act(command.header, command.parameter)

    def clear_status(self) -> None:
        """Do what `*CLS` does."""
        self.errors.clear()
        self.events, self._opc_pending = 0, False

    def change(self, header: str, parameter: str) -> None:
        """Give a setting of the table a value. That ends the automatic choice of it, if there is one."""
        default, *legal = self.table[header]
        value: State
        if isinstance(default, bool):
            value = parameter == "ON" if parameter in ("ON", "OFF") else bool(scpi_parser.number(parameter))
        elif isinstance(default, str):
            value = scpi_parser.word(parameter, *map(str, legal))
        else:
            low, high = map(float, legal)
            named = {"MIN": low, "MAX": high}.get(scpi_parser.short(parameter))
            given = scpi_parser.number(parameter) if named is None else named
            if not low <= given <= high:
                raise ScpiError(-222)
            value = round(given, 2) if header.endswith(":LEV") else type(default)(given)
        self.settings[header] = value
        if f"{header}:AUTO" in self.settings:
            self.settings[f"{header}:AUTO"] = False
