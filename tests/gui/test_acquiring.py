"""The window with both emulators behind it."""

import errno

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

from support.bench import SteppedClock
from tauscope.core import AnalysisOptions, analyze, read_record
from tauscope.core.notice import warning
from tauscope.drivers.acquisition.storing.run_writer import RunWriter
from tauscope.drivers.demo_bench import DemoBench
from tauscope.drivers.links import discovery
from tauscope.gui import run_watcher
from tauscope.gui.state import preferences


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
    operator.until(lambda: len(operator.plotted()) == 2 and all(e.run.readings > 70 for e in entries))
    assert all(entry.live for entry in entries)
    assert all("MHz" in panel.readout.text() and "simulated" in panel.title.whole for panel in window.panels)
    for panel in window.panels:
        operator.click(panel.start_button)
    operator.until(lambda: not any(entry.live for entry in entries))
    operator.settle()

    records = [read_record(entry.path) for entry in entries]
    assert [(r.window.estimator, r.window.gate_s) for r in records] == [("pi", 0.1), ("triangle", 0.1)]
    curves = [curve for r in records for curve in analyze(r, AnalysisOptions()).curves]
    for plotted, curve in zip(operator.plotted(), curves, strict=True):
        np.testing.assert_allclose(plotted.T, [(p.tau_s, p.best.value) for p in curve.points], rtol=1e-10)
    operator.click(window.trace_view.fields["overlay"])
    operator.settle()
    for line, record in zip(window.trace_view.plot.lines, records, strict=True):
        assert "×10⁻⁹" in window.trace_view.plot.chart.y.label
        np.testing.assert_allclose(line.getData()[1][::2] * 1e-9, record.fractional(), rtol=1e-9)


def test_the_demo_acquires_by_itself_and_says_that_it_is_simulated(operator):
    window = operator.window
    operator.menu("Demo counters")
    operator.until(lambda: len(operator.plotted()) == 2)
    assert "simulated" in window.windowTitle()
    assert window.sigma_view.plot.chart.stamp == window.trace_view.plot.chart.stamp == "SIMULATED"
    window.close_now()
    saved, _ = preferences.load()
    assert saved.runs == []
    assert not any(panel.typed.get("address") for panel in saved.panels)


@pytest.mark.parametrize(("ending", "text"), [("Readings", "12"), ("Duration", "12,5 s")])
def test_a_run_ends_by_count_or_by_duration(operator, panel, ending, text):
    operator.choose(panel.fields.ending, ending)
    operator.type(panel.fields.limit, text)
    entry = start(operator, panel, 1)
    operator.until(lambda: panel.start_button.text() == "Start" and not entry.live)
    record = read_record(entry.path)
    assert record.readings == 12 if ending == "Readings" else 0 < record.times_s[-1] <= 12.5


def test_an_illegal_gate_is_refused_with_its_range_and_no_run_starts(operator, panel):
    gate = panel.settings.fields["gate_s"]
    operator.type(gate, "5000 s")
    operator.click(panel.start_button)
    operator.until(lambda: "1 ms to 1000 s" in panel.notice.text())
    operator.settle()
    assert gate.text() == "100 ms"
    assert panel.session.stop().result().run is None


def test_the_fields_and_the_estimator_follow_the_counter(operator, panel):
    assert "Λ" in panel.notice.text()
    operator.type(panel.settings.fields["gate_s"], "0,2")
    operator.qtbot.keyClick(panel.settings.fields["gate_s"], Qt.Key.Key_Return)
    operator.until(lambda: panel.settings.fields["gate_s"].text() == "200 ms")
    operator.choose(panel.settings.fields["function"], "Time interval")
    operator.until(lambda: "phase" in panel.title.toolTip())
    assert panel.settings.fields["tau0_s"].isVisible()
    assert not panel.settings.fields["gate_s"].isVisible()


def places(window):
    widgets = [part for panel in window.panels for part in (panel.start_button, panel.device, panel.notice)]
    widgets += [window.trace_view.plot, window.sigma_view.plot, window.run_table]
    return [(widget.mapTo(window, widget.rect().topLeft()), widget.size()) for widget in widgets]


