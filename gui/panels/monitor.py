"""Monitors: each counter's live reading, large enough to be read across the room."""

import math

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QFontMetrics, QPalette
from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from tauscope.core.units import format_duration, format_quantity
from tauscope.drivers.acquisition.session import Status
from tauscope.gui.panels.readout import reading_text, resolution_of
from tauscope.gui.widgets.controls import OneLine, Text, line_up, stack

_TRIAL_PX = 100
_FILL = 0.94
"""Share of their room that the digits take."""
_MOST_PLACES = 3
"""Most decimals of an offset. It has none that the counter doesn't resolve."""
_OFFSET_UNITS = ((1e-3, 1e-2, "%"), (1e-6, 1e-6, "ppm"), (0.0, 1e-9, "ppb"))
"""Smallest offset shown in each unit, the unit's size, and its name."""


class _LargeDigits(Text):
    """A line of digits that is as large as its room allows."""

    def __init__(self, name: str) -> None:
        super().__init__(wrap=False)
        self.setAccessibleName(name)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def fill_room(self) -> None:
        font = QFont(self.font())
        font.setPixelSize(_TRIAL_PX)
        metrics = QFontMetrics(font)
        # As if every character were a digit wide or less, so that the size doesn't follow the digits.
        width = metrics.horizontalAdvance("".join("0" if c in "0123456789+−" else c for c in self.text()))
        share = min(self.width() / max(width, 1), self.height() / metrics.height())
        font.setPixelSize(max(1, int(_TRIAL_PX * share * _FILL)))
        self.setFont(font)


class Monitor(QFrame):
    """One counter's live reading, and its offset from nominal."""

    def __init__(self) -> None:
        super().__init__(frameShape=QFrame.Shape.StyledPanel)
        self.caption = OneLine(tone="quiet")
        self.reading = _LargeDigits("Live reading")
        self.offset = _LargeDigits("Offset from nominal")
        layout = stack(self, self.caption, self.reading, self.offset, margin_px=4)
        layout.setSpacing(0)
        layout.setStretch(1, 3)
        layout.setStretch(2, 2)
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.Base)

    def show_status(self, title: str, status: Status, warm_up_left_s: float | None) -> None:
        doing = "Monitoring"
        if warm_up_left_s is not None:
            doing = f"Warming up for another {format_duration(round(warm_up_left_s))}"
        self.caption.say(f"{title}: {doing}. Nothing is being recorded.", "quiet")
        if status.silent:
            self.reading.say("No readings", "error")
            self.offset.say("Check the signal and the trigger level", "quiet")
        else:
            self.reading.say(reading_text(status))
            self.offset.say(_offset_text(status))
        self.reading.fill_room()
        self.offset.fill_room()


class Monitors(QWidget):
    """One monitor for each counter that is being watched, side by side."""

    def __init__(self) -> None:
        super().__init__()
        self.monitors: list[Monitor] = []
        self._layout = line_up(self, spacing_px=3)

    def show_all(self, watched: list[tuple[str, Status, float | None]]) -> None:
        while len(self.monitors) < len(watched):
            self.monitors.append(Monitor())
            self._layout.addWidget(self.monitors[-1], 1)
        for index, monitor in enumerate(self.monitors):
            monitor.setVisible(index < len(watched))
            if index < len(watched):
                monitor.show_status(*watched[index])


def _offset_text(status: Status) -> str:
    if not (status.live and status.live.latest) or status.live.header.kind != "frequency":
        return ""
    offset = status.live.offset()
    nominal = status.live.nominal()
    if offset is None or nominal is None:
        return "Type a nominal frequency to see the offset"
    size, name = next((size, name) for least, size, name in _OFFSET_UNITS if abs(offset) >= least)
    reading, unit = status.live.latest
    places = _MOST_PLACES
    if resolution := resolution_of(status, float(reading), unit):
        places = min(max(-math.floor(math.log10(resolution / float(reading) / size)), 0), _MOST_PLACES)
    number = f"{offset / size:+.{places}f}".replace("-", "−").rjust(len("+000.") + places, "\u2007")
    return f"{number} {name} from {format_quantity(nominal.hz, 'Hz', 12)}"
