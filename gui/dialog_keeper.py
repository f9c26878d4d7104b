"""The window's dialogs. Each is imported and made on first use, and none is modal."""

from collections.abc import Callable
from importlib.metadata import version
from typing import TYPE_CHECKING, TypeVar, cast

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QDialog, QMessageBox, QWidget

from tauscope.drivers.acquisition.session import Session
from tauscope.gui.parts import Parts
from tauscope.gui.widgets.pickers import pick_files
from tauscope.gui.widgets.task import Task

if TYPE_CHECKING:
    from tauscope.gui.dialogs.identify import IdentifyDialog
    from tauscope.gui.dialogs.weights import WeightsView

_Dialog = TypeVar("_Dialog", bound=QDialog)
_ONCE = Qt.ConnectionType.UniqueConnection
_ABOUT = (
    "Tauscope {version}\n\n"
    "A front panel for frequency counters that knows what its readings mean. It follows "
    "E. Rubiola, “On the measurement of frequency and of its sample variance with high-resolution "
    "counters”, arXiv physics/0411227.\n\n"
    "The drivers were tested against emulators only. If your counter misbehaves, use Tools > Check my "
    "counter, and send us the transcript."
)


class DialogKeeper(QObject):
    def __init__(self, window: QWidget, parts: Parts) -> None:
        super().__init__(window)
        self._window = window
        self._parts = parts
        self.made: dict[object, QDialog] = {}
        self._identifier: IdentifyDialog | None = None
        self._weights: WeightsView | None = None

    @property
    def using_a_counter(self) -> bool:
        """True while a dialog has work in hand, such as stepping a counter through its gates."""
        return any(dialog.findChild(Task) is not None for dialog in self.made.values())

    def close_all(self, but: QDialog | None) -> None:
        if self._identifier:
            self._identifier.shut_down()
        for dialog in self._window.findChildren(QDialog):
            if dialog is not but:
                dialog.reject()

    def export(self) -> None:
        from tauscope.gui.dialogs.export import ExportDialog

        parts = self._parts
        self._show(ExportDialog, parts.workspace, parts.plots.tabs, parts.activity, parts.preferences).begin()

    def lab(self) -> None:
        from tauscope.gui.dialogs.lab import LabDialog

        self._show(LabDialog)

    def calculator(self) -> None:
        from tauscope.gui.dialogs.calculator import Calculator

        self._show(Calculator, self._sessions)

    def difference(self) -> None:
        from tauscope.gui.dialogs.difference import DifferenceDialog

        self._show(DifferenceDialog, self._parts.workspace).begin()

    def hat(self) -> None:
        from tauscope.gui.dialogs.hat import HatDialog

        parts = self._parts
        self._show(HatDialog, parts.workspace, parts.activity, parts.preferences).begin()

    def identify(self) -> None:
        from tauscope.gui.dialogs.identify import IdentifyDialog

        self._identifier = self._show(IdentifyDialog, self._sessions)

    def check(self, session: Session | None = None) -> None:
        from tauscope.gui.dialogs.check import CheckDialog

        self._show(CheckDialog, self._sessions).begin(session)

    def floor(self, session: Session | None = None) -> None:
        from tauscope.gui.dialogs.floor import FloorDialog

        dialog = self._show(FloorDialog, self._sessions)
        dialog.changed.connect(self._forget_floors, _ONCE)
        dialog.begin(session)

    def limits(self) -> None:
        from tauscope.gui.dialogs.limits import MaskDialog

        dialog = self._show(MaskDialog, self._parts.workspace, self._parts.preferences)
        dialog.chosen.connect(self._parts.sigma_view.show_judged, _ONCE)
        dialog.begin()

    def load_setup(self) -> None:
        tester = self._parts.tester
        folder = str(tester.path.parent) if tester.path else self._parts.preferences.folder
        pick_files(self._window, "Load a set-up", folder, lambda paths: tester.load(paths[0]))

    def save_setup(self) -> None:
        from tauscope.gui.dialogs.setup import SetupDialog

        parts = self._parts
        dialog = self._show(SetupDialog, self._sessions, parts.workspace, parts.preferences)
        dialog.saved.connect(parts.tester.load, _ONCE)
        dialog.begin(parts.tester.setup)

    def simulate(self) -> None:
        from tauscope.gui.dialogs.simulate import SimulateDialog

        self._show(SimulateDialog).started.connect(self._parts.simulations.show_run, _ONCE)

    def why(self) -> None:
        from tauscope.gui.dialogs.weights import WeightsView

        entry = self._parts.workspace.selected
        values = self._parts.values_view
        if entry is None or entry.record is None:
            self._parts.banner.say("The explanation belongs to a run: start or open one first.", "warning")
            return
        if entry.record.measurand:
            self._parts.banner.say(f"The explanation is of σ(τ), which {entry.name} doesn't have.", "warning")
            return
        self._weights = self._show(WeightsView)
        chosen = (
            (values.stat, values.chosen_factor())
            if values.isVisible()
            else (self._parts.sigma_view.stat.key(), 1)
        )
        self._weights.show_point(entry.record, *chosen)
        self.follow_selection()

    def follow_selection(self) -> None:
        """Keep the explanation about the run that is selected."""
        entry = self._parts.workspace.selected
        assessment = entry.assessment if entry else None
        if self._weights and self._weights.isVisible() and assessment and not assessment.record.measurand:
            self._weights.follow(assessment)

    def about(self) -> None:
        text = _ABOUT.format(version=version("tauscope"))
        box = QMessageBox(QMessageBox.Icon.NoIcon, "About Tauscope", text, parent=self._window)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setModal(False)
        box.show()

    def _show(self, kind: Callable[..., _Dialog], *arguments: object) -> _Dialog:
        """Bring the one dialog of its kind to the front."""
        if kind not in self.made:
            self.made[kind] = kind(*arguments, self._window)
        dialog = self.made[kind]
        dialog.show()
        dialog.raise_()
        dialog.activateWindow()
        return cast(_Dialog, dialog)

    def _sessions(self) -> list[Session]:
        return [panel.session for panel in self._parts.panels]

    def _forget_floors(self) -> None:
        self._parts.workspace.forget_floors()
