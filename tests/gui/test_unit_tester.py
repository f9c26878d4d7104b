"""With a set-up loaded, testing the next unit is its serial number and Enter."""

import pytest
from pypdf import PdfReader
from PySide6.QtCore import Qt

from tauscope.core import read_record
from tauscope.drivers import DemoBench
from tauscope.drivers.procedure.setup_file import read_setup

SETUP = """counter: 53132a
address: {}
warm-up: 2 s
duration: {}
folder: filed
[settings]
gate_s: 1 s
nominal_hz: 10 MHz
reference: external
[limits]
offset: 1 ppm
[report]
title: Acceptance
reference: Maser 2
"""


@pytest.fixture
def bench(operator):
    with DemoBench(speed=20) as running:
        yield running
        operator.window.close_now()


def load(operator, bench, folder, duration="30 s"):
    (folder / "ocxo.txt").write_text(SETUP.format(bench.resources["53132a"], duration))
    operator.window.tester.load(folder / "ocxo.txt")


def type_and_enter(operator, serial):
    """The keys go wherever the window has put the focus."""
    operator.qtbot.keyClicks(operator.window.focusWidget(), serial)
    operator.press(operator.window.focusWidget(), Qt.Key.Key_Return)


def test_three_units_take_only_their_serial_numbers_and_each_report_has_its_own(operator, bench, tmp_path):
    load(operator, bench, tmp_path)
    message, serials = operator.window.setup_box.message, ["SN-0411", "SN-0412", "SN-0413"]
    for serial in serials:
        type_and_enter(operator, serial)
        operator.until(lambda serial=serial: f"{serial}: PASS" in message.text())

    reports = sorted((tmp_path / "filed").glob("*.pdf"))
    assert len(reports) == 3
    for serial, path in zip(serials, reports, strict=True):
        texts = [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]
        assert serial in path.name and f"Device {serial}" in texts[0]
        assert all(words in texts[0] for words in ("Acceptance", "Reference Maser 2", "Pass", "Signed"))
        assert [other for other in serials if other in " ".join(texts)] == [serial]
        record = read_record(path.with_suffix(".tsv"))
        assert (record.provenance.device, record.window.gate_s) == (serial, 1)
    operator.settle()
    assert [(row["Run"], row["Verdict"][:4]) for row in operator.table()] == [
        (each, "PASS") for each in serials
    ]


def test_no_report_is_filed_without_a_serial_number_or_for_a_run_cut_short(operator, bench, tmp_path):
    load(operator, bench, tmp_path, "1 h")
    panel, message = operator.window.tester.panel, operator.window.setup_box.message
    type_and_enter(operator, " ")
    operator.until(lambda: "serial number" in panel.notice.text())
    type_and_enter(operator, "SN-1")
    operator.until(lambda: "SN-1: measuring" in message.text() and message.text().endswith("left."))
    operator.until(lambda: operator.workspace.selected.raw)
    operator.click(panel.start_button)
    operator.until(lambda: "stopped early" in message.text())
    assert sorted(path.suffix for path in (tmp_path / "filed").iterdir()) == [".json", ".tsv"]


def test_a_set_up_is_saved_from_the_panel_and_a_bad_one_is_refused(operator, bench, tmp_path):
    window = operator.window
    operator.connect(window.panels[1], bench.resources["53132a"])
    operator.set_limits("1 1e-9", offset="1 ppm")
    window.setup_box.save.trigger()
    dialog = list(window.dialogs.made.values())[-1]
    operator.type(dialog.duration, "2 min")
    dialog.write(tmp_path / "mine.txt")
    assert "Nominal: type a value" in dialog.problem.text()
    window.panels[1].session.monitor()
    operator.until(lambda: (live := window.panels[1].session.status().live) and live.count > 5)
    dialog.begin(None)
    dialog.write(tmp_path / "mine.txt")
    setup = read_setup(tmp_path / "mine.txt")
    assert (setup.counter, setup.duration_s, setup.settings["gate_s"]) == ("53132a", 120, 0.1)
    assert setup.settings["nominal_hz"] == 10e6
    assert setup.mask == operator.workspace.next_job.mask
    assert window.tester.setup == setup and window.tester.panel is window.panels[1]
    assert window.setup_box.obstacles.isHidden()
    (tmp_path / "old.txt").write_text(setup.text().replace("nominal_hz: 10 MHz", ""))
    window.tester.load(tmp_path / "old.txt")
    operator.until(lambda: "nominal_hz" in window.setup_box.obstacles.text())
    window.tester.load(tmp_path / "mine.txt")
    (tmp_path / "bad.txt").write_text("counter: 53132a\nduration: soon")
    window.tester.load(tmp_path / "bad.txt")
    assert "bad.txt: Line 2" in window.setup_box.message.text() and window.tester.setup == setup
