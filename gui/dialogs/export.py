"""File > Export: reports, plots, the table and the readings."""

import re
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QHideEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QPushButton,
    QWidget,
)

from tauscope.core.charts.look import Plotted
from tauscope.core.errors import InputError
from tauscope.core.formats import export
from tauscope.core.jobs.job import Assessed
from tauscope.core.progress import Progress
from tauscope.core.report.files import write_report
from tauscope.core.report.pages import DEFAULT_TITLE, Report
from tauscope.core.storage import runs_folder
from tauscope.core.views.view import View
from tauscope.core.views.views import all_views
from tauscope.gui.plots.pictures import write_picture
from tauscope.gui.plots.tab import Tab
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import Choice, Text, row
from tauscope.gui.widgets.pickers import pick_new_file
from tauscope.gui.widgets.task import Activity
from tauscope.gui.widgets.wording import for_the_window

_LONGEST_STEM = 60


@dataclass(frozen=True)
class _Form:
    label: str
    content: str
    """`report`, `results`, `table`, `readings`, `stable32`, or the key of a view."""
    suffix: str


def _forms() -> dict[str, _Form]:
    of_views = {
        view.key + suffix: _Form(f"{view.title} {what}, {suffix[1:].upper()}", view.key, suffix)
        for view in all_views()
        for what, suffix in (("plot", ".png"), ("plot", ".svg"), ("values", ".csv"))
        if what == "plot" or view.overrides(View.columns)
    }
    return {
        "pdf": _Form("Report, PDF", "report", ".pdf"),
        "html": _Form("Report, one HTML file", "report", ".html"),
        "results": _Form("Results, one row a run, CSV", "results", ".csv"),
        **of_views,
        "table": _Form("Table of values, CSV", "table", ".csv"),
        "readings": _Form("Readings of one run, CSV", "readings", ".csv"),
        "stable32": _Form("Readings of one run, for Stable32", "stable32", ".dat"),
    }


