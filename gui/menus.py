"""The menus, the buttons beside them, and the dialogs that they open. A dialog is imported on first use."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from PySide6.QtCore import QObject, Qt, QUrl
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow, QMenu, QMessageBox

from tauscope.core.storage import log_folder, runs_folder
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.app_log import log_traffic
from tauscope.drivers.counters.models import all_models, model_for
from tauscope.gui.parts import Parts
from tauscope.gui.plots.kinds import PlotKind, plot_kinds
from tauscope.gui.widgets.controls import action, button, row
from tauscope.gui.widgets.task import Task
from tauscope.gui.widgets.theme import set_theme

if TYPE_CHECKING:
    from tauscope.gui.dialogs.identify import IdentifyDialog

_Dialog = TypeVar("_Dialog", bound=QDialog)
_BRIEF_MESSAGE_MS = 4000
_ABOUT = (
    "Tauscope {version}\n\n"
    "A front panel for frequency counters that knows what its readings mean. It follows "
    "E. Rubiola, “On the measurement of frequency and of its sample variance with high-resolution "
    "counters”, arXiv physics/0411227.\n\n"
    "The drivers were tested against emulators only. If your counter misbehaves, tick Help > Log bus "
    "traffic, do it again, and send us the log."
)


class Menus(QObject):
    def __init__(self, window: QMainWindow, parts: Parts) -> None:
        super().__init__(window)
        self._window, self._parts = window, parts
        self.dialogs: dict[object, QDialog] = {}
        self._identifier: IdentifyDialog | None = None
        self.actions: dict[str, QAction] = {}
        """By their text, without the & and the dots."""
        self._file_menu()
        self._edit_menu()
        self._view_menu()
        self._tools_menu()
        self._simulate_menu()
        self._help_menu()
        quick = (self.actions[name] for name in ("Open", "Export", "Limits", "Weight function", "Calculator"))
        self._corner = row(*map(button, quick))
        window.menuBar().setNativeMenuBar(False)  # The buttons beside it need it in the window.
        window.menuBar().setCornerWidget(self._corner)

    def _add(
        self, menu: QMenu, text: str, use: Callable[[], object], tip: str = "", keys: str = ""
    ) -> QAction:
        made = self.actions[text.replace("&", "").rstrip("…")] = action(self._window, text, use, tip, keys)
        menu.addAction(made)
        return made

    def _file_menu(self) -> None:
        menu = self._window.menuBar().addMenu("&File")
        self._add(
            menu, "&Open…", self._parts.opener.choose, "Open a saved run or a log of readings", "Ctrl+O"
        )
        menu.addMenu(self._parts.opener.recent_menu)
        self._add(
            menu,
            "Runs &folder",
            lambda: self._show_folder(runs_folder()),
            "Where each run is saved as it is taken",
        )
        menu.addSeparator()
        self._add(
            menu, "&Export…", self._export, "Write a report, a plot, the table or the readings", "Ctrl+E"
        )
        menu.addSeparator()
        self._add(menu, "&Quit", self._window.close, keys="Ctrl+Q")

    def _edit_menu(self) -> None:
        menu = self._window.menuBar().addMenu("&Edit")
        clean = self._parts.trace_view.clean_bar
        menu.addActions([clean.undo, clean.redo])
        menu.addSeparator()
        menu.addActions([self._parts.trace_view.cleaning, clean.outliers, clean.offset, clean.drift])
        menu.addSeparator()
        menu.addActions(
            [self._parts.runs_view.rename, self._parts.runs_view.read_as, self._parts.runs_view.remove]
        )
        menu.addSeparator()
        for kind in plot_kinds():
            keys = "Ctrl+Shift+C" if kind is plot_kinds()[0] else ""
            self._add(
                menu, f"Copy {kind.title} plot", partial(self._copy, kind), "As a picture, for print", keys
            )

    def _view_menu(self) -> None:
        menu = self._window.menuBar().addMenu("&View")
        menu.addMenu("&Statistics").addActions(list(self._parts.sigma_view.stats.values()))
        self._add(
            menu, "&Weight function…", self._weights, "How the chosen point weights time, beside the ideal"
        )
        self._parts.values_view.point_chosen.connect(self._weights)
        self._add(
            menu,
            "Reset &zoom",
            self._parts.plots.reset_zoom,
            "Double-clicking a plot does the same for it",
            "Ctrl+0",
        )
        menu.addSeparator()
        group = QActionGroup(self)
        for name in ("system", "light", "dark"):
            item = self._add(menu, f"{name.capitalize()} theme", partial(self._theme, name))
            item.setCheckable(True)
            item.setChecked(name == self._parts.preferences.theme)
            group.addAction(item)

    def _tools_menu(self) -> None:
        menu = self._window.menuBar().addMenu("&Tools")
        self._add(
            menu, "&Calculator…", self._calculator, "A counter's resolution, from its data sheet", "Ctrl+R"
        )
        self._add(
            menu,
            "&Identify my counter…",
            self._identify,
            "Measure whether a counter is of the Π or the Λ type",
        )
        self._add(menu, "&Limits…", self._limits, "Pass or fail against a mask of τ and limits", "Ctrl+L")
        menu.addSeparator()
        adding = menu.addMenu("&Add counter")
        for model in all_models():
            self._add(adding, model.name, partial(self._parts.counters.add, model.key))
        for panel, keys in zip(self._parts.panels, ("F5", "F6"), strict=False):
            self._add(menu, f"Start or stop the {model_for(panel.counter).name}", panel.toggle_run, keys=keys)

    def _simulate_menu(self) -> None:
        simulations, menu = self._parts.simulations, self._window.menuBar().addMenu("&Simulate")
        self._add(
            menu, "&Demo counters", simulations.start_demo, "Both counters, emulated, on one oscillator"
        )
        self._add(menu, "Simulated &counter…", self._simulate, "Any estimator, gate, dead time and noise")
        self._add(menu, "The &paper's effect", self._paper_effect, "Ideal Π and Λ counters beside the truth")

    def _help_menu(self) -> None:
        menu = self._window.menuBar().addMenu("&Help")
        tip = "Write every line to and from the counters in the log file"
        traffic = self._add(menu, "Log bus &traffic", lambda: log_traffic(traffic.isChecked()), tip)
        traffic.setCheckable(True)
        self._add(
            menu, "&Log folder", lambda: self._show_folder(log_folder()), "Where errors are written down"
        )
        self._add(menu, "&About Tauscope", self._about)

    @property
    def identifying(self) -> bool:
        """True while the identification is stepping a counter through its gates."""
        return self._identifier is not None and self._identifier.findChild(Task) is not None

    def close_dialogs(self, but: QDialog | None) -> None:
        if self._identifier:
            self._identifier.shut_down()
        for dialog in self._window.findChildren(QDialog):
            if dialog is not but:
                dialog.reject()

    def _show(self, kind: Callable[..., _Dialog], *arguments: object) -> _Dialog:
        """The one dialog of its kind, made on first use and brought to the front."""
        if kind not in self.dialogs:
            self.dialogs[kind] = kind(*arguments, self._window)
        dialog = self.dialogs[kind]
        dialog.show()
        dialog.raise_()
        dialog.activateWindow()
        return cast(_Dialog, dialog)

    def _sessions(self) -> list[Session]:
        return [panel.session for panel in self._parts.panels]

    def _export(self) -> None:
        from tauscope.gui.dialogs.export import ExportDialog

        parts = self._parts
        self._show(
            ExportDialog, parts.workspace, parts.plots.views, parts.activity, parts.preferences
        ).list_runs()

    def _calculator(self) -> None:
        from tauscope.gui.dialogs.calculator import Calculator

        self._show(Calculator, self._sessions)

    def _identify(self) -> None:
        from tauscope.gui.dialogs.identify import IdentifyDialog

        self._identifier = self._show(IdentifyDialog, self._sessions)

    def _limits(self) -> None:
        from tauscope.gui.dialogs.limits import MaskDialog

        dialog = self._show(MaskDialog, self._parts.workspace.request.mask, self._parts.preferences.folder)
        dialog.chosen.connect(self._parts.set_mask, Qt.ConnectionType.UniqueConnection)

    def _simulate(self) -> None:
        from tauscope.gui.dialogs.simulate import SimulateDialog

        dialog = self._show(SimulateDialog)
        dialog.started.connect(self._parts.simulations.show_run, Qt.ConnectionType.UniqueConnection)

    def _paper_effect(self) -> None:
        for stat in ("oadev", "mdev"):
            self._parts.sigma_view.stats[stat].setChecked(True)
        self._parts.simulations.show_paper_effect()

    def _weights(self) -> None:
        from tauscope.gui.dialogs.weights import WeightsView

        entry, values = self._parts.workspace.selected, self._parts.values_view
        if entry is None or entry.record is None:
            self._parts.banner.say("A weight function belongs to a run: start or open one first.", "warning")
        else:
            self._show(WeightsView).show_point(entry.record, values.stat, values.chosen_factor())

    def _copy(self, kind: PlotKind[Any]) -> None:
        from tauscope.gui.report.drawings import print_drawing
        from tauscope.gui.report.files import as_image

        view = self._parts.plots.views[kind.key]
        if runs := [(entry.colour, entry.product(kind.product)) for entry in view.entries()]:
            QApplication.clipboard().setImage(as_image(print_drawing(kind, runs, view.look())))
            self._window.statusBar().showMessage("The plot is on the clipboard.", _BRIEF_MESSAGE_MS)
        else:
            self._parts.banner.say("There is nothing to copy yet.", "warning")

    def _theme(self, name: str) -> None:
        self._parts.preferences.theme = name
        set_theme(name)

    def _show_folder(self, folder: Path) -> None:
        if not (folder.is_dir() and QDesktopServices.openUrl(QUrl.fromLocalFile(folder))):
            self._parts.banner.say(f"The folder is {folder}", "quiet")

    def _about(self) -> None:
        text = _ABOUT.format(version=version("tauscope"))
        box = QMessageBox(QMessageBox.Icon.NoIcon, "About Tauscope", text, parent=self._window)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setModal(False)
        box.show()
