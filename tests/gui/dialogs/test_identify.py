from PySide6.QtCore import Qt

from support.steady_bench import steady_bench
from tauscope.drivers.simulation.oscillator import Oscillator
from tauscope.gui.dialogs.identify import IdentifyDialog


def opened(qtbot, sessions):
    dialog = IdentifyDialog(lambda: sessions)
    qtbot.addWidget(dialog)
    dialog.show()
    return dialog


def test_clicking_start_identifies_the_counter(qtbot):
    with steady_bench("53132a", oscillator=Oscillator(h={0: 1e-12}), own_reference=False) as session:
        dialog = opened(qtbot, [session])
        qtbot.keyClick(dialog.effort, Qt.Key.Key_Home)
        qtbot.mouseClick(dialog.start, Qt.MouseButton.LeftButton)
        assert not dialog.start.isEnabled()
        qtbot.waitUntil(dialog.start.isEnabled, timeout=120_000)
        assert (dialog.channel.key(), session.status().settings["channel"]) == ("2", 1)
    assert dialog.verdict.text() == "Λ counter"
    for words in ("Slope −1.5", "±", "Dead time", "which agrees"):
        assert words in dialog.details.text()
    assert dialog.table.rowCount() == 7


def test_closing_the_dialog_cancels_and_restores(qtbot):
    with steady_bench("sr620", signal=False) as session:
        before = session.status().settings
        dialog = opened(qtbot, [session])
        qtbot.keyClick(dialog.channel, Qt.Key.Key_Home)
        qtbot.mouseClick(dialog.start, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: session.status().running, timeout=60_000)
        qtbot.keyClick(dialog, Qt.Key.Key_Escape)
        qtbot.waitUntil(dialog.start.isEnabled, timeout=60_000)
        assert (dialog.message.text(), session.status().settings) == ("Cancelled.", before)


def test_it_says_what_stands_in_the_way(qtbot):
    sessions = []
    dialog = opened(qtbot, sessions)
    assert (dialog.start.isEnabled(), dialog.message.text()) == (False, "Connect a counter first.")
    with steady_bench("sr620") as session:
        session.start().result()
        sessions.append(session)
        qtbot.waitUntil(lambda: "stop it first" in dialog.message.text(), timeout=60_000)
        session.stop()
        qtbot.waitUntil(dialog.start.isEnabled, timeout=60_000)
        assert dialog.message.text() == ""
