"""The newest lines of a stream, and what a TICC's banner has said."""

import re
from collections import deque
from dataclasses import dataclass, replace

from tauscope.core.formats.detect.header_facts import BANNER

LINES_FOLLOW = " The last lines were "
"""The words after which a refusal quotes the newest lines."""
_LINES_KEPT = 60
_LONGEST_SHOWN = 200

# The banner's last line names the mode. The TimeLab mode comes first, since it too begins with "timestamp".
_MODES = {
    "timelab": re.compile(r"# ?timestamp ch\w, ch\w"),
    "timestamps": re.compile(r"# ?(?:timestamp \(|time1 time2)"),
    "phase": re.compile(r"# ?time interval "),
    "period": re.compile(r"# ?period \("),
}
_FACTS = {
    "version": re.compile(r"# *Software Version: *([\w.]{1,20})"),
    "serial": re.compile(r"# *Board Serial Number: *(\w{1,20})"),
    "wrap_digits": re.compile(r"# *Timestamp Wrap: *([1-9])\b"),
    "made_up_tag": re.compile(r"# *Channel Names: *\w/\w \((\w)\)"),
}
_FAULT = re.compile(r"(?i)# *(No COARSE_CLOCK|10 MHZ Reference lost)")


@dataclass(frozen=True)
class Banner:
    """What a TICC has said of itself since it was reset. What it hasn't said is empty."""

    version: str = ""
    serial: str = ""
    wrap_digits: str = ""
    made_up_tag: str = "C"
    mode: str = ""
    """A key of `_MODES` once the banner has ended."""


def begins_banner(line: str) -> bool:
    """Tell whether the line shows that a TICC has been reset."""
    return bool(BANNER.search(line))


class Printout:
    """The newest lines. One thread adds them, and any may look at `newest`."""

    def __init__(self) -> None:
        self.banner: Banner | None = None
        self.fault = ""
        """A fault that the instrument has reported, if it has printed no reading since."""
        self.count = 0
        """The number of lines that have been added."""
        self._lines: deque[str] = deque(maxlen=_LINES_KEPT)

    def add(self, line: str) -> None:
        """Take the next line. A banner makes those before it stale."""
        if begins_banner(line):
            self.banner = Banner()
            self._lines.clear()
        self._lines.append(line)
        self.count += 1
        if not line.startswith("#"):
            self.fault = ""
        elif _FAULT.match(line):
            self.fault = (
                "The TICC has no 10 MHz reference. Connect it, and then reset the TICC with its button or "
                "by connecting again."
            )
        elif self.banner:
            facts = {name: match[1] for name, pattern in _FACTS.items() if (match := pattern.match(line))}
            mode = next((mode for mode, pattern in _MODES.items() if pattern.match(line)), self.banner.mode)
            self.banner = replace(self.banner, mode=mode, **facts)

    def forget_lines(self) -> None:
        """Drop the lines, as after a change of baud rate."""
        self._lines.clear()

    def lines(self) -> list[str]:
        """Return the lines that are kept, oldest first."""
        return list(self._lines.copy())

    def newest(self, count: int) -> list[str]:
        """Return the last few lines, fit to be shown."""
        return [shown(line) for line in self.lines()[-count:]]


def shown(line: str) -> str:
    """Return a line with nothing in it that could control a terminal."""
    return "".join(c if c.isprintable() else " " if c == "\t" else "\ufffd" for c in line[:_LONGEST_SHOWN])
