import pytest
from PySide6.QtCore import Qt

from support.textbook import allan
from support.typing_in import type_in
from tauscope.core.formats.reader import read_record
from tauscope.gui.dialogs.simulate import SimulateDialog


@pytest.fixture
def dialog(qtbot):
    dialog = SimulateDialog()
    qtbot.addWidget(dialog)
    dialog.show()
    return dialog


def test_enter_starts_the_run_that_was_typed(qtbot, dialog):
    dialog.estimator.select("lambda")
    dialog.speed.select("inf")
    dialog.count.setValue(3000)
    for field, text in ((dialog.gate, "250 ms"), (dialog.noises[0], "2e-10"), (dialog.drift, "8.64e-10")):
        type_in(field, text)
    with qtbot.waitSignal(dialog.started) as started:
        qtbot.keyClick(dialog.gate, Qt.Key.Key_Return)
    with started.args[0] as live:
        assert live.run.wait(60)
    record = read_record(live.run.path)
    assert (record.readings, record.window.estimator, record.window.gate_s) == (3000, "lambda", 0.25)
    assert live.simulation.drift_per_s / 1e-14 == pytest.approx(1)
    assert allan(record.fractional()) / (2e-10**2 / 0.25 / 2) == pytest.approx(1, abs=0.1)
    assert not dialog.isVisible()


def test_a_bad_field_is_named_and_nothing_starts(dialog):
    for field, text, words in ((dialog.jitter, "lots", "Jitter"), (dialog.noises[2], "-1", "White PM")):
        type_in(field, text)
        assert words in dialog.message.text()
        assert not dialog.start.isEnabled()
        field.clear()
        assert dialog.start.isEnabled()
    dialog.speed.select("inf")
    dialog.count.setValue(0)
    assert "fill the disk" in dialog.message.text()
