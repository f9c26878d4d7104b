"""The main window, which makes its parts and keeps them up to date on one timer."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QMessageBox

from tauscope.core.jobs.job import Job
from tauscope.core.views.sigma import SIGMA
from tauscope.core.views.trace import TRACE
from tauscope.drivers.acquisition.run import Run
from tauscope.gui.dialog_keeper import DialogKeeper
from tauscope.gui.layout import WindowLayout
from tauscope.gui.memory import Memory
from tauscope.gui.menus import Menus
from tauscope.gui.opener import Opener
from tauscope.gui.panels.counter_list import CounterList
from tauscope.gui.panels.counter_panel import CounterPanel, counter_title
from tauscope.gui.panels.monitor import Monitors
from tauscope.gui.panels.result_strip import ResultStrip
from tauscope.gui.panels.run_table import RunTable
from tauscope.gui.panels.setup_box import SetupBox
from tauscope.gui.panels.values_table import ValuesView
from tauscope.gui.plots.panes import PlotPanes
from tauscope.gui.run_watcher import RunWatcher
from tauscope.gui.simulations import Simulations
from tauscope.gui.state import preferences
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.unit_tester import UnitTester
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.controls import tab_in_reading_order
from tauscope.gui.widgets.task import Activity
from tauscope.gui.widgets.theme import set_theme

_FRAME_MS = 60
_SAVE_EVERY_S = 1.0


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.preferences, problem = preferences.load()
        set_theme(self.preferences.theme)
        self.question: QMessageBox | None = None
        self._closed = self._cut_off = False
        self._next_save_s = 0.0
        self._make_parts()
        self.dialogs = DialogKeeper(self, self)
        self.menus = Menus(self, self, self.dialogs)
        self._connect_parts()
        self._restore()
        if problem:
            self.banner.say(problem, "warning")
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.refresh()

    def _make_parts(self) -> None:
        workspace = self.workspace = Workspace()
        self.banner = Banner(self)
        self.activity = Activity(self.banner)
        self.opener = Opener(self, workspace, self.activity, self.banner, self.preferences)
        self.counters = CounterList(self._next_run_number)
        self.setup_box = SetupBox()
        self.panels = self.counters.panels
        self.plots = PlotPanes(workspace)
        self.monitors = Monitors()
        self.trace_view = self.plots.trace
        self.sigma_view = self.plots.sigma
        self.strip = ResultStrip(workspace)
        self.run_table = RunTable(workspace)
        self.values_view = ValuesView(workspace)
        self.simulations = Simulations(self, workspace, self.panels, self.activity, self.banner)
        self.watcher = RunWatcher(self, workspace, self.counters, self.opener, self.banner, self.activity)
        self.tester = UnitTester(self.setup_box, self.counters, self.activity, self.workspace)
        self.memory = Memory(self.preferences, workspace, self.opener, self.watcher)
        left = (self.counters, self.setup_box)
        self.arrangement = WindowLayout(
            self, left, self.strip, self.plots, self.monitors, self.values_view, self.run_table
        )

    def _connect_parts(self) -> None:
        for tab in self.plots.tabs.values():
            tab.refused.connect(self.banner.say)
        self.run_table.reread.connect(self.opener.read_again)
        self.run_table.stop_asked.connect(lambda entry: entry.stop())
        self.strip.details_asked.connect(self.arrangement.show_details)
        self.trace_view.cleaning.toggled.connect(self._make_room_for_cleaning)
        self.counters.added.connect(self._watch_panel)
        self.counters.rearranged.connect(lambda: tab_in_reading_order(self.arrangement.whole))
        self.setup_box.load_asked.connect(self.dialogs.load_setup)
        self.setup_box.save_asked.connect(self.dialogs.save_setup)
        self.sigma_view.why_asked.connect(self.dialogs.why)
        self.values_view.point_chosen.connect(self.dialogs.why)
        self.tester.run_started.connect(self._show_unit)
        self.setup_box.clear_asked.connect(self._clear_next_job)

    def _watch_panel(self, panel: CounterPanel) -> None:
        panel.run_started.connect(lambda run: self.watcher.show_run(run, panel, None))
        panel.check_asked.connect(lambda: self.dialogs.check(panel.session))
        panel.floor_asked.connect(lambda: self.dialogs.floor(panel.session))

    def _make_room_for_cleaning(self, cleaning: bool) -> None:
        height_px = self.trace_view.clean_bar.sizeHint().height()
        self.arrangement.make_room_above(height_px if cleaning else -height_px)

    def _next_run_number(self) -> int:
        self.preferences.runs_started += 1
        return self.preferences.runs_started

    def _show_unit(self, run: Run, panel: CounterPanel, job: Job) -> None:
        self.watcher.show_run(run, panel, job)
        self.sigma_view.show_judged(job.mask)

    def _clear_next_job(self) -> None:
        self.workspace.next_job = Job()
        self.workspace.touch()

    def begin(self, files: Sequence[Path], *, demo: bool) -> None:
        """Start the demo and open `files`; with neither, open what was on display last time."""
        if demo:
            self.simulations.start_demo()
        elif not files:
            self.memory.reopen_runs()
        self.memory.offer_interrupted_runs()
        self.open_files(files)

    def open_files(self, paths: Iterable[Path]) -> None:
        self.opener.open_all(paths)

    def refresh(self) -> None:
        """Draw one frame."""
        for panel in self.panels:
            panel.refresh()
        self._refresh_monitors()
        self.watcher.refresh()
        self.tester.refresh()
        changes = self.workspace.tick()
        while self.workspace.problems:
            self.banner.say(self.workspace.problems.pop(0), "warning")
        if changes.runs:
            self.setup_box.show_next_job(self.workspace.next_job)
            self.menus.follow_selection()
            self.run_table.rebuild()
            self.arrangement.fit_run_table()
        if SIGMA in changes.views:
            self.strip.refresh()
            self.dialogs.follow_selection()
            if self.values_view.isVisible():
                self.values_view.refresh()
        if changes.views & {SIGMA, TRACE}:
            self.run_table.refresh()
        self.plots.refresh(changes)
        self.activity.refresh(self.workspace.waiting, self.workspace.cancel_analyses)
        self.banner.float_over(self.arrangement.under_banner())
        self.setWindowTitle("Tauscope (demo: simulated counters)" if self.simulations.in_demo else "Tauscope")
        if time.monotonic() > self._next_save_s and not self._closed:
            self._next_save_s = time.monotonic() + _SAVE_EVERY_S
            self._remember()
            self.memory.save_soon()

    def _refresh_monitors(self) -> None:
        statuses = [(panel.session, panel.session.status()) for panel in self.panels]
        watched = [
            (counter_title(status), status, session.time_left_s() if status.state == "warming" else None)
            for session, status in statuses
            if status.state in ("monitoring", "warming")
        ]
        self.arrangement.show_monitors(bool(watched))
        self.monitors.show_all(watched)

    def _restore(self) -> None:
        saved = self.preferences
        self.restoreGeometry(QByteArray.fromBase64(saved.geometry.encode()))
        self.counters.restore(saved.panels)
        self.arrangement.restore(saved)
        self.plots.restore(saved)
        if saved.setup:
            self.tester.load(Path(saved.setup))
        if problem := self.memory.restore_limits():
            self.banner.say(problem, "warning")
        self._remember()
        self.memory.settle()

    def _remember(self) -> None:
        saved = self.preferences
        in_demo = self.simulations.in_demo
        saved.geometry = self.saveGeometry().toBase64().toStdString()
        saved.setup = str(self.tester.path or "")
        self.memory.remember_limits()
        self.arrangement.remember(saved)
        self.plots.remember(saved)

        def is_worth_keeping(entry: Entry) -> bool:
            """Leave out the demo's runs, which like its addresses mean nothing next time."""
            return not (in_demo and entry.run and entry.run.header.simulated)

        saved.runs = self.memory.runs(is_worth_keeping)
        if not in_demo:
            saved.panels = self.counters.saved()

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
        counters_busy = any(panel.session.status().busy for panel in self.panels)
        return (
            counters_busy
            or any(entry.live for entry in self.workspace.entries)
            or self.dialogs.using_a_counter
        )

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._closed or not (self.acquiring() or self.watcher.unsaved()):
            self._shut_down()
            return
        event.ignore()
        if self.question is None:
            self._ask_before_closing()

    def _ask_before_closing(self) -> None:
        unsaved = bool(self.watcher.unsaved())
        text = (
            "Some readings are in memory only, because the disk failed. Closing now may lose them."
            if unsaved
            else "A run is in progress. Its readings so far are safe in its file."
        )
        box = self.question = QMessageBox(QMessageBox.Icon.Question, "Close Tauscope?", text, parent=self)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        leave = box.addButton(
            "Close anyway" if unsaved else "Stop and close", QMessageBox.ButtonRole.AcceptRole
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
        """Close from a signal handler, which may have interrupted a frame.

        The operator didn't end the runs, so the next start offers to go on with them.
        """
        self._cut_off = True
        QTimer.singleShot(0, self.close_now)

    def _shut_down(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._timer.stop()
        self.dialogs.close_all(but=self.question)
        self.activity.cancel_all()
        self.trace_view.cleaning.setChecked(False)  # The panes are saved at their usual sizes.
        if not self._cut_off:
            self.watcher.forget_addresses()
        self._remember()
        self.counters.close_sessions()
        self.memory.save_now()
        self.simulations.close()
        self.workspace.close()