class ExportDialog(QDialog):
    """The title and the operator stay from one export to the next. What describes a unit never does."""

    def __init__(
        self,
        workspace: Workspace,
        tabs: Mapping[str, Tab],
        activity: Activity,
        preferences: Preferences,
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export")
        self._workspace = workspace
        self._activity = activity
        self._preferences = preferences
        self._tabs = tabs
        self._forms = _forms()
        self._listed: list[Entry] = []
        self._described: list[weakref.ref[Entry]] = []
        self._suggested = ""
        self._agreed: Path | None = None
        self.form = Choice("What to export", ((key, form.label) for key, form in self._forms.items()))
        self.runs = QListWidget()
        self.runs.setAccessibleName("Runs to export")
        self.runs.setFixedHeight(6 * (self.fontMetrics().height() + 4))
        self.title = QLineEdit(placeholderText=DEFAULT_TITLE)
        self.operator = QLineEdit(preferences.operator)
        self.device = QLineEdit()
        self.path = QLineEdit()
        self.reference = QLineEdit()
        self.path.setAccessibleName("File")
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setMaximumHeight(4 * self.fontMetrics().height())
        self.plots = {
            view.key: QCheckBox(view.heading or view.title) for view in all_views() if view.request_help
        }
        self.outcome = Text()
        self.every_run = QPushButton("&All", autoDefault=False)
        browse, self.view, self.export_button, close = (
            QPushButton(text, autoDefault=False) for text in ("&Browse…", "&View", "&Export", "Close")
        )
        self.export_button.setDefault(True)
        self._rows = QFormLayout(self)
        rows = {
            "&What": self.form,
            "Runs": row(self.runs, self.every_run, grows=self.runs),
            "&Title": self.title,
            "&Operator": self.operator,
        }
        rows |= {
            "&Device": self.device,
            "Re&ference": self.reference,
            "&Notes": self.notes,
            "Also": row(*self.plots.values(), None),
            "File": row(self.path, browse),
        }
        for label, field in rows.items():
            self._rows.addRow(label, field)
        self._rows.addRow(self.outcome)
        self._rows.addRow(row(self.view, None, self.export_button, close))
        self.setMinimumWidth(560)
        self.form.currentIndexChanged.connect(self._follow_form)
        self.runs.itemChanged.connect(self._follow_runs)
        self.path.textChanged.connect(self._reset)
        browse.clicked.connect(lambda: pick_new_file(self, "Export as", Path(self.path.text()), self._picked))
        self.view.clicked.connect(lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(self._target())))
        self.export_button.clicked.connect(self._export)
        self.every_run.clicked.connect(lambda: self._tick(self._listed))
        close.clicked.connect(self.reject)

    def begin(self) -> None:
        """Offer every run, with the selected ones ticked, ready for a title or for Enter."""
        self._listed = list(self._workspace.entries)
        with QSignalBlocker(self.runs):
            self.runs.clear()
            for entry in self._listed:
                QListWidgetItem(entry.name, self.runs).setCheckState(Qt.CheckState.Unchecked)
        self._tick(self._workspace.selection)
        (self.title if self.title.isEnabled() else self.path).setFocus()

    def hideEvent(self, event: QHideEvent) -> None:
        """Let go of the runs, so that those which are removed from now on are freed."""
        if not event.spontaneous():
            self._listed = []
            self.runs.clear()

    def _tick(self, entries: list[Entry]) -> None:
        with QSignalBlocker(self.runs):
            for index, entry in enumerate(self._listed):
                self.runs.item(index).setCheckState(
                    Qt.CheckState.Checked if entry in entries else Qt.CheckState.Unchecked
                )
                if entry is self._workspace.selected:
                    self.runs.scrollToItem(self.runs.item(index))
        self._follow_runs()

    def _ticked(self) -> list[Entry]:
        states = (self.runs.item(index).checkState() for index in range(len(self._listed)))
        return [
            entry for entry, state in zip(self._listed, states, strict=True) if state == Qt.CheckState.Checked
        ]

    def _follow_runs(self) -> None:
        """Clear what was typed about the last runs, if others are ticked."""
        if (ticked := self._ticked()) != [described() for described in self._described]:
            self._described = [weakref.ref(entry) for entry in ticked]
            source = ticked[0].record.provenance if len(ticked) == 1 and ticked[0].record else None
            self.device.setText(source.device if source else "")
            self.reference.setText(source.reference if source else "")
            self.notes.clear()
            self.path.clear()
        self._follow_form()

    def _follow_form(self) -> None:
        form = self._forms[self.form.key()]
        for field in (
            self.title,
            self.operator,
            self.device,
            self.reference,
            self.notes,
            *self.plots.values(),
        ):
            field.setEnabled(form.content == "report")
        typed = Path(self.path.text())
        if self.path.text() in ("", self._suggested) or not typed.name:
            ticked = self._ticked()
            name = ticked[0].name if len(ticked) == 1 else f"{len(ticked)} runs"
            stem = re.sub(r"[^\w.]+", "-", name).strip("-.")[:_LONGEST_STEM] or "tauscope"
            self._suggested = str(
                Path(self._preferences.folder or runs_folder(), f"{stem}-{form.content}{form.suffix}")
            )
            self.path.setText(self._suggested)
        else:
            self.path.setText(str(typed.with_suffix(form.suffix)))
        self._reset()

    def _reset(self) -> None:
        self._agreed = None
        self.outcome.say("")
        self.view.hide()
        self.export_button.setText("&Export")

    def _picked(self, path: Path) -> None:
        self.path.setText(str(path))
        self._agreed = path  # The file dialog has asked about replacing it.

    def _target(self) -> Path:
        path = Path(self.path.text().strip()).expanduser()
        suffix = self._forms[self.form.key()].suffix
        if not path.name:
            raise InputError("Type a name for the file.")
        free = suffix in (".dat", ".csv") and path.suffix
        path = path if free or path.suffix.lower() == suffix else path.with_name(path.name + suffix)
        return Path(self._preferences.folder or runs_folder(), path)

    def _export(self) -> None:
        try:
            path = self._target()
            export.check_not_a_source(path, (entry.raw for entry in self._workspace.entries if entry.raw))
            write = self._writer(path)
            if path.exists() and path != self._agreed:
                self._agreed = path
                self.export_button.setText("R&eplace")
                self.outcome.say(f"{path.name} exists. Press Replace, or choose another name.", "warning")
                return
            if path.parent == runs_folder():
                path.parent.mkdir(parents=True, exist_ok=True)
        except (InputError, OSError, RuntimeError) as error:
            self.outcome.say(str(error), "error")
            return
        self._reset()
        self.outcome.say("Writing…")
        self.export_button.setEnabled(False)
        self._preferences.operator = self.operator.text()
        self._save_labels()
        task = self._activity.run(f"Writing {path.name}", write)
        task.done.connect(lambda _: self._written(path))
        task.failed.connect(lambda message: self.outcome.say(message, "error"))
        task.cancelled.connect(lambda: self.outcome.say("Cancelled."))
        task.ended.connect(lambda: self.export_button.setEnabled(True))

    def _written(self, path: Path) -> None:
        self._preferences.folder = str(path.parent)
        self.outcome.say(f"Wrote {path}", "good")
        self.view.show()

    def _chosen(self) -> list[Entry]:
        chosen = self._ticked()
        if not chosen:
            raise InputError("Tick a run to export." if self._listed else "There is no run to export yet.")
        for entry in chosen:
            if entry not in self._workspace.entries:
                raise InputError(f"{entry.name} has been removed: untick it.")
            if not entry.is_current(self._workspace.request):
                raise InputError(
                    f"{entry.name}: {entry.error or 'its results are not ready yet. Try again in a moment.'}"
                )
        return chosen

    def _writer(self, path: Path) -> Callable[[Progress], object]:
        """Return the work for another thread, on results that later readings won't change."""
        entries = self._chosen()
        form = self._forms[self.form.key()]
        runs = [Plotted(entry.colour, assessed) for entry in entries if (assessed := entry.assessed)]
        assessments = [run.value.assessment for run in runs]
        if form.content == "report":
            return partial(write_report, self._report(runs), path)
        if form.content in self._tabs:
            return self._view_writer(self._tabs[form.content], entries, path, form.suffix)
        if form.content in ("results", "table"):
            write_rows = export.write_results if form.content == "results" else export.write_table
            return lambda _: write_rows(path, assessments)
        if len(runs) > 1:
            raise InputError("A file of readings holds one run: tick only one.")
        write = {"readings": export.write_readings, "stable32": export.write_stable32}[form.content]
        return lambda progress: write(path, assessments[0].record, progress=progress)

    def _report(self, runs: list[Plotted[Assessed]]) -> Report:
        """Return the report as typed. Of the views' options, it takes those that `tauscope report` does."""
        in_reports = {option.name for view in all_views() for option in view.options if option.flag}
        return Report(
            runs=runs,
            title=self.title.text(),
            operator=self.operator.text(),
            device=self.device.text(),
            reference=self.reference.text(),
            notes=self.notes.toPlainText(),
            views=[key for key, box in self.plots.items() if box.isChecked()],
            choices={
                name: text for name, text in self._workspace.request.choices.items() if name in in_reports
            },
            reword=for_the_window,
        )

    def _view_writer(
        self, tab: Tab, entries: list[Entry], path: Path, suffix: str
    ) -> Callable[[Progress], object]:
        view = tab.view
        values = {
            entry: value for entry in entries if (value := self._workspace.value(entry, view)) is not None
        }
        if not values:
            raise InputError(f"The {view.title} plot has nothing to export: show it first.")
        if suffix == ".csv":
            tables = [(entry.name, view.columns(value)) for entry, value in values.items()]
            rows = [(name, *cells) for name, table in tables for cells in zip(*table.values(), strict=True)]
            return lambda _: export.write_csv(path, (), [("run", *tables[0][1]), *rows])
        figure = view.figure(
            [Plotted(entry.colour, value) for entry, value in values.items()], tab.look(), name_runs=True
        )
        return lambda _: write_picture(figure, path)

    def _save_labels(self) -> None:
        """Save with a lone run the device and the reference that were typed for its report."""
        entry, *others = self._ticked()
        if entry.raw and not others and self._forms[self.form.key()].content == "report":
            own = entry.raw.provenance
            device = self.device.text().strip()
            reference = self.reference.text().strip()
            job = replace(
                entry.job,
                device="" if device == own.device else device,
                reference="" if reference == own.reference else reference,
            )
            if job != entry.job:
                self._workspace.change_jobs([entry], lambda _: job)
