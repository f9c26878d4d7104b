"""A counter that is added to the list of models gets a panel, with no other change."""

from support import toy_counter
from support.bench import PATIENCE_S
from tauscope.gui.panels.counter_panel import CounterPanel


def test_a_new_model_is_set_up_and_read_in_a_panel(qtbot, monkeypatch):
    toy_counter.install(monkeypatch)
    panel, runs = CounterPanel("toy"), []
    qtbot.addWidget(panel)
    panel.run_started.connect(runs.append)

    def wait_until(condition):
        qtbot.waitUntil(lambda: panel.refresh() or bool(condition()), timeout=1000 * PATIENCE_S)

    with toy_counter.serving() as resource, panel.session:
        panel.address.setEditText(resource)
        panel.connect_button.click()
        wait_until(panel.start_button.isEnabled)
        assert panel.title.text() == "Toy (simulated)"
        assert panel.settings.fields.keys() == toy_counter.TOY.settings_by_name.keys()
        panel.settings.fields["beeper"].textActivated.emit("On")
        panel.start_button.click()
        wait_until(lambda: runs and "MHz" in panel.readout.text())
    assert (runs[0].header.name, runs[0].header.settings["beeper"]) == ("Toy run 1", "on")


def test_a_counter_added_from_the_menu_comes_into_sight(operator):
    counters = operator.window.counters
    for add in counters.add_menu.actions()[-3:]:
        add.trigger()
        operator.qtbot.wait(20)
        operator.until(lambda: not counters.panels[-1].start_button.visibleRegion().isEmpty())
    assert counters.panels[0].start_button.visibleRegion().isEmpty()
