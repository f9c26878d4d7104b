"""The window: how soon it appears, what a frame costs, and whether it keeps up."""

import os
import statistics
import subprocess
import sys
import time
from decimal import Decimal

import numpy as np
from measure import Figure
from screen import acquiring, open_window, run_until

from tauscope.core import Record, Window
from tauscope.drivers import SimulatedRun, Simulation

# Each says when its first plot has been painted.
WATCH = """
import os, pyqtgraph
paint = pyqtgraph.GraphicsView.paintEvent
def painted(view, event):
    paint(view, event)
    os._exit(0)
pyqtgraph.GraphicsView.paintEvent = painted
"""
EMPTY = WATCH + "app = pyqtgraph.mkQApp(); plot = pyqtgraph.PlotWidget(); plot.show(); app.exec()"
OURS = WATCH + "from tauscope.cli.main import main; main([])"
RATE = 1400


def start_up():
    times = {EMPTY: [], OURS: []}
    for _ in range(7):
        for program, taken in times.items():
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, env=os.environ)
            taken.append(time.perf_counter() - start)
    empty, ours = (min(taken) for taken in times.values())
    yield Figure(
        "Window appears ÷ an empty pyqtgraph window", ours / empty, at_most=2, detail=f"{ours:.2f} s"
    )


def noise(count):
    values = np.random.default_rng(0).normal(size=count) * 1e-3
    values[count // 2] = 1.0
    return Record("frequency", values, Window("triangle", 0.9, 1), 1e7, Decimal(10**7), name="noise")


def frame_s(window, count, zoomed):
    """Redraws the trace, σ(τ) and the table, and paints the window."""
    entry = window.workspace.add(noise(count))
    run_until(lambda: entry.assessment and not window.workspace.busy)
    view = window.trace_view
    view.plot.fit()
    if zoomed:
        view.plot.zoomed[0] = True
        view.plot.view.setXRange(*((count / 2 + side) / view._units.seconds for side in (-1000, 1000)))
    times = []
    for _ in range(40):
        start = time.perf_counter()
        window.workspace.touch()
        window.refresh()
        window.repaint()
        times.append(time.perf_counter() - start)
    heights = view.plot.lines[0].getData()[1]
    assert heights.max() > 100 * np.median(np.abs(heights)), "the spike must be drawn"
    window.workspace.remove(entry)
    return statistics.median(times)


def frames():
    with open_window() as window:
        for zoomed in (False, True):
            short, long = (frame_s(window, count, zoomed) for count in (10**4, 10**7))
            name = f"Frame at 1e7 ÷ at 1e4 readings, zoomed {'in' if zoomed else 'out'}"
            yield Figure(name, long / short, at_most=2, detail=f"{long * 1e3:.0f} ms")


def keeping_up(name, runs, seconds=15):
    """For the slower of two runs. The last frame or two may be missing, hence the 3 % of slack."""
    run_until(lambda: len(entries := runs()) == 2 and all(entry.assessment for entry in entries))
    entries, ticks = runs(), [time.perf_counter()]
    before = [entry.run.readings for entry in entries]
    run_until(lambda: ticks.append(time.perf_counter()) or ticks[-1] - ticks[0] > seconds)
    shown = min(entry.record.readings - n for entry, n in zip(entries, before, strict=True))
    detail = f"longest pause of the window {np.diff(ticks).max() * 1e3:.0f} ms"
    return Figure(
        f"{name}: readings shown ÷ 1,400 a second", shown / (RATE * seconds), at_least=0.97, detail=detail
    )


def two_sources():
    with open_window() as window:
        for seed in (1, 2):
            simulation = Simulation(gate_s=1 / RATE, h={0: 1e-22}, jitter_s=2e-11, seed=seed)
            window.simulations.show_run(SimulatedRun(simulation))
        yield keeping_up("Two simulated counters", lambda: window.workspace.entries)
    with acquiring() as window:
        yield keeping_up("Two emulators flat out, through the drivers", lambda: window.workspace.entries)


def figures():
    yield from start_up()
    yield from frames()
    yield from two_sources()
