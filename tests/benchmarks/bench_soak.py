"""Endurance: a million readings through the drivers and the window, and a trace that is mostly gaps."""

import ctypes
import gc
import threading
from collections import Counter
from contextlib import suppress

import numpy as np
import psutil
from measure import Figure
from PySide6.QtCore import QObject
from screen import acquiring, open_window, run_until

from tauscope.core import Record, Window, deviation, read_record

READINGS = 10**6
WARM_UP = 10**5
CACHES_FULL = 3 * 10**5  # The noise fit's caches have a fixed number of entries, and fill until about here.
REDRAWS = 10**5
# A value and a time for each reading, and an eighth or so of a value twice over for the trace's levels. The
# analysis keeps a sum of the readings, and a sum of that for MDEV.
DATA_BYTES = 8 * (2 + 2 / 7 + 2)


def resident_bytes():
    """What is in use. glibc keeps the blocks that growing arrays have left behind, unless it is asked."""
    gc.collect()
    with suppress(OSError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
    return psutil.Process().memory_info().rss


def things(window):
    plots = (window.trace_view.plot, window.sigma_view.plot)
    items = [type(item).__name__ for plot in plots for item in plot.scene().items()]
    return Counter(items + [child.metaObject().className() for child in window.findChildren(QObject)])


def soak():
    # A long run loads the compiled kernels, once. That is about 100 MB, and would pass for a leak.
    for stat in ("oadev", "mdev"):
        deviation(stat, np.zeros(READINGS), 1.0, [1, 2, 3, 4, 8, 1 << 13, 1 << 14, 1 << 15])
    threads = threading.active_count()
    with acquiring((READINGS + WARM_UP) // 2) as window:
        entries = window.workspace.entries

        def taken():
            return sum(entry.run.readings for entry in entries)

        # A label makes its text control when it is first shown, and the runs end with a message in this one.
        window.banner.say("The soak has begun.", "warning")
        run_until(lambda: taken() >= WARM_UP)
        items, starts = things(window), {"after the warm-up": (resident_bytes(), taken())}
        run_until(lambda: taken() >= CACHES_FULL)
        starts["once the caches are full"] = resident_bytes(), taken()
        run_until(lambda: not (any(entry.live for entry in entries) or window.workspace.busy))
        memory_at_end = resident_bytes()
        for since, (memory, readings) in starts.items():
            added, growth = taken() - readings, memory_at_end - memory
            name = f"Soak: memory growth {since} ÷ data"
            detail = f"{added:,} readings, {growth / added:.0f} bytes each"
            yield Figure(name, growth / (added * DATA_BYTES), at_most=1.5, detail=detail)
        after = things(window)
        name, detail = "Soak: plot items and widgets, after ÷ before", ", ".join(after - items)
        yield Figure(name, after.total() / items.total(), at_most=1, detail=detail)
        stored = sum(read_record(entry.path).readings for entry in entries)
        shown = sum(entry.record.readings for entry in entries)
        yield Figure("Soak: readings in the files ÷ on display", stored / shown, at_least=1, at_most=1)
    run_until(lambda: threading.active_count() <= threads, patience_s=10)
    yield Figure("Soak: threads, after ÷ before", threading.active_count() / threads, at_most=1)


def mostly_gaps():
    rng = np.random.default_rng(0)
    values = np.where(rng.random(200) < 0.9, np.nan, rng.normal(size=200) * 1e-13)
    with open_window() as window:
        entry = window.workspace.add(Record("fractional", values, Window("pi", 1, 1)))
        run_until(lambda: entry.record and not window.workspace.busy)
        view = window.trace_view
        first = view.plot.grab().toImage()
        for redraw in range(REDRAWS):
            if redraw == REDRAWS // 20:
                memory = resident_bytes()
            view.refresh()
            view.plot.viewport().repaint()
        assert view.plot.grab().toImage() == first, "the trace must still be painted"
        yield Figure(
            "Trace of 90 % gaps redrawn 1e5 times: memory, after ÷ before",
            resident_bytes() / memory,
            at_most=1.02,
        )


def figures():
    yield from soak()
    yield from mostly_gaps()
