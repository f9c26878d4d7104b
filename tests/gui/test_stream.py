"""The window records a stream."""

from support.printers import PrinterBench


def test_two_channels_have_a_line_each_and_nothing_moves(operator):
    window = operator.window
    width_px = window.counters.minimumWidth()
    panel = window.counters.add("stream")
    assert window.counters.minimumWidth() == width_px
    operator.settle()
    place = panel.settings.geometry().top()
    with PrinterBench("ticc", speed=60, channels="AB") as bench:
        operator.connect(panel, bench.resource)
        operator.until(lambda: "Channels A and B make a run each" in panel.notice.text())
        assert (panel.title.whole, " chB" in panel.printed.text()) == ("TICC (simulated)", True)
        panel.fields.restore({"ending": "count", "limit": "12"})
        operator.click(panel.start_button)
        operator.until(lambda: [entry.live for entry in operator.workspace.entries] == [False, False])
        operator.settle()
        assert bench.printer.received == b""
    entries = operator.workspace.entries
    assert [(entry.name, entry.raw.readings) for entry in entries] == [
        ("TICC run 1 chA", 12),
        ("TICC run 1 chB", 12),
    ]
    assert (len(operator.table()), len({entry.path for entry in entries})) == (2, 2)
    assert panel.settings.geometry().top() == place


def test_unknown_lines_are_shown_until_the_operator_says_what_they_are(operator):
    panel = operator.window.counters.add("stream")
    fields = panel.settings.fields
    with PrinterBench("fa5", speed=60) as bench:
        bench.printer._form = "<b> 21.5 7 {}"
        operator.connect(panel, bench.resource)
        operator.until(lambda: "Give their Kind, Sample every and Column:" in panel.notice.text())
        assert "21.5" in panel.printed.text()
        operator.choose(fields["kind"], "Frequency")
        operator.type(fields["column"], "4")
        operator.type(fields["tau0_s"], "1.026")
        operator.click(panel.monitor_button)
        panel.settings.commit()
        operator.until(lambda: panel.readout.text().startswith("10.000 000"))
        assert "only assumed" in panel.notice.text()
