"""Garbage collection from the event loop, and nowhere else.

Left to itself, Python frees the widgets of closed dialogs on any thread, or inside a Qt call that holds a
lock which their destructors need. A collection also stops every thread, and one that looks at all that the
libraries have loaded takes long enough to cost a reading. So those objects are frozen, which means that
collections pass them by.
"""

import gc
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

_TICK_MS = 1000
_MOST_UNFROZEN = 20_000
"""Objects that one collection covers in a few milliseconds. More come when a library is loaded late."""
_TICKS_TO_THAW = 600
"""Ticks between full collections, which never come during a run. A frozen cycle may become garbage."""


class Collector:
    """Garbage collector driven by `tick`. `acquiring` tells whether a long pause could cost a reading."""

    def __init__(self, acquiring: Callable[[], bool]) -> None:
        self._acquiring = acquiring
        self._ticks = 0

    def tick(self) -> None:
        """Free all garbage that isn't frozen, and keep the next collection short."""
        self._ticks += 1
        if self._ticks >= _TICKS_TO_THAW and not self._acquiring():
            self._ticks = 0
            gc.unfreeze()
        gc.collect()
        if len(gc.get_objects()) > _MOST_UNFROZEN:
            gc.freeze()


def collect_from_event_loop(owner: QObject, acquiring: Callable[[], bool]) -> None:
    """Take over from Python's own collector, for as long as `owner` lives."""
    gc.disable()
    collector = Collector(acquiring)
    timer = QTimer(owner)
    gc.freeze()  # Nearly all that exists by now belongs to the libraries and the window.
    timer.timeout.connect(lambda: collector.tick())  # A bound method wouldn't keep the collector alive.
    timer.start(_TICK_MS)
