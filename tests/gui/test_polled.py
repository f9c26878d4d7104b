"""The window shows a set-up's commands, and sends none before the operator accepts them."""

import pytest

from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.polled.model import POLLED
from tauscope.drivers.demo_bench import demo_oscillator
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import DirectPort
from tauscope.drivers.emulation.server import Server

SETUP = "counter: polled\naddress: {}\nduration: 60 s\n[settings]\ninit: {}\nquery: READ?\ngate_s: 2 s\n"


@pytest.fixture
def server(operator):
    with Server(DirectPort(POLLED.emulator(Wiring(demo_oscillator()), Clock(20), 0))) as running:
        yield running
        operator.window.close_now()


def test_a_set_ups_commands_are_sent_only_once_they_are_accepted(operator, server, tmp_path):
    tester = operator.window.tester
    box = operator.window.setup_box
    path = tmp_path / "unit.txt"
    path.write_text(SETUP.format(server.resource, "GATE 2 | <b>X"))
    tester.load(path)
    panel = tester.panel
    assert box.commands.toPlainText().splitlines() == [
        "Set-up commands: GATE 2",
        "Set-up commands: <b>X",
        "Query: READ?",
    ]
    panel.device.setText("SN 1")
    panel.start_unit()
    operator.until(lambda: "accept them first" in panel.notice.text())
    status = panel.session.status()
    assert (status.state, status.settings["init"]) == ("disconnected", "")

    box.accept_button.click()
    assert not box.accept_button.isVisible()
    operator.until(lambda: panel.settings.fields["query"].text() == "READ?")
    panel.connect_counter()
    panel.toggle_monitor()
    operator.until(lambda: "MHz" in panel.readout.text())
    assert list(server.instrument.unknown)[:1] == ["<b>X"]
    assert not panel.check_action.isEnabled()

    path.write_text(SETUP.format(server.resource, "GATE 2 | Y"))
    tester.load(path)  # Monitoring would send them at once.
    assert box.accept_button.isVisible()
    assert panel.session.stop().result(10).settings["init"] == "GATE 2 | <b>X"
    assert "Y" not in server.instrument.unknown
