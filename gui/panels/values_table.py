"""The selected run in numbers: a table for each statistic, and the run's details."""

import html
from collections.abc import Sequence

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QApplication, QHeaderView, QTabBar, QTableView, QTextEdit, QWidget

from tauscope.core.analysis import summaries
from tauscope.core.analysis.results import AnalysisOptions, Point, Truth
from tauscope.core.analysis.verdicts.verdict import OUTCOME_NAMES, Verdict
from tauscope.core.jobs.job import stats_of
from tauscope.core.record import Record
from tauscope.core.stats.statistics import statistic_of
from tauscope.gui.panels.result_strip import notices_of, result_lines
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import Text, plain_tooltip, scaled_font, stack
from tauscope.gui.widgets.wording import for_the_window

_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_SHORT_NOISE = {2: "WPM", 1: "FPM", 0: "WFM", -1: "FFM", -2: "RWFM", -3: "FWFM", -4: "RRFM"}
_COLUMNS = 7
_MEASURED = 3
_TRULY = 4
_DISPLAY = Qt.ItemDataRole.DisplayRole.value
_TOOLTIP = Qt.ItemDataRole.ToolTipRole.value
_SHORT_LABELS = {
    Truth.NEITHER: "neither",
    Truth.DEAD_TIME: "{}, dead time",
    Truth.OVERLAPPING_GATES: "{}, overlapping gates",
}
"""Stand-ins for the long labels, in a narrow column. The braces take the quantity's name."""
_ROWS_MEASURED = 60
"""Rows to which the columns are fitted, since measuring thousands would slow a live update."""
_CELL_PADDING_PX = 10
_EVENTS_SHOWN = 30
_LEAST_WIDTH_PX = 300


def _percent(value: float) -> str:
    """Write a percentage with no decimals from 10 up, one from 0.1 up, and two below that."""
    return f"{value:.{0 if value >= 9.95 else 1 if value >= 0.095 else 2}f}"


