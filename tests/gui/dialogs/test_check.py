from tauscope.drivers import DemoBench


def test_the_panels_button_checks_the_counter_and_leaves_its_settings(operator):
    with DemoBench(speed=50) as bench:
        panel = operator.window.panels[0]
        operator.connect(panel, bench.resources["sr620"])
        before = panel.session.status().settings
        panel.check_action.trigger()
        [dialog] = operator.window.dialogs.made.values()
        operator.click(dialog.start)
        operator.until(dialog.folder.isEnabled)
        assert "can work with this counter" in dialog.message.text()
        assert "dead time" in dialog.findings.toPlainText().lower()
        assert panel.session.status().settings == before
        operator.window.close_now()


def test_closing_the_dialog_cancels_the_check(operator):
    with DemoBench() as bench:
        panel = operator.window.panels[0]
        operator.connect(panel, bench.resources["sr620"])
        panel.check_action.trigger()
        [dialog] = operator.window.dialogs.made.values()
        operator.click(dialog.start)
        assert dialog.start.text() == "&Cancel"
        dialog.close()
        operator.until(lambda: dialog.start.text() == "&Check")
        assert (dialog.message.text(), dialog.bar.task) == ("Cancelled.", None)
        operator.window.close_now()