def test_a_lost_signal_moves_nothing_unlocks_the_inputs_and_is_marked_with_its_cause(operator, bench, panel):
    window, entry = operator.window, start(operator, panel, 5)
    operator.until(operator.plotted)
    before = places(window)
    bench.wiring.signal = False
    operator.until(lambda: "No readings" in panel.lamp.text() and "No signal" in panel.notice.text())
    window.banner.say("A message that is long enough to take more than one line. " * 5)
    operator.qtbot.wait(100)
    assert places(window) == before
    assert panel.settings.fields["level_v"].isEnabled() and not panel.settings.fields["gate_s"].isEnabled()
    so_far = entry.run.readings
    bench.wiring.signal = True
    operator.until(lambda: "gap" in panel.tally.whole and entry.run.readings > so_far + 2)
    operator.until(lambda: np.isnan(window.trace_view.plot.lines[0].getData()[1]).any())
    assert "Acquiring" in panel.lamp.text()
    tips = [window.trace_view.tip_at(QPointF(flag.x, 0)) for flag in window.trace_view.plot.chart.flags]
    assert any("A gap of" in tip and "No signal" in tip for tip in tips)
    assert read_record(entry.path).gaps >= 1


def test_the_monitor_records_nothing_and_leaves_the_settings_open(operator, panel, home):
    window = operator.window
    operator.click(panel.monitor_button)
    operator.until(
        lambda: window.monitors.isVisible() and "ppb from 10 MHz" in window.monitors.monitors[0].offset.text()
    )
    reading = window.monitors.monitors[0].reading
    assert reading.text().startswith("10.000 000")
    assert reading.fontMetrics().height() > 4 * window.fontMetrics().height()
    operator.type(panel.settings.fields["gate_s"], "0.2")
    operator.press(panel.settings.fields["gate_s"], Qt.Key.Key_Return)
    operator.until(lambda: panel.session.status().settings["gate_s"] == 0.2)
    assert panel.session.status().state == "monitoring"
    assert not operator.workspace.entries and not list(home.glob("runs/*"))
    start(operator, panel, 2)
    assert not window.monitors.isVisible()


def test_device_reference_and_notes_belong_to_one_run_and_names_never_repeat(operator, panel):
    fields = panel.fields
    for field, text in ((fields.device, "OCXO 7"), (fields.compared_with, "Maser"), (fields.notes, "Lid on")):
        operator.type(field, text)
    entries = []
    for _ in range(3):
        entries.append(start(operator, panel, 3))
        operator.click(panel.start_button)
        operator.until(lambda: panel.start_button.text() == "Start" and panel.readout.text() == "–")
    sources = [read_record(entry.path).provenance for entry in entries]
    assert [(each.device, each.reference, each.notes) for each in sources[:2]] == [
        ("OCXO 7", "Maser", "Lid on"),
        ("", "Maser", ""),
    ]
    assert "OCXO-7" in entries[0].path.name
    assert [entry.name for entry in entries] == ["OCXO 7", "53132A run 1", "53132A run 2"]


def test_start_pressed_twice_makes_one_run(operator, panel):
    panel.toggle_run()
    panel.start()
    operator.until(lambda: operator.workspace.entries and operator.workspace.entries[0].run.readings > 2)
    panel.stop()
    operator.until(lambda: not operator.workspace.entries[0].live)
    assert panel.session.stop().result().state == "ready" and len(operator.workspace.entries) == 1


def test_the_key_asks_before_it_stops_a_long_run(operator, panel, monkeypatch):
    monkeypatch.setattr(run_watcher, "_WORTH_ASKING_S", 0.3)
    entry = start(operator, panel, 8)
    operator.menu("Start or stop the second counter")
    assert "press the key again" in operator.window.banner.text.text()
    assert not panel.stopped_by_hand
    operator.menu("Start or stop the second counter")
    operator.until(lambda: not entry.live and not operator.window.banner.isVisible())


