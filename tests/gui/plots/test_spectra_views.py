import subprocess
import sys
import time

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor

from support.plain_sums import record_of
from tauscope.core.charts.chart import MAP_COLOURS, ColourMap, Scale
from tauscope.core.views import spectrum as spectra
from tauscope.core.views.dynamic import DYNAMIC
from tauscope.core.views.spectrum import SPECTRUM
from tauscope.drivers import SimulatedRun, Simulation
from tauscope.gui.state.preferences import Preferences


def disturbed_run(operator):
    y = 1e-11 * np.random.default_rng(4).standard_normal(3000)
    y[2000:2300] *= 8
    y += 3e-11 * np.sin(2 * np.pi * np.arange(y.size) / 20)
    y[500:900] = np.nan
    entry = operator.workspace.add(record_of(y, estimator="triangle", gate_s=0.95, name="Unit 7"))
    operator.settle()
    return entry


def shown(operator, key):
    operator.window.plots.bring_forward(key)
    operator.settle()
    return operator.window.plots.tabs[key]


def test_the_spectrum_is_drawn_explained_and_reported(operator, tmp_path):
    entry = disturbed_run(operator)
    assert entry.value(SPECTRUM) is entry.value(DYNAMIC) is None
    view = shown(operator, "spectrum")
    found = entry.value(SPECTRUM)
    np.testing.assert_allclose(10 ** np.array(view.plot.lines[0].getData()), [found.f_hz, found.s_y])
    assert "period 20 s" in view.sentence.whole and "readings' spectrum" in view.sentence.whole
    assert "alias" in view.details.text() and "cut at 1 gap" in view.details.text()
    assert "68.3 % interval" in view.tip_at(QPointF(np.log10(found.f_hz[-1]), np.log10(found.s_y[-1])))
    assert "Δf/f ±" in view.tip_at(QPointF(np.log10(0.05), 0))
    for name in ("spectrum_floor", "spectrum_fit", "spectrum_response"):
        operator.click(view.fields[name])
    operator.settle()
    assert len(view.plot.lines) == 3 and view.sentence.whole.startswith("The counter's floor is not known")
    view.fields["density"].select("l_dbc")
    operator.settle()
    assert "“Nominal frequency”" in view.plot.hint and entry.value(SPECTRUM) is found

    saved = Preferences()
    operator.window.plots.remember(saved)
    operator.workspace.ask(choices={})
    operator.window.plots.restore(saved)
    operator.settle()
    assert view.fields["density"].key() == "l_dbc" and view.fields["spectrum_fit"].isChecked()

    for box in operator.menu("Export").plots.values():
        box.setChecked(True)
    operator.export("html", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Sy (1/Hz)", "“Nominal frequency”", "OADEV ÷ usual"))


def test_the_map_has_the_same_colours_on_screen_and_page_and_a_read_out(operator, tmp_path):
    entry = disturbed_run(operator)
    view, assessment = shown(operator, "dynamic"), entry.assessment
    assert "The worst stretch" in view.sentence.whole
    bad, empty = QPointF(2150 / 60, 0), QPointF(700 / 60, 0)
    assert "interval" in view.tip_at(bad) and "neither ADEV nor MDEV" in view.tip_at(bad)
    assert "too few terms" in view.tip_at(empty) and not view.tip_at(QPointF(-5, 0))
    picture = view.plot.grab().toImage()
    at = view.plot.to_pixels(bad.x(), 0.05) * picture.devicePixelRatio()
    assert picture.pixelColor(at.toPoint()).name() == MAP_COLOURS[-1]
    operator.export("dynamic.svg", tmp_path / "map.svg")
    assert f'fill="{MAP_COLOURS[-1]}"' in (tmp_path / "map.svg").read_text(encoding="utf-8")

    for typed in ("2 min", "soon"):
        operator.type(view.fields["dynamic_window"].lineEdit(), typed)
        operator.press(view.fields["dynamic_window"].lineEdit(), Qt.Key.Key_Return)
        operator.settle()
        assert entry.value(DYNAMIC).window_s == 120 and view.fields["dynamic_window"].currentText() == "2 min"
    assert entry.assessment is assessment, "σ(τ) is not worked out again"
    shown(operator, "sigma")
    assert "show it first" in operator.export("dynamic.svg", tmp_path / "stale.svg").outcome.text()


def test_cancelling_the_spectrum_leaves_sigma_alone_and_it_can_be_resumed(operator, monkeypatch):
    def endless(record, options, progress):
        while True:
            progress(0.5)
            time.sleep(0.005)

    entry, view = disturbed_run(operator), operator.window.plots.tabs["spectrum"]
    with monkeypatch.context() as patch:
        patch.setattr(spectra, "spectrum", endless)
        operator.window.plots.bring_forward("spectrum")
        operator.until(lambda: operator.workspace.waiting == 0.5)
        operator.workspace.cancel_analyses()
        operator.settle()
    assert "cancelled" in view.plot.hint and entry.is_current(operator.workspace.request)
    operator.click(view.resume)
    operator.settle()
    assert view.plot.lines and not view.resume.isVisible()


def test_a_live_run_is_followed(operator):
    with SimulatedRun(Simulation(h={0: 2e-22}), speed=1000) as simulated:
        entry = operator.workspace.add(simulated.run)
        operator.window.plots.bring_forward("dynamic")
        operator.until(lambda: entry.value(DYNAMIC))
        first = entry.value(DYNAMIC).record.readings
        operator.until(lambda: entry.value(DYNAMIC).record.readings > first)
    assert entry.value(SPECTRUM) is None


def test_the_plots_and_the_command_load_without_scipy_signal():
    code = "import sys, tauscope.cli.commands.analyze"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'scipy.signal' not in sys.modules"], check=True)


def test_cells_of_one_colour_are_joined_and_the_colours_grow_lighter():
    cells = ColourMap(np.arange(6.0), np.arange(2.0), np.array([[0, -9, np.nan, 1, 9]]), Scale(""), (0, 1))
    assert cells.patches() == {MAP_COLOURS[0]: [((0, 2), (0, 1))], MAP_COLOURS[-1]: [((3, 5), (0, 1))]}
    luminances = [np.array(QColor(each).getRgbF()[:3]) ** 2.2 @ (0.21, 0.72, 0.07) for each in MAP_COLOURS]
    assert np.all(np.diff(luminances) > 0)
