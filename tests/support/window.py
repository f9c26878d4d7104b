"""Drives the main window as an operator would."""

import numpy as np
from PySide6.QtCore import Qt

from tauscope.drivers import Simulation, simulate
from tauscope.gui.main_window import MainWindow

PATIENCE_MS = 30_000


class Operator:
    def __init__(self, qtbot):
        self.qtbot = qtbot
        self.window = MainWindow()
        self.window.resize(1366, 768)
        self.window.show()
        self.workspace = self.window.workspace

    def leave(self):
        self.window.close_now()
        self.window.deleteLater()
        self.qtbot.wait(1)

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def settle(self):
        """Wait until the plots show everything that has been asked for."""

        def idle():
            self.window.refresh()
            return not self.workspace.busy and not self.window.activity.tasks

        self.until(idle)

    def click(self, button):
        self.until(button.isEnabled)
        centre = button.rect().center()
        centre.setX(min(centre.x(), 10))  # A check box may be wider than its text.
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton, pos=centre)

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClick(field, Qt.Key.Key_Delete)
        if text.isascii():
            self.qtbot.keyClicks(field, text)
        else:
            field.insert(text)

    def choose(self, combo, text):
        combo.setCurrentIndex(combo.findText(text))
        assert combo.currentText() == text
        combo.activated.emit(combo.currentIndex())
        combo.textActivated.emit(text)

    def menu(self, name):
        """Use a menu item, and return the dialog that it shows, if any."""
        self.window.menus.actions[name].trigger()
        return next((d for d in reversed(self.window.dialogs.made.values()) if d.isVisible()), None)

    def connect(self, panel, resource):
        panel.unfold()
        self.type(panel.address.lineEdit(), resource)
        self.click(panel.connect_button)
        self.until(lambda: "Ready" in panel.lamp.text())

    def add(self, count=2000, name="Simulated", **simulation):
        record = simulate(Simulation(**{"h": {0: 2e-22}, **simulation}), count)
        entry = self.workspace.add(record.renamed(name))
        self.settle()
        return entry

    def open(self, path):
        self.window.open_files([path])
        self.settle()
        return self.workspace.selected

    def export(self, form, path):
        dialog = self.menu("Export")
        dialog.form.select(form)
        self.type(dialog.path, str(path))
        self.click(dialog.export_button)
        self.until(lambda: not self.window.activity.tasks)
        return dialog

    def plotted(self):
        """(τ, σ) of each line that the σ(τ) plot has been given."""
        return [10 ** np.array(line.getData()) for line in self.window.sigma_view.plot.lines]

    def legend(self):
        """The keys that the σ(τ) plot itself shows."""
        keys = (key for group in self.window.sigma_view.plot.chart.legend for key in group)
        return [key.text for key in keys if not key.names_a_run]

    def table(self):
        """The table of runs from the top down, each row by its headings."""
        tree = self.window.run_table
        columns = range(tree.columnCount())
        rows = (tree.topLevelItem(index) for index in range(tree.topLevelItemCount()))
        return [{tree.headerItem().text(k): row.text(k) for k in columns} for row in rows]

    def set_limits(self, lines, **fields):
        dialog = self.menu("Limits")
        dialog.lines.setPlainText(lines)
        for name, text in fields.items():
            self.type(getattr(dialog, name), text)
        self.click(dialog.apply)
        self.settle()
        return dialog

    def press(self, widget, key):
        self.qtbot.keyClick(widget, key)


def write_column(path, values, header="# kind: fractional\n# tau0_s: 1\n"):
    path.write_text(header + "".join(f"{value!r}\n" for value in np.asarray(values).tolist()))
    return path