def test_a_timed_run_shows_the_time_left_and_says_when_it_has_ended(operator, panel):
    operator.choose(panel.fields.ending, "Duration")
    operator.type(panel.fields.limit, "8 s")
    operator.click(panel.start_button)
    operator.until(lambda: panel.tally.whole.endswith(" left"))
    operator.until(lambda: "has finished" in operator.window.banner.text.text())
    operator.settle()
    operator.window.run_table.remove.trigger()
    operator.until(lambda: not operator.window.banner.isVisible())


@pytest.fixture
def stepped_time(monkeypatch):
    """Two runs on the bench then have one pace, however busy the computer is."""
    clock = SteppedClock()
    for user in ("demo_bench", "acquisition.connection"):
        monkeypatch.setattr(f"tauscope.drivers.{user}.Clock", lambda speed=1: clock)


def test_a_measured_floor_is_kept_subtracted_and_forgotten(stepped_time, operator, bench, panel):
    bench.wiring.own_reference = True
    panel.configure({"gate_s": 0.01})
    panel.floor_action.trigger()
    [dialog] = operator.window.dialogs.made.values()
    operator.type(dialog.readings, "120")
    operator.click(dialog.measure)
    operator.until(lambda: "is kept" in dialog.message.text())
    assert "No floor" not in dialog.message.text() and dialog.kept.count() == 1
    bench.wiring.own_reference = False
    panel.start(120)
    operator.until(lambda: operator.workspace.entries and not operator.workspace.selected.live)
    operator.settle()
    assert operator.workspace.selected.assessment.analysis.options.floor.readings == 120
    operator.click(dialog.forget)
    operator.settle()
    assert operator.workspace.selected.assessment.analysis.options.floor is None


def test_panels_fold_and_two_of_one_model_can_be_added_and_removed(operator):
    window = operator.window
    assert [panel.address.isVisible() for panel in window.panels] == [True, False]
    next(item for item in window.counters.add_menu.actions() if item.text() == "SR620").trigger()
    assert [panel.counter for panel in window.panels] == ["sr620", "53132a", "sr620"]
    operator.click(window.panels[0].fold_button)
    assert not window.panels[0].address.isVisible()
    with DemoBench(speed=10) as bench:
        added = window.panels[2]
        operator.connect(added, bench.resources["sr620"])
        session = added.session
        added.remove_action.trigger()
        operator.until(lambda: session.status().state == "disconnected")
    assert len(window.panels) == 2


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
    operator.until(lambda: window.banner.isVisible() and entry.run.readings > 12)
    operator.click(panel.start_button)
    operator.until(lambda: not entry.live)
    operator.settle()
    window.banner.dismiss()
    operator.until(lambda: "No space left" in window.banner.text.text())
    assert "Save elsewhere…" in window.banner.remedies
    assert not window.run_table.remove.isEnabled()
    window.close()
    assert "may lose them" in window.question.text()
    window.question.reject()
    window.watcher.rescue(entry.run, tmp_path / "rescued.tsv")
    operator.settle()
    assert "held in memory" not in window.banner.text.text()
    np.testing.assert_array_equal(read_record(tmp_path / "rescued.tsv").values, entry.raw.values)


def test_instruments_are_looked_for_only_on_a_click(operator, monkeypatch):
    asked = []
    found = discovery.Found(["GPIB0::16::INSTR"], warning("Install pyusb.", code="search_needs_packages"))
    monkeypatch.setattr(discovery, "discover", lambda: asked.append(1) or found)
    panel = operator.window.panels[0]
    operator.click(panel.connect_button)
    assert "address" in panel.notice.text()
    assert not asked
    panel.find_action.trigger()
    operator.until(lambda: panel.address.count() == 1)
    panel.address.hidePopup()
    assert asked == [1]
    operator.until(lambda: "Install pyusb." in panel.notice.text())


def test_the_wrong_counter_is_named_in_the_panel(operator, bench):
    panel = operator.window.panels[0]
    operator.type(panel.address.lineEdit(), bench.resources["53132a"])
    operator.click(panel.connect_button)
    operator.until(lambda: "53132A" in panel.notice.text())
    assert "Not connected" in panel.lamp.text()
