"""The window with both emulators behind it."""

import errno

import numpy as np
import pytest
from PySide6.QtCore import Qt

from tauscope.core import AnalysisOptions, analyze, read_record
from tauscope.drivers.acquisition.run_writer import RunWriter
from tauscope.drivers.demo_bench import DemoBench
from tauscope.drivers.links import discovery


@pytest.fixture
def bench(operator):
    with DemoBench(speed=10) as running:
        yield running
        operator.window.close_now()


@pytest.fixture
def panel(operator, bench):
    """The 53132A's, connected, with its 0.1 s gate."""
    hp = operator.window.panels[1]
    operator.connect(hp, bench.resources["53132a"])
    return hp


def start(operator, panel, readings):
    runs = len(operator.workspace.entries)
    operator.click(panel.start_button)
    operator.until(lambda: len(operator.workspace.entries) > runs)
    entry = operator.workspace.entries[-1]
    operator.until(lambda: entry.run.readings >= readings)
    return entry


def test_both_counters_at_once_plot_what_their_files_hold(operator, bench):
    window = operator.window
    for panel in window.panels:
        operator.connect(panel, bench.resources[panel.counter])
    operator.choose(window.panels[0].settings.fields["gate_s"], "100 ms")
    entries = [start(operator, panel, 1) for panel in window.panels]
    operator.until(lambda: len(operator.plotted()) == 4 and all(e.run.readings > 70 for e in entries))
    assert all(entry.live for entry in entries)
    assert all("MHz" in panel.readout.text() and "simulated" in panel.title.text() for panel in window.panels)
    for panel in window.panels:
        operator.click(panel.start_button)
    operator.until(lambda: not any(entry.live for entry in entries))
    operator.settle()

    records = [read_record(entry.path) for entry in entries]
    assert [(r.window.estimator, r.window.gate_s) for r in records] == [("pi", 0.1), ("triangle", 0.1)]
    curves = [curve for r in records for curve in analyze(r, AnalysisOptions(("oadev", "mdev"))).curves]
    for plotted, curve in zip(operator.plotted(), curves, strict=True):
        np.testing.assert_allclose(plotted.T, [(p.tau_s, p.value) for p in curve.points], rtol=1e-10)
    for line, record in zip(window.trace_view.plot.lines, records, strict=True):
        assert "×10⁻⁹" in window.trace_view.plot.chart.y.label
        np.testing.assert_allclose(line.getData()[1][::2] * 1e-9, record.fractional(), rtol=1e-9)


def test_the_demo_acquires_by_itself_and_says_that_it_is_simulated(operator):
    window = operator.window
    operator.menu("Demo counters")
    operator.until(lambda: len(operator.plotted()) == 4)
    assert "simulated" in window.windowTitle()
    assert window.sigma_view.plot.chart.stamp == window.trace_view.plot.chart.stamp == "SIMULATED"
    window.close_now()
    assert window.preferences.open_files == []
    assert window.preferences.panels == {}


@pytest.mark.parametrize(("ending", "text"), [("Readings", "12"), ("Duration", "1,5 s")])
def test_a_run_ends_by_count_or_by_duration(operator, panel, ending, text):
    operator.choose(panel.ending, ending)
    operator.type(panel.limit, text)
    entry = start(operator, panel, 1)
    operator.until(lambda: panel.start_button.text() == "Start" and not entry.live)
    record = read_record(entry.path)
    assert record.readings == 12 if ending == "Readings" else 0 < record.times_s[-1] <= 1.5


def test_an_illegal_gate_is_refused_with_its_range_and_no_run_starts(operator, panel):
    gate = panel.settings.fields["gate_s"]
    operator.type(gate, "5000 s")
    operator.click(panel.start_button)
    operator.until(lambda: "1 ms to 1000 s" in panel.notice.text())
    operator.settle()
    assert gate.text() == "100 ms"
    assert panel.session.stop().result().run is None


def test_the_fields_and_the_estimator_follow_the_counter(operator, panel):
    assert "Λ" in panel.estimator.text()
    operator.type(panel.settings.fields["gate_s"], "0,2")
    operator.qtbot.keyClick(panel.settings.fields["gate_s"], Qt.Key.Key_Return)
    operator.until(lambda: panel.settings.fields["gate_s"].text() == "200 ms")
    operator.choose(panel.settings.fields["function"], "Time interval")
    operator.until(lambda: "phase" in panel.estimator.text())
    assert panel.settings.fields["tau0_s"].isVisible()
    assert not panel.settings.fields["gate_s"].isVisible()


def test_a_lost_signal_is_told_and_drawn_as_a_break(operator, bench, panel):
    entry = start(operator, panel, 5)
    bench.wiring.signal = False
    operator.until(lambda: panel.notice.isVisible())
    before = entry.run.readings
    bench.wiring.signal = True
    operator.until(lambda: "gap" in panel.tally.text() and entry.run.readings > before + 2)
    operator.until(lambda: np.isnan(operator.window.trace_view.plot.lines[0].getData()[1]).any())
    assert read_record(entry.path).gaps >= 1


def test_closing_mid_run_asks_first_and_loses_nothing(operator, panel):
    window, entry = operator.window, start(operator, panel, 5)

    def answer(text):
        window.close()
        assert window.isVisible()
        operator.click(next(button for button in window.question.buttons() if button.text() == text))

    answer("Stay open")
    seen = entry.run.readings
    operator.until(lambda: entry.run.readings > seen)
    answer("Stop and close")
    assert not window.isVisible()
    assert panel.session.status().state == "disconnected"
    assert read_record(entry.path).readings == entry.run.readings > seen


def test_readings_held_through_a_full_disk_can_be_saved_elsewhere(operator, panel, tmp_path, monkeypatch):
    window, entry = operator.window, start(operator, panel, 3)
    full, write = entry.path, RunWriter._write

    def refuse(journal, data):
        if journal.path == full:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(journal, data)

    monkeypatch.setattr(RunWriter, "_write", refuse)
    operator.until(lambda: window.disk_banner.isVisible() and entry.run.readings > 12)
    operator.click(panel.start_button)
    operator.until(lambda: not entry.live)
    operator.settle()
    assert "No space left" in window.disk_banner.text.text()
    assert not window.runs_view.remove.isEnabled()
    window.close()
    assert "loses them" in window.question.text()
    window.question.reject()
    window.rescue(entry.run, tmp_path / "rescued.tsv")
    operator.settle()
    assert not window.disk_banner.isVisible()
    np.testing.assert_array_equal(read_record(tmp_path / "rescued.tsv").values, entry.raw.values)


def test_instruments_are_looked_for_only_on_a_click(operator, monkeypatch):
    asked = []
    monkeypatch.setattr(discovery, "discover", lambda: asked.append(1) or ["GPIB0::16::INSTR"])
    panel = operator.window.panels[0]
    operator.click(panel.connect_button)
    assert "address" in panel.notice.text()
    assert not asked
    panel.find_action.trigger()
    operator.until(lambda: panel.address.count() == 1)
    panel.address.hidePopup()
    assert asked == [1]


def test_the_wrong_counter_is_named_in_the_panel(operator, bench):
    panel = operator.window.panels[0]
    operator.type(panel.address.lineEdit(), bench.resources["53132a"])
    operator.click(panel.connect_button)
    operator.until(lambda: "53132A" in panel.notice.text())
    assert "Not connected" in panel.lamp.text()
