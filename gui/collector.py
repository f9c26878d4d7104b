"""This module collects Python's garbage from the event loop, and nowhere else.

Left to itself, Python frees the widgets of closed dialogs on any thread, or inside a Qt call that holds a
lock which their destructors need. pyqtgraph's own remedy makes a full collection every few minutes, which
stops all threads for long enough to cost a reading.
"""

import gc
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer


def collect_from_event_loop(owner: QObject, acquiring: Callable[[], bool]) -> None:
    gc.disable()
    timer = QTimer(owner)
    timer.timeout.connect(lambda: collect_due(full=not acquiring()))
    timer.start(1000)


def collect_due(*, full: bool) -> None:
    """Collect the oldest generation that is past its threshold; the oldest of all only if `full`."""
    counts, thresholds = gc.get_count(), gc.get_threshold()
    if due := [age for age in range(3 if full else 2) if counts[age] > thresholds[age]]:
        gc.collect(due[-1])
