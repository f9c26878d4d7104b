import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

from support.logs import noise
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.reader import read_record
from tauscope.gui.dialogs import import_preview
from tauscope.gui.dialogs.import_preview import ImportDialog

X = noise(50)
TABLE = ["Bench 4", "t (s),a (Hz),b (cycles)", *(f"{i},{1e7 + x:.4f},{x / 99:.5f}" for i, x in enumerate(X))]


@pytest.fixture
def opened(qtbot, tmp_path):
    def open_dialog(lines, options=None):
        (path := tmp_path / "log.csv").write_text("".join(f"{line}\n" for line in lines))
        qtbot.addWidget(dialog := ImportDialog(path, options or ReadOptions(), None))
        dialog.show()
        return dialog

    return open_dialog


def ready(qtbot, dialog):
    qtbot.waitUntil(dialog.open_button.isEnabled, timeout=20_000)
    return dialog


def refused(qtbot, dialog, words):
    qtbot.waitUntil(lambda: words in dialog.summary.text(), timeout=20_000)
    assert not dialog.open_button.isEnabled()


def test_a_bare_column_shows_its_guesses_and_opens_as_shown(qtbot, opened):
    dialog = ready(qtbot, opened(f"{1e7 + x:.4f}" for x in X))
    assert dialog.fields["kind"].currentText() == "Auto: Frequency"
    assert dialog.fields["nominal_hz"].placeholderText() == "10 MHz"
    assert {dialog.marks[name].text() for name in ("kind", "tau0_s", "nominal_hz", "estimator")} == {
        "a guess"
    }
    qtbot.keyClicks(dialog.fields["tau0_s"], "100 ms")
    assert not dialog.open_button.isEnabled()
    ready(qtbot, dialog)
    with qtbot.waitSignal(dialog.accepted):
        qtbot.mouseClick(dialog.open_button, Qt.MouseButton.LeftButton)
    assert dialog.options() == ReadOptions(kind="frequency", tau0_s=0.1)
    record = read_record(dialog.path, dialog.options())
    assert record.window.assumed
    np.testing.assert_allclose(dialog.curve.getData()[1][::2], record.values)


def test_a_click_on_a_heading_chooses_the_column_and_what_is_missing_is_asked_for(qtbot, opened):
    dialog = ready(qtbot, opened(TABLE))
    assert (dialog.options().column, dialog.table.item(0, 1).text()) == (2, f"{1e7 + X[0]:.4f}")
    heading = dialog.table.horizontalHeader()
    qtbot.mouseClick(
        heading.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(heading.sectionPosition(2) + 20, 8)
    )
    refused(qtbot, dialog, "“Nominal frequency”")
    assert dialog.marks["nominal_hz"].text() == "needed"
    qtbot.keyClicks(dialog.fields["nominal_hz"], "5 MHz")
    assert ready(qtbot, dialog).options() == ReadOptions(column=3, nominal_hz=5e6)
    assert not dialog.fields["estimator"].isVisible()


def test_skipped_and_suspect_lines_are_listed(qtbot, opened):
    dialog = ready(qtbot, opened([*TABLE[:12], "10,7.5,0", *TABLE[13:]]))
    assert "no reading: line 1." in dialog.notices.toPlainText()
    assert "at line 13." in dialog.notices.toPlainText()
    assert dialog.header.toPlainText().startswith("Bench 4")


def test_earlier_options_fill_the_fields_and_a_wrong_one_can_be_mended(qtbot, opened):
    dialog = opened(TABLE, ReadOptions(column="gone", estimator="triangle", gate_s=0.5))
    refused(qtbot, dialog, "no column has that name")
    dialog.fields["column"].select("2")
    assert ready(qtbot, dialog).options() == ReadOptions(column=2, estimator="triangle", gate_s=0.5)
    qtbot.keyClicks(dialog.fields["gate_s"], "x")
    refused(qtbot, dialog, "Gate: ")


def test_a_file_with_no_numbers_shows_its_text_and_why(qtbot, opened):
    dialog = opened(["<b>Dear all</b>", "no data today"])
    refused(qtbot, dialog, "no column of numbers")
    assert dialog.header.isVisible()
    assert dialog.header.toPlainText().startswith("<b>Dear all</b>")


def test_a_slow_file_does_not_block_the_window_and_closing_cancels_it(qtbot, opened, monkeypatch):
    started, stopped = threading.Event(), threading.Event()

    def endless(path, options, *, progress):
        started.set()
        try:
            while not stopped.wait(0.005):
                progress(0.1)
        finally:
            stopped.set()

    monkeypatch.setattr(import_preview, "preview", endless)
    dialog = opened(TABLE)
    assert started.wait(20)
    qtbot.keyClick(dialog, Qt.Key.Key_Escape)
    assert stopped.wait(20)


def test_print_lines_do_not_open_until_their_estimator_is_known(qtbot, opened):
    dialog = opened(f"10.000,000,{i:03} MHz" for i in range(20))
    refused(qtbot, dialog, "Λ (triangle inside the gate) is likely")
    assert (dialog.marks["estimator"].text(), dialog.fields["estimator"].key()) == ("needed", "")
    dialog.fields["counter"].select("53132a")
    assert read_record(dialog.path, ready(qtbot, dialog).options()).window.estimator == "triangle"
    assert dialog.marks["gate_s"].text() == "a guess"
    assert dialog.minimumSizeHint().height() <= 640


def test_the_files_other_records_can_be_ticked(qtbot, opened):
    dialog = ready(qtbot, opened(TABLE))
    assert [dialog.others.item(row).text() for row in range(dialog.others.count())] == ["b (cycles)"]
    dialog.others.item(0).setCheckState(Qt.CheckState.Checked)
    assert dialog.all_options() == [ReadOptions(column=2), ReadOptions(column=3)]


def test_a_number_and_its_decimals_in_two_columns_can_be_joined(qtbot, opened):
    dialog = ready(qtbot, opened(f"{1e7 + x:.6f}".replace(".", "\t") for x in X))
    dialog.fields["column"].select("1+2")
    ready(qtbot, dialog).fields["kind"].select("frequency")
    assert float(ready(qtbot, dialog).seen.record.reading(0)) == round(1e7 + X[0], 6)
    assert [dialog.table.horizontalHeaderItem(n).text() for n in (0, 1)] == ["1: readings", "2: decimals"]
