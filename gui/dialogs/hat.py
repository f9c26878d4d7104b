"""Tools > Three-cornered hat. It follows its runs while it is open."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QGridLayout,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPushButton,
    QTableWidgetItem,
    QTabWidget,
    QWidget,
)

from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.charts.chart import Chart, Scale
from tauscope.core.charts.look import Look
from tauscope.core.comparing.hat import HatMaker, hat_statistics
from tauscope.core.comparing.hat_results import PAIRS, Hat, HatSetup, hat_footnotes, hat_table, hat_title
from tauscope.core.errors import InputError
from tauscope.core.formats.export import check_not_a_source, write_hat
from tauscope.core.jobs.job import Job
from tauscope.core.progress import Progress
from tauscope.core.record import Record
from tauscope.core.report.files import write_report
from tauscope.core.report.pages import hat_report
from tauscope.core.storage import runs_folder
from tauscope.core.units import one_line
from tauscope.core.views.hat import hat_chart, hat_figure
from tauscope.gui.dialogs.forms import ChartWithLegend, RunChoice, read_only_table, suggested_runs
from tauscope.gui.plots.pictures import write_picture
from tauscope.gui.state.comparison import Follower
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import Choice, MessageArea, OneLine, QuantityEdit, row, stack
from tauscope.gui.widgets.pickers import pick_new_file
from tauscope.gui.widgets.task import Activity
from tauscope.gui.widgets.theme import ink, is_dark
from tauscope.gui.widgets.wording import for_the_window

_LETTERS = HatSetup().names
_FRAME_MS = 100
_SIZE_PX = (860, 660)
_SHIFT_WIDTH_PX = 110


class _RunRow:
    """The fields that say which run holds one pair of clocks."""

    def __init__(self, workspace: Workspace, pair: tuple[int, int]) -> None:
        first, second = (_LETTERS[clock] for clock in pair)
        self.label = f"{first} − {second}"
        self.run = RunChoice(workspace, f"Run of {self.label}", "Not measured" if pair == PAIRS[-1] else "")
        self.swap = QCheckBox(f"Swap: it holds {second} − {first}")
        self.shift = QuantityEdit(f"Shift of {self.label}", "s", positive=False)
        self.shift.setPlaceholderText("Shift: 0 s")
        self.shift.setToolTip("This is added to the run's times")
        self.shift.setFixedWidth(_SHIFT_WIDTH_PX)


class HatDialog(QDialog):
    """To close it cancels the work in hand."""

    def __init__(
        self, workspace: Workspace, activity: Activity, preferences: Preferences, parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Three-cornered hat")
        self._workspace = workspace
        self._activity = activity
        self._preferences = preferences
        self._start_afresh()
        self.rows = [_RunRow(workspace, pair) for pair in PAIRS]
        self.names = [QLineEdit(placeholderText=f"Name of {letter}") for letter in _LETTERS]
        self.stat = Choice("Statistic", ((each.key, each.name) for each in hat_statistics()))
        self.covariance = QCheckBox("&Leave out the counters' noise")
        self.covariance.setChecked(True)
        self.covariance.setToolTip("With three runs, use the Groslambert covariance where it applies")
        self.figure = ChartWithLegend("Three-cornered hat")
        self.table = read_only_table("The clocks' values")
        self.table.verticalHeader().hide()
        self.heading = OneLine()
        self.outcome = MessageArea(5)
        self.export_button, close = (QPushButton(text, autoDefault=False) for text in ("&Export…", "Close"))
        self.export_button.setToolTip("The name's ending chooses the form: .pdf, .html, .csv, .png or .svg")
        self.tabs = QTabWidget()
        self.tabs.addTab(self.figure, "Plot")
        self.tabs.addTab(self.table, "Values")
        choices = row(self.stat, self.covariance, self.heading, grows=self.heading)
        buttons = row(None, self.export_button, close)
        stack(
            self, self._run_fields(), choices, self.tabs, self.outcome, buttons, grows=self.tabs, margin_px=8
        )
        self.resize(*_SIZE_PX)
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self.refresh)
        self.figure.restyled.connect(self._draw)
        self.export_button.clicked.connect(self._choose_file)
        close.clicked.connect(self.reject)

    def _start_afresh(self) -> None:
        # Its own thread keeps a slow statistic from holding up the window's curves.
        self._pool = ThreadPoolExecutor(1, "tauscope hat")
        self._follower = Follower[Hat](self._pool)
        self._maker = HatMaker()
        self.hat: Hat | None = None

    def _run_fields(self) -> QWidget:
        fields = QWidget()
        grid = QGridLayout(fields)
        grid.setContentsMargins(0, 0, 0, 0)
        for line, (each, letter, name) in enumerate(zip(self.rows, _LETTERS, self.names, strict=True)):
            name.setAccessibleName(name.placeholderText())
            widgets = (
                QLabel(each.label),
                each.run,
                each.swap,
                each.shift,
                QLabel(f"    Clock {letter}"),
                name,
            )
            for column, widget in enumerate(widgets):
                grid.addWidget(widget, line, column)
        grid.setColumnStretch(1, 2)
        grid.setColumnStretch(len(widgets) - 1, 1)
        return fields

    def begin(self) -> None:
        """Offer the highlighted runs, unless those that were chosen last time are still there."""
        if len(self._workspace.selection) > 1 or not all(each.run.entry() for each in self.rows[:2]):
            suggested = suggested_runs(self._workspace, len(PAIRS))
            for each, name, entry in zip(self.rows, self.names, suggested, strict=True):
                if entry is not each.run.entry():
                    each.swap.setChecked(False)
                    each.shift.clear()
                    name.clear()
                each.run.choose(entry)
        self.stat.select(self._workspace.request.stats[0])
        self.refresh()

    @property
    def busy(self) -> bool:
        return self._follower.lane.busy

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._timer.start()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        if not event.spontaneous():
            self._timer.stop()
            self._forget("")

    def refresh(self) -> None:
        """Move the work on, and show what is new."""
        for each in self.rows:
            each.run.refresh()
        try:
            entries = self._entries()
            setup = self._setup()
        except InputError as error:
            self._forget(str(error))
            return
        self.covariance.setEnabled(len(entries) == len(PAIRS))
        options = self._options()
        lane = self._follower.lane
        asked = ([id(entry) for entry in entries], options, setup)
        if self._follower.step(entries, asked, partial(_work, self._maker, options, setup)):
            self.hat = lane.result
            self._show(lane.error)
        self.export_button.setEnabled(self.hat is not None and lane.answered_request == asked)
        title = hat_title(self.hat) if self.hat else ""
        self.heading.say(f"Working: {100 * lane.fraction:.0f} %. Close cancels it." if lane.slow else title)

    def _entries(self) -> list[Entry]:
        ab, ac, bc = (each.run.entry() for each in self.rows)
        if ab is None or ac is None:
            raise InputError(
                "Choose the runs of A − B and A − C. They must have been taken at the same time."
            )
        entries = [ab, ac] if bc is None else [ab, ac, bc]
        if len(set(entries)) < len(entries):
            raise InputError("Choose another run for each pair of clocks.")
        for entry in entries:
            if entry.record is None:
                raise InputError(f"{entry.name}: {entry.error or 'there are no readings yet.'}")
        return entries

    def _setup(self) -> HatSetup:
        return HatSetup(
            tuple(one_line(name.text()) or letter for name, letter in zip(self.names, _LETTERS, strict=True)),
            tuple(each.shift.optional_value() or 0.0 for each in self.rows),
            tuple(each.swap.isChecked() for each in self.rows),
            self.covariance.isChecked(),
        )

    def _options(self) -> AnalysisOptions:
        """Return the options on display. Gaps are averaged over if that is chosen for any of the runs."""
        request = self._workspace.request
        averaged = any(entry.job.options.average_gaps for each in self.rows if (entry := each.run.entry()))
        return AnalysisOptions((self.stat.key(),), request.taus, request.confidence, averaged)

    def _forget(self, reason: str) -> None:
        """Cancel the work, and let go of the runs."""
        if self.hat or self.busy or reason != self.outcome.text():
            self._follower.lane.abandon()
            self._pool.shutdown(wait=False, cancel_futures=True)
            self._start_afresh()
            self._show(reason)
            self.heading.say("")
        self.export_button.setEnabled(False)

    def _show(self, error: str) -> None:
        self._draw()
        headings, *rows = hat_table(self.hat) if self.hat else [[]]
        self.table.setColumnCount(len(headings))
        self.table.setHorizontalHeaderLabels(headings)
        self.table.setRowCount(len(rows))
        for line, cells in enumerate(rows):
            for column, text in enumerate(cells):
                self.table.setItem(line, column, QTableWidgetItem(text))
        if self.hat is None:
            self.outcome.say(for_the_window(error), "warning")
            return
        self.table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        warnings = [notice for notice in self.hat.notices if notice.severity != "info"]
        notes = [notice for notice in self.hat.notices if notice.severity == "info"]
        lines = (*warnings, self.hat.explanation, *hat_footnotes(self.hat), *notes)
        self.outcome.say("\n".join(map(for_the_window, lines)), "warning" if warnings else None)

    def _draw(self) -> None:
        look = Look(ink().name(), self.figure.width(), is_dark())
        self.figure.show_chart(
            hat_chart(self.hat, look) if self.hat else Chart(Scale(""), Scale("")), keep_zoom=bool(self.hat)
        )

    def _choose_file(self) -> None:
        suggested = Path(self._preferences.folder or runs_folder(), "three-cornered-hat.pdf")
        pick_new_file(self, "Export as .pdf, .html, .csv, .png or .svg", suggested, self.export)

    def export(self, path: Path) -> None:
        """Write the hat that is on display, in the form that the path's suffix names."""
        if self.hat is not None:
            work = partial(_write, self.hat, self._options(), self._preferences.operator, path)
            task = self._activity.run(f"Writing {path.name}", work)
            task.done.connect(lambda _: self.outcome.say(f"Wrote {path}", "good"))
            task.failed.connect(lambda text: self.outcome.say(text, "error"))


def _work(
    maker: HatMaker, options: AnalysisOptions, setup: HatSetup, records: Sequence[Record], progress: Progress
) -> Hat:
    return maker.update(records, options, setup, progress)


def _write(hat: Hat, options: AnalysisOptions, operator: str, path: Path, progress: Progress) -> None:
    check_not_a_source(path, hat.records)
    if path.suffix.lower() == ".csv":
        write_hat(path, hat)
    elif path.suffix.lower() in (".png", ".svg"):
        write_picture(hat_figure(hat), path)
    else:
        write_report(
            hat_report(hat, Job(options=options), operator=operator, reword=for_the_window), path, progress
        )
