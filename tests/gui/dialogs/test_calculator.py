import numpy as np
import pytest
from PySide6.QtCore import Qt

from support import toy_counter
from support.steady_bench import steady_bench
from support.typing_in import type_in
from tauscope.core.resolution.datasheets import saved_counters
from tauscope.core.storage import config_folder
from tauscope.gui.dialogs.calculator import GATE_NEEDED, Calculator


def opened(qtbot, sessions=()):
    calculator = Calculator(lambda: sessions)
    qtbot.addWidget(calculator)
    calculator.show()
    return calculator


def row(calculator, label):
    table = calculator.table
    index = next(r for r in range(table.rowCount()) if table.verticalHeaderItem(r).text().startswith(label))
    return [table.item(index, column).text() for column in range(table.columnCount())]


def click(qtbot, button):
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


@pytest.mark.parametrize("signal", ["100 kHz", "10 us"])
def test_typing_gives_the_papers_table(qtbot, signal):
    calculator = opened(qtbot)
    type_in(calculator.inputs.signal, signal)
    qtbot.keyClick(calculator.inputs.signal, Qt.Key.Key_Return)
    assert calculator.isVisible()
    assert row(calculator, "Resolution")[:2] == ["2.50e-11", "5.85e-12"]
    assert row(calculator, "Single shot")[:2] == ["25 ps", "900 ps"]
    assert row(calculator, "Time interval")[:2] == ["25 ps", "300 ps"]
    assert [text[0] for text in row(calculator, "Estimator")] == ["Π", "Λ", "Λ"]
    curve = calculator.plot.view.chart.series[0]
    assert curve.x + curve.y == pytest.approx(np.log10(25e-12))


def test_the_gate_needed_and_the_trigger_error(qtbot):
    calculator = opened(qtbot)
    inputs = calculator.inputs
    type_in(inputs.wanted, "1 mHz")
    assert row(calculator, GATE_NEEDED)[0] == "250 ms"
    type_in(inputs.reference, "2e-10")
    assert "reference" in row(calculator, GATE_NEEDED)[0]
    qtbot.keyClick(inputs.trigger_way, Qt.Key.Key_End)
    type_in(inputs.noise, "10 mV")
    assert row(calculator, "Trigger error")[0] == "100 ps"
    qtbot.keyClick(inputs.arming, Qt.Key.Key_A)
    assert row(calculator, "Estimator")[1].startswith("Π: with auto arming")


def test_stepping_the_samples_averaged_works_the_table_out_again(qtbot):
    calculator = opened(qtbot)
    for _ in range(3):
        qtbot.keyClick(calculator.inputs.averaged, Qt.Key.Key_Up)
    assert row(calculator, "Resolution")[0] == "1.25e-11"


def test_a_bad_field_is_named_and_old_results_are_greyed(qtbot):
    calculator = opened(qtbot)
    type_in(calculator.inputs.gate, "soon")
    assert calculator.message.text().startswith("Gate")
    assert not calculator.table.isEnabled()
    type_in(calculator.inputs.gate, "0,1")
    assert calculator.table.isEnabled()
    assert row(calculator, "Resolution")[0] == "2.50e-10"


def test_a_counter_of_ones_own_is_compared_saved_and_forgotten(qtbot):
    calculator = opened(qtbot)
    type_in(calculator.custom.name, "<b>Mine")
    qtbot.keyClick(calculator.custom.estimator, Qt.Key.Key_Down)
    type_in(calculator.custom.interpolator, "100 ps")
    type_in(calculator.custom.sample_rate, "20 kHz")
    assert row(calculator, "Resolution")[3:] == ["1.00e-12"]
    click(qtbot, calculator.custom.save)

    again = opened(qtbot)
    assert again.table.horizontalHeaderItem(3).text() == "<b>Mine"
    assert row(again, "Resolution")[3:] == ["1.00e-12"]
    qtbot.keyClick(again.custom.which, Qt.Key.Key_Down)
    click(qtbot, again.custom.forget)
    assert saved_counters() == ()
    click(qtbot, again.custom.save)
    assert saved_counters() == calculator.custom.saved


def test_a_damaged_list_of_counters_leaves_the_built_in_ones(qtbot):
    config_folder().mkdir()
    (config_folder() / "counters.json").write_text("{")
    calculator = opened(qtbot)
    assert "damaged" in calculator.message.text()
    assert len(row(calculator, "Resolution")) == 3


def test_it_takes_a_connected_counters_settings(qtbot):
    assert not opened(qtbot).take.isEnabled()
    with steady_bench("53132a") as session:
        session.configure(function="frequency", arming="timed", gate_s=0.25).result()
        calculator = opened(qtbot, [session])
        type_in(calculator.inputs.signal, "1 ms")
        click(qtbot, calculator.take)
        assert calculator.inputs.gate.text() == "250 ms"
        assert "Type the frequency" in calculator.message.text()
        assert session.start(count=2).result().wait(60)
        click(qtbot, calculator.take)
    assert calculator.inputs.signal.text() == "10 MHz"
    assert row(calculator, "Samples in")[1] == "50 000"


def test_a_new_model_gets_a_column(qtbot, monkeypatch):
    toy_counter.install(monkeypatch)
    calculator = opened(qtbot)
    calculator.columns.tick("toy", None)
    assert calculator.table.horizontalHeaderItem(3).text() == "Toy"
    assert row(calculator, "Resolution")[3] == "1.00e-10"


def test_each_mode_has_a_column_and_none_ticked_is_explained(qtbot):
    calculator = opened(qtbot)
    items = {item.text(): item for item in calculator.columns.menu().actions()}
    for item in items.values():
        item.setChecked(False)
    assert "Tick a counter" in calculator.message.text()
    for name in ("53230A RCON", "53230A CONT", "CNT-90 Regression"):
        items[name].trigger()
    assert row(calculator, "Resolution") == ["2.80e-11", "4.67e-12", "8.66e-12"]