class _Points(QAbstractTableModel):
    """One curve's points, each with the counter's floor."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.stat = AnalysisOptions.stats[0]
        self.confidence = AnalysisOptions.confidence
        self.rows: Sequence[tuple[Point, float | None]] = ()

    def show(self, stat: str, confidence: float, rows: Sequence[tuple[Point, float | None]]) -> None:
        """Change in place, so that the selection and the scroll position survive a live update."""
        old = len(self.rows)
        new = len(rows)
        self.stat = stat
        self.confidence = confidence
        if new > old:
            self.beginInsertRows(_ROOT, old, new - 1)
            self.rows = rows
            self.endInsertRows()
        elif new < old:
            self.beginRemoveRows(_ROOT, new, old - 1)
            self.rows = rows
            self.endRemoveRows()
        self.rows = rows
        self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, self.columnCount() - 1)
        if new:
            self.dataChanged.emit(self.index(0, 0), self.index(new - 1, self.columnCount() - 1))

    def headings(self) -> list[str]:
        interval = summaries.level_text(self.confidence)
        return [
            "τ (s)",
            statistic_of(self.stat).heading,
            interval,
            "As measured",
            "Which is",
            "Noise",
            "Terms",
        ]

    def cells(self, row: int) -> list[str]:
        point = self.rows[row][0]
        interval = "–"
        value, low, high = point.best
        if value and low is not None and high is not None:
            below, above = (100 * abs(end / value - 1) for end in (low, high))
            interval = f"{'≈ ' if point.approximate else ''}−{_percent(below)} +{_percent(above)} %"
        short_label = _SHORT_LABELS.get(point.truth)
        return [
            f"{point.tau_s:.0f}" if point.tau_s >= 1000 else f"{point.tau_s:.4g}",
            ("≤ " if point.upper_limit else "")
            + summaries.scientific(value)
            + ("*" if point.corrected is None else ""),
            interval,
            summaries.scientific(point.value),
            short_label.format(statistic_of(self.stat).estimates) if short_label else point.label,
            "–" if point.alpha is None else _SHORT_NOISE[point.alpha],
            str(point.n),
        ]

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else _COLUMNS

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> object:
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return self.headings()[section]
        return None

    def data(self, index: _Index, role: int = 0) -> object:
        if role == _DISPLAY:
            return self.cells(index.row())[index.column()]
        if role == _TOOLTIP:
            return plain_tooltip(
                "\n".join(summaries.point_lines(self.stat, *self.rows[index.row()], self.confidence))
            )
        return None


class ValuesView(QWidget):
    """The view has a tab for each statistic, and a last one for the details."""

    point_chosen = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._stats: tuple[str, ...] = ()
        self._details_html = ""
        self.stat = ""
        self.tabs = QTabBar(expanding=False, drawBase=False)
        self.tabs.addTab("Details")
        self.points = _Points(self)
        self.table = QTableView(showGrid=False, wordWrap=False)
        self.table.setAlternatingRowColors(True)
        self.table.setTabKeyNavigation(False)
        self.table.setAccessibleName("Values")
        self.table.setFont(scaled_font(self, 0.92))
        self.table.setModel(self.points)
        self.table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.table.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setMinimumSectionSize(1)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        header.setMinimumSectionSize(20)
        header.setStretchLastSection(True)
        self.details = QTextEdit(readOnly=True, tabChangesFocus=True)
        self.details.setAccessibleName("Details of the run")
        self.footnote = Text(tone="quiet")
        layout = stack(self, self.tabs, self.table, self.details, self.footnote, grows=self.table)
        layout.setStretchFactor(self.details, 1)
        self.setMinimumWidth(_LEAST_WIDTH_PX)
        for part in (self.table, self.details):
            part.setMinimumHeight(1)
        self.tabs.currentChanged.connect(self.refresh)
        self.table.activated.connect(self.point_chosen)
        QShortcut(
            QKeySequence.StandardKey.Copy, self.table, self._copy, context=Qt.ShortcutContext.WidgetShortcut
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._workspace.touch()

    def show_details(self) -> None:
        self.tabs.setCurrentIndex(self.tabs.count() - 1)

    def chosen_factor(self) -> int:
        """Return m of the current row, or 1 if there is none."""
        row = self.table.currentIndex().row()
        return self.points.rows[row][0].m if row >= 0 else 1

    def refresh(self) -> None:
        """Show the workspace's selected run as it is now."""
        request = self._workspace.request
        entry = self._workspace.selected
        stats = stats_of(entry.shown_job(request)) if entry else request.stats
        self._name_tabs(() if entry and entry.raw and entry.raw.measurand else stats)
        in_table = self.tabs.currentIndex() < len(self._stats)
        if in_table:
            self.stat = self._stats[self.tabs.currentIndex()]
        self.table.setVisible(in_table)
        self.details.setVisible(not in_table)
        notices = [for_the_window(notice) for notice in notices_of(entry)] if entry else []
        self.tabs.setTabText(len(self._stats), f"Details ({len(notices)})" if notices else "Details")
        if self._stats:
            self._show_points(entry)
        if not in_table:
            self.footnote.hide()
            self._show_details(entry, notices)

    def _name_tabs(self, stats: tuple[str, ...]) -> None:
        if stats != self._stats:
            self.tabs.blockSignals(True)
            for _ in self._stats:
                self.tabs.removeTab(0)
            for index, stat in enumerate(stats):
                self.tabs.insertTab(index, statistic_of(stat).name)
            self.tabs.setCurrentIndex(stats.index(self.stat) if self.stat in stats else 0)
            self.tabs.blockSignals(False)
            self._stats = stats

    def _show_points(self, entry: Entry | None) -> None:
        assessment = entry.assessment if entry else None
        curve = assessment.shown(self.stat) if assessment else None
        rows = assessment.with_floors(curve) if assessment and curve else []
        options = assessment.analysis.options if assessment else self._workspace.request
        self.points.show(self.stat, options.confidence, rows)
        sample = [self.points.cells(row) for row in range(0, len(rows), 1 + len(rows) // _ROWS_MEASURED)]
        width = self.table.fontMetrics().horizontalAdvance
        widths = [
            max(map(width, texts)) + _CELL_PADDING_PX
            for texts in zip(self.points.headings(), *sample, strict=True)
        ]
        plain = all(point.best.value == point.value for point, _ in rows)
        # Words can be cut short where numbers can't, and the row's tooltip has them whole.
        excess = sum(widths) - (widths[_MEASURED] if plain else 0) - self.table.viewport().width()
        widths[_TRULY] = max(
            widths[_TRULY] - max(0, excess), min(widths[_TRULY], width("neither") + _CELL_PADDING_PX)
        )
        for column, pixels in enumerate(widths):
            self.table.setColumnWidth(column, pixels)
        self.table.setColumnHidden(_MEASURED, plain)
        bias = statistic_of(self.stat).formula_bias
        marks = [f"Shown: {bias.corrected_name}"] if bias else []
        if any(point.upper_limit for point, _ in rows):
            marks.append("≤ upper limit")
        if any(point.corrected is None for point, _ in rows):
            marks.append("* not corrected")
        if any(point.approximate for point, _ in rows):
            marks.append("≈ approximate")
        self.footnote.say("    ".join([*marks, "Point at a row for more."]))
        self.footnote.setVisible(bool(rows))

    def _show_details(self, entry: Entry | None, notices: Sequence[str]) -> None:
        record = entry.record if entry else None
        text = _details(entry, record, notices) if entry and record else ""
        if text != self._details_html and not self.details.textCursor().hasSelection():
            self._details_html = text
            scrolled = self.details.verticalScrollBar().value()
            self.details.setHtml(text)
            self.details.verticalScrollBar().setValue(scrolled)

    def _copy(self) -> None:
        rows = sorted(index.row() for index in self.table.selectionModel().selectedRows())
        lines = [self.points.headings(), *map(self.points.cells, rows)]
        QApplication.clipboard().setText("\n".join("\t".join(cells) for cells in lines))


def _verdict_lines(verdict: Verdict) -> list[str]:
    lines = []
    for check in verdict.checks:
        share = "" if check.value is None else f", at {check.share_text} of the limit"
        outcome = f"{OUTCOME_NAMES[check.outcome]}{share}. {check.reason} {for_the_window(check.remedy)}"
        lines.append(f"{verdict.check_name(check)}, limit {check.limit:.3g}: {outcome}")
    return [*lines, verdict.rule, *verdict.caveats]


def _details(entry: Entry, record: Record, notices: Sequence[str]) -> str:
    assessment = entry.assessment
    facts = [
        (label, str(entry.path) if label == "File" else text)
        for label, text in summaries.record_facts(record)
    ]
    conditions = assessment.verdict.conditions if assessment and assessment.verdict else ()
    sections = {
        "Notices": notices,
        "Result": result_lines(assessment.result) if assessment else (),
        "Edits": record.edits,
        "Limits": _verdict_lines(assessment.verdict) if assessment and assessment.verdict else (),
        "Conditions": [f"{c.name}: {c.state.lower()}. {for_the_window(c.text)}" for c in conditions],
        "Fit": (assessment.fit_text,) if assessment and assessment.fit_text else (),
        "Events": summaries.event_lines(record, _EVENTS_SHOWN),
    }
    parts = [
        f"<b>{title}</b>"
        + "".join(f"<p style='margin:2px 0 4px 8px'>{html.escape(line)}</p>" for line in lines)
        for title, lines in sections.items()
        if lines
    ]
    rows = "".join(
        f"<tr><td><nobr><b>{label}</b>&nbsp;</nobr><td>{html.escape(text)}" for label, text in facts
    )
    return "".join(f"<div>{part}</div>" for part in parts) + f"<table style='margin-top:4px'>{rows}</table>"
