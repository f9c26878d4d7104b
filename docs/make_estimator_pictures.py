"""`python docs/make_estimator_pictures.py` draws the pictures of the pages in docs/reference.

It takes about a minute, because it identifies an emulated 53132A in real time.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tauscope.core import deviation, window_weight
from tauscope.core.charts.chart import Chart, DataSeries, Key, Mark, Marker, Scale
from tauscope.core.charts.look import colour_of_run
from tauscope.core.charts.svg import INK, draw
from tauscope.drivers import DemoBench, Session
from tauscope.drivers.simulation.simulated_counter import paper_effect
from tauscope.gui.dialogs.calculator import Calculator
from tauscope.gui.dialogs.identify import IdentifyDialog
from tauscope.gui.dialogs.simulate import SimulateDialog
from tauscope.gui.dialogs.weights import WeightsView

IMAGES = Path(__file__).parent / "images"
COLOURS = [colour_of_run(index) for index in range(3)]


def save(name, chart, height):
    (IMAGES / f"{name}.svg").write_text(draw(chart, height).svg, encoding="utf-8")


def draw_windows():
    """Draw three readings in a row, for each window."""
    legend = tuple((Key(f"reading {k + 1}", COLOURS[k], ()),) for k in range(3))
    for estimator, period in (("pi", 1.1), ("lambda", 1.0), ("triangle", 1.1)):
        series = [DataSeries(np.array([-0.1, 4.1]), np.zeros(2), INK, width=0.5)]
        for k in range(3):
            t = np.array([-1e-9, 0, 0.5, 1 - 1e-9, 1]) * (2 if estimator == "lambda" else 1)
            series.append(DataSeries(t + k * period, window_weight(estimator, t, 1), COLOURS[k], width=2))
        save(f"window-{estimator}", Chart(Scale("Time (gates)"), Scale("Weight"), tuple(series), legend), 90)


def draw_effect(pi, lam, truth):
    factors = 2 ** np.arange(7)
    x, samples = np.log10(factors), round(pi.tau0_s / truth.tau0_s)
    series, legend = [], []
    for stat, name, dashes in (("oadev", "true ADEV", ()), ("mdev", "true MDEV", (5.0, 3.0))):
        series.append(
            DataSeries(
                x, np.log10(deviation(stat, truth.values, truth.tau0_s, factors * samples)), INK, dashes, 1
            )
        )
        legend.append((Key(name, INK, dashes),))
    for record, name, colour, shape in ((pi, "Π", COLOURS[0], "circle"), (lam, "Λ", COLOURS[1], "triangle")):
        y = np.log10(deviation("oadev", np.cumsum(record.values) * record.tau0_s, record.tau0_s, factors))
        marks = tuple(Mark(*point, Marker(shape)) for point in zip(x, y, strict=True))
        series.append(DataSeries(x, y, colour, width=0.6, marks=marks))
        legend.append((Key(f"Allan formula on {name} readings", colour, None, Marker(shape)),))
    axes = Scale("Averaging time τ (s)", True), Scale("σ(τ), fractional frequency", True)
    save("paper-effect", Chart(*axes, tuple(series), tuple(legend), "SIMULATED"), 330)


def photograph(name, dialog):
    dialog.show()
    QTest.qWait(300)
    dialog.grab().save(str(IMAGES / f"{name}.png"))
    dialog.close()


def photograph_dialogs(lam):
    weights = WeightsView()
    weights.show_point(lam, "oadev", 3)
    photograph("weights", weights)
    photograph("simulate", SimulateDialog())
    with DemoBench() as bench, Session("53132a") as session:
        session.connect(bench.resources["53132a"]).result()
        calculator = Calculator(lambda: [session])
        calculator.inputs.signal.setText("100 kHz")
        photograph("calculator", calculator)
        identify = IdentifyDialog(lambda: [session])
        identify.show()
        identify.start.click()
        while not identify.start.isEnabled():
            QApplication.processEvents()
            time.sleep(0.05)
        photograph("identify", identify)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["TAUSCOPE_HOME"]:
        application = QApplication([])
        application.setStyle("Fusion")
        records = paper_effect()
        draw_windows()
        draw_effect(*records)
        photograph_dialogs(records[1])
