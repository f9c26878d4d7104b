"""The main window: lays the parts out, and keeps them up to date on one timer."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import cast

from PySide6.QtCore import QByteArray, QEvent, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QMessageBox, QSplitter, QWidget

from tauscope.core.analysis.limits import Mask, parse_mask
from tauscope.core.errors import TauscopeError
from tauscope.drivers.acquisition.run import Run
from tauscope.gui.menus import Menus
from tauscope.gui.opener import Opener
from tauscope.gui.panels.counter_list import DEFAULT_COUNTERS, CounterList
from tauscope.gui.panels.counter_panel import CounterPanel
from tauscope.gui.panels.run_table import RunsView
from tauscope.gui.panels.values_table import ValuesView
from tauscope.gui.plots.panes import PlotPanes
from tauscope.gui.plots.sigma import SigmaView
from tauscope.gui.plots.trace import TraceView
from tauscope.gui.simulations import Simulations
from tauscope.gui.state import preferences
from tauscope.gui.state.products import ASSESSMENT
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import Text, stack
from tauscope.gui.widgets.pickers import pick_new_file
from tauscope.gui.widgets.status import Activity, Banner
from tauscope.gui.widgets.theme import set_theme

_FRAME_MS = 60
_WINDOW_FRAME = QSize(6, 34)


def _split(orientation: Qt.Orientation, parts: dict[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False)
    for part in parts:
        splitter.addWidget(part)
    splitter.setSizes(list(parts.values()))
    return splitter


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("Tauscope")
        self.setAcceptDrops(True)
        self.preferences, problem = preferences.load()
        set_theme(self.preferences.theme)
        self.workspace = Workspace()
        self.banner, self.disk_banner = Banner(), Banner("Save elsewhere…")
        self.activity = Activity(self.banner)
        self.opener = Opener(self, self.workspace, self.activity, self.banner, self.preferences)
        self.counters = CounterList()
        self.panels = self.counters.panels
        self.counters.added.connect(self._watch_panel)
        for counter in DEFAULT_COUNTERS:
            self.counters.add(counter)
        self.plots = PlotPanes(self.workspace)
        self.trace_view = cast(TraceView, self.plots.views["trace"])
        self.sigma_view = cast(SigmaView, self.plots.views["sigma"])
        self.runs_view, self.values_view = RunsView(self.workspace), ValuesView(self.workspace)
        self.simulations = Simulations(self, self.workspace, self.panels, self.activity, self.banner)
        self.question: QMessageBox | None = None
        self._where = Text(tone="quiet", wrap=False)
        self._ended: set[Entry] = set()
        self._closed = False
        self._lay_out()
        self.menus = Menus(self, self)
        self._connect()
        self._restore()
        if problem:
            self.banner.say(problem, "warning")
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.refresh()

    def _lay_out(self) -> None:
        panes = self.plots.panes
        plots = _split(Qt.Orientation.Vertical, {panes["readings"]: 2300, panes["stability"]: 4300})
        lists = _split(Qt.Orientation.Vertical, {self.runs_view: 1500, self.values_view: 5100})
        columns = _split(Qt.Orientation.Horizontal, {self.counters: 296, plots: 590, lists: 460})
        columns.setStretchFactor(1, 1)
        self._splitters = (columns, plots, lists)
        centre = QWidget()
        stack(centre, self.disk_banner, self.banner, columns, grows=columns)
        self.setCentralWidget(centre)
        self._where.setMinimumWidth(1)
        self.statusBar().addWidget(self._where, 1)
        self.statusBar().addPermanentWidget(self.activity)
        self.resize((self.screen().availableSize() - _WINDOW_FRAME).boundedTo(QSize(1560, 940)))

    def _connect(self) -> None:
        for view in self.plots.views.values():
            view.refused.connect(self.banner.say)
        self.runs_view.refused.connect(self.banner.say)
        self.banner.button.clicked.connect(self.banner.dismiss)
        self.disk_banner.button.clicked.connect(self._choose_rescue)
        self.runs_view.reread.connect(self.opener.read_again)
        self.values_view.stat_chosen.connect(self._follow_stat)

    def _follow_stat(self, stat: str) -> None:
        self.sigma_view.stat = stat
        self.workspace.touch()

    def _watch_panel(self, panel: CounterPanel) -> None:
        panel.run_started.connect(lambda run: self._show_run(run, panel))

    def _show_run(self, run: Run, panel: CounterPanel) -> None:
        self.workspace.add(run).stop = panel.session.stop

    def open_files(self, paths: Iterable[Path]) -> None:
        self.opener.open_all(paths)

    def set_mask(self, mask: Mask | None) -> None:
        self.workspace.ask(mask=mask)
        if mask:
            self.sigma_view.stats[mask.stat].setChecked(True)

    def refresh(self) -> None:
        """One frame."""
        for panel in self.panels:
            panel.refresh()
        self._watch_runs()
        changes = self.workspace.tick()
        if changes.runs:
            self.runs_view.rebuild()
        if ASSESSMENT in changes.products:
            self.values_view.refresh()
        self.plots.refresh(changes)
        self.runs_view.refresh()
        self.activity.refresh(self.workspace.waiting, self.workspace.cancel_analyses)
        entry = self.workspace.selected
        where = str(entry.path) if entry and entry.path else ""
        self._where.say(f"Saving to {where}" if entry and entry.live else where, "quiet")
        self.setWindowTitle("Tauscope (demo: simulated counters)" if self.simulations.in_demo else "Tauscope")

    def _watch_runs(self) -> None:
        entries = self.workspace.entries
        self._ended.intersection_update(entries)
        for entry in [e for e in entries if e.run and e.run.finished and e not in self._ended]:
            self._ended.add(entry)
            if entry.run and entry.run.failure:
                self.banner.say(f"{entry.name} has ended: {entry.run.failure}")
            if entry.raw is None:
                self.workspace.remove(entry)
            elif entry.path:
                self.opener.note_recent(entry.path)
        self.disk_banner.setVisible(bool(failed := self._unsaved()))
        if failed:
            self.disk_banner.text.say(
                f"{failed[0].disk_error} Readings are held in memory until you save them.", "error"
            )

    def _unsaved(self) -> list[Run]:
        return [entry.run for entry in self.workspace.entries if entry.run and entry.unsaved]

    def _choose_rescue(self) -> None:
        if failed := self._unsaved():
            run = failed[0]
            pick_new_file(
                self, "Save the run elsewhere", Path.home() / run.path.name, lambda p: self.rescue(run, p)
            )

    def rescue(self, run: Run, path: Path) -> None:
        self.activity.run(f"Saving {path.name}", lambda _: run.save_as(path)).done.connect(self._rescued)

    def _rescued(self) -> None:
        self.workspace.touch()
        for entry in self.workspace.entries:
            if entry.run and not entry.unsaved:
                with suppress(TauscopeError):
                    entry.change()  # Its name and edits follow it.

    def _restore(self) -> None:
        saved = self.preferences
        self.restoreGeometry(QByteArray.fromBase64(saved.geometry.encode()))
        for splitter, state in zip(self._splitters, saved.splitters, strict=False):
            splitter.restoreState(QByteArray.fromBase64(state.encode()))
        for view in self.plots.views.values():
            view.restore(saved)
        for panel in self.panels:
            panel.restore(saved.panels)
        try:
            self.set_mask(parse_mask(saved.mask) if saved.mask else None)
        except TauscopeError as error:
            self.banner.say(f"The saved limits can't be used. {error}", "warning")

    def _remember(self) -> None:
        saved, mask = self.preferences, self.workspace.request.mask
        saved.geometry = self.saveGeometry().toBase64().toStdString()
        saved.splitters = [splitter.saveState().toBase64().toStdString() for splitter in self._splitters]
        saved.mask = mask.text() if mask else ""
        for view in self.plots.views.values():
            view.remember(saved)
        if not self.simulations.in_demo:  # The demo's addresses and runs mean nothing next time.
            saved.open_files = [str(entry.path) for entry in self.workspace.shown if entry.path and entry.raw]
            for panel in self.panels:
                panel.remember(saved.panels)
        preferences.save(saved)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open_files(Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile())
        event.acceptProposedAction()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "workspace"):
            self.workspace.touch()

    def acquiring(self) -> bool:
        return any(entry.live for entry in self.workspace.entries) or self.menus.identifying

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._closed or not (self.acquiring() or self._unsaved()):
            self._shut_down()
            return
        event.ignore()
        if self.question is None:
            self._ask_before_closing()

    def _ask_before_closing(self) -> None:
        unsaved = bool(self._unsaved())
        text = (
            "Some readings are in memory only, because the disk failed. Closing now loses them."
            if unsaved
            else "A run is in progress. Its readings so far are safe in its file."
        )
        box = self.question = QMessageBox(QMessageBox.Icon.Question, "Close Tauscope?", text, parent=self)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        leave = box.addButton(
            "Lose them and close" if unsaved else "Stop and close", QMessageBox.ButtonRole.AcceptRole
        )
        box.setDefaultButton(box.addButton("Stay open", QMessageBox.ButtonRole.RejectRole))

        def answered() -> None:
            self.question = None
            if box.clickedButton() is leave:
                self.close_now()

        box.finished.connect(answered)
        box.open()

    def close_now(self) -> None:
        """Close without asking. Runs are ended properly, and the counters go back to their front panels."""
        self._shut_down()
        self.close()

    def close_soon(self) -> None:
        """`close_now` for a signal handler, which may have interrupted a frame."""
        QTimer.singleShot(0, self.close_now)

    def _shut_down(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._timer.stop()
        self.menus.close_dialogs(but=self.question)
        self.activity.cancel_all()
        for panel in self.panels:
            panel.session.disconnect()  # Both at once; then wait for each.
        for panel in self.panels:
            panel.session.close()
        with suppress(TauscopeError):  # Nobody is left to tell, and no reading depends on it.
            self._remember()
        self.simulations.close()
        self.workspace.close()
