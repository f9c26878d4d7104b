"""The table of runs, which has each run's result in one line and is the legend of the plots."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from PySide6.QtCore import (
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QPointF,
    QSignalBlocker,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtWidgets import (
    QHeaderView,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from tauscope.core.analysis.headline import wording
from tauscope.core.analysis.verdicts.verdict import verdict_word
from tauscope.core.charts.chart import Key, Marker
from tauscope.core.charts.look import shape_of_run
from tauscope.core.resolution.calculator import TYPE_NAMES
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_duration, format_quantity, one_line
from tauscope.core.wording import count
from tauscope.gui.panels.result_strip import OUTCOME_TONES
from tauscope.gui.plots.painting import paint_sample
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import action, plain_tooltip
from tauscope.gui.widgets.theme import paper, run_colour, tone_colour

_SORT_KEY = Qt.ItemDataRole.UserRole
_SWATCH = QSize(30, 14)
_TAUS_S = (1.0, 10.0, 100.0)
_FEWEST_ROWS = 3
_MOST_ROWS = 12
"""Bounds on the number of rows that the table asks room for."""
_PADDING_PX = 12
_NO_FIGURE = "none"
_WIDEST_FIGURE = "0.000 000 000 000"


class _Cell(NamedTuple):
    text: str
    sort_key: float = math.inf
    """A cell with no number sorts after those that have one."""


class _Column(NamedTuple):
    heading: str
    widest: str
    """Text that the column always has room for, so that it doesn't move as a run grows."""
    cell: Callable[[Entry], _Cell]
    figure: str = ""
    """What it shows instead for readings such as pulse width: a key of `ReadingSummary.figures`."""


def _length(entry: Entry) -> _Cell:
    raw = entry.raw
    return _Cell(format_duration(raw.duration_s), raw.duration_s) if raw else _Cell("")


def _offset(entry: Entry) -> _Cell:
    if not entry.assessment or (offset := entry.assessment.result.offset) is None:
        return _Cell("–")
    return _Cell(wording.offset_text(entry.assessment.result, uncertainty=False), offset)


def _drift(entry: Entry) -> _Cell:
    if not entry.assessment or (drift := entry.assessment.result.drift_per_day) is None:
        return _Cell("–")
    return _Cell(wording.drift_text(entry.assessment.result, uncertainty=False).removesuffix("/day"), drift)


def _sigma_at(tau_s: float) -> Callable[[Entry], _Cell]:
    def cell(entry: Entry) -> _Cell:
        found = [
            each for each in (entry.assessment.result.at if entry.assessment else ()) if each.tau_s == tau_s
        ]
        return _Cell(wording.sigma_text(found[0]), found[0].value) if found else _Cell("–")

    return cell


def _figure(entry: Entry, key: str) -> _Cell:
    summary = entry.assessment.result.readings if entry.assessment else None
    if summary is None or (value := summary.figures.get(key)) is None:
        return _Cell("–")
    return _Cell(summary.texts()[key], value)


def _verdict(entry: Entry) -> _Cell:
    if not (verdict := entry.assessment and entry.assessment.verdict):
        return _Cell("")
    is_decided = verdict.outcome != "not enough data"
    margin = verdict.deciding.margin if verdict.deciding and is_decided else None
    return _Cell(verdict_word(verdict) + ("*" if is_decided and verdict.provisional else ""), margin or 0.0)


def _state(entry: Entry) -> _Cell:
    raw = entry.raw
    if raw is None:
        return _Cell("waiting")
    marks = {"NOT SAVED": entry.unsaved, "live": entry.live, "edited": bool(entry.job.edits)}
    words = [mark for mark, applies in marks.items() if applies]
    estimator = TYPE_NAMES[raw.window.estimator] + (" assumed" if raw.window.assumed else "")
    words += [count(raw.gaps, "gap")] if raw.gaps else []
    kind = raw.measurand.key if raw.measurand else "phase" if raw.is_phase else estimator
    words += [kind, *(["sim."] if raw.provenance.simulated else [])]
    return _Cell(" · ".join(words), raw.gaps)


_COLUMNS = (
    _Column("Length", "00 min 00 s", _length),
    _Column("Offset", "+000.0000 ppb", _offset, "mean"),
    _Column("Drift/day", "within ±0e-00", _drift, "deviation"),
    *(
        _Column(f"σ({format_quantity(tau_s, 's')})", "≤ 0.00e-00", _sigma_at(tau_s), figure)
        for tau_s, figure in zip(_TAUS_S, ("least", "greatest", _NO_FIGURE), strict=True)
    ),
    _Column("Verdict", "CAN'T TELL", _verdict),
    _Column("Readings", "live · 0 gaps · Λ · sim.", _state),
)
_VERDICT = 1 + [column.cell for column in _COLUMNS].index(_verdict)


def _can_be_removed(entry: Entry) -> bool:
    """Say whether no reading can be lost. A live difference has only those of its two runs."""
    return entry.run is None or not (entry.live or entry.unsaved)


class _Row(QTreeWidgetItem):
    def __init__(self, entry: Entry) -> None:
        super().__init__()
        self.entry = entry
        self.setFlags(self.flags() | Qt.ItemFlag.ItemIsEditable)

    def __lt__(self, other: QTreeWidgetItem) -> bool:
        tree = self.treeWidget()
        if (column := tree.sortColumn() if tree else 0) <= 0:
            return self.text(0).casefold() < other.text(0).casefold()
        return bool(self.data(column, _SORT_KEY) < other.data(column, _SORT_KEY))


class _OnlyNamesEdited(QStyledItemDelegate):
    def createEditor(  # type: ignore[override]
        self, parent: QWidget, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> QWidget | None:
        return super().createEditor(parent, option, index) if index.column() == 0 else None


class RunTable(QTreeWidget):
    """Rows are sorted when a heading is clicked, and then stay put while live runs change."""

    reread = Signal()
    stop_asked = Signal(object)
    """The entry of a live run."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(columnCount=1 + len(_COLUMNS))
        self._workspace = workspace
        self.rows: dict[Entry, _Row] = {}
        self._summaries = False
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAccessibleName("Runs")
        self.setIconSize(_SWATCH)
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setItemDelegate(_OnlyNamesEdited(self))
        self.setHeaderLabels(["Run", *(column.heading for column in _COLUMNS)])
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionsClickable(True)
        header.setSectionsMovable(False)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for index, column in enumerate(_COLUMNS, 1):
            self.setColumnWidth(index, self.fontMetrics().horizontalAdvance(column.widest) + _PADDING_PX)
        self.setMinimumHeight(self.height_for(2))
        self._make_actions()
        header.sortIndicatorChanged.connect(self.sortItems)
        self.itemSelectionChanged.connect(self._follow_selection)
        self.currentItemChanged.connect(self._follow_selection)
        self.itemChanged.connect(self._follow_edit)

    def _make_actions(self) -> None:
        workspace = self._workspace
        tip = "Hide every run but the selected ones"
        self.show_only = action(
            self, "Show only this", lambda: workspace.show_only(workspace.selection), tip, "Ctrl+1"
        )
        self.show_all = action(
            self, "Show all runs", lambda: workspace.show_only(workspace.entries), keys="Ctrl+2"
        )
        self.stop = action(self, "Stop", lambda: self.stop_asked.emit(workspace.selected), "End this run")
        self.rename = action(self, "Rename", self._rename, "Give this run another name", "F2")
        tip = "Read the file again: another column, kind or estimator"
        self.read_as = action(self, "Read as…", self.reread.emit, tip)
        tip = "Take the selected runs off the list. Their files stay."
        self.remove = action(self, "Remove", self._remove, tip, "Ctrl+W")
        self.addActions([self.show_only, self.show_all, self.stop, self.rename, self.read_as, self.remove])
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)

    def height_for(self, rows: int) -> int:
        row_px = max(self.sizeHintForRow(0), self.fontMetrics().height() + 2)
        return self.header().sizeHint().height() + rows * row_px + 2 * self.frameWidth()

    def wanted_height(self) -> int:
        """Return the height at which every run has its line, so that the legend is whole."""
        return self.height_for(min(max(len(self.rows), _FEWEST_ROWS), _MOST_ROWS))

    def rebuild(self) -> None:
        """Follow a change in which runs there are, in their names or in the selection."""
        workspace = self._workspace
        with QSignalBlocker(self):
            for entry in [entry for entry in self.rows if entry not in workspace.entries]:
                self.takeTopLevelItem(self.indexOfTopLevelItem(self.rows.pop(entry)))
            for entry in workspace.entries:
                if entry not in self.rows:
                    self.rows[entry] = _Row(entry)
                    self.addTopLevelItem(self.rows[entry])
                self._show_name(self.rows[entry])
            if workspace.selected and self.currentItem() is not self.rows[workspace.selected]:
                self.setCurrentItem(
                    self.rows[workspace.selected], 0, QItemSelectionModel.SelectionFlag.NoUpdate
                )
            for entry, row in self.rows.items():
                row.setSelected(entry in workspace.selection)
        name = statistic_of(workspace.request.stats[0]).heading
        self._follow_kind()
        for index in range(1, self.columnCount()):
            self.headerItem().setToolTip(index, self.headerItem().text(index).replace("σ", f"{name} "))
        self.headerItem().setToolTip(
            _VERDICT, "* marks a provisional verdict. The column sorts by the distance to the limit."
        )

    def refresh(self) -> None:
        """Follow the runs as they grow."""
        with QSignalBlocker(self):
            self._follow_kind()
            for row in self.rows.values():
                self._show_cells(row.entry, row)
        entry = self._workspace.selected
        selection = self._workspace.selection
        self.show_only.setEnabled(bool(selection))
        self.stop.setEnabled(bool(entry and entry.live and entry.stop))
        self.rename.setEnabled(entry is not None)
        self.read_as.setEnabled(bool(entry and entry.path and not entry.live and not entry.unsaved))
        self.remove.setEnabled(any(map(_can_be_removed, selection)))

    def _follow_kind(self) -> None:
        """Head the columns for the selected run's sort of readings. Runs of the other sort get dashes."""
        entry = self._workspace.selected
        summaries = bool(entry and entry.raw and entry.raw.measurand)
        if summaries == self._summaries:
            return
        self._summaries = summaries
        for index, column in enumerate(_COLUMNS, 1):
            if column.figure:
                self.headerItem().setText(index, column.figure.capitalize() if summaries else column.heading)
                self.setColumnHidden(index, summaries and column.figure == _NO_FIGURE)
                widest = _WIDEST_FIGURE if summaries and column.figure != "deviation" else column.widest
                self.setColumnWidth(index, self.fontMetrics().horizontalAdvance(widest) + _PADDING_PX)

    def _show_name(self, row: _Row) -> None:
        entry = row.entry
        ratio = self.devicePixelRatioF()
        swatch = QPixmap(_SWATCH * ratio)
        swatch.setDevicePixelRatio(ratio)
        swatch.fill(paper())  # On its own ground, a blue swatch doesn't vanish in a selected row.
        key = Key("", run_colour(entry.colour).name(), (), Marker(shape_of_run(entry.colour)))
        with QPainter(swatch) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            paint_sample(
                painter, key, QPointF((_SWATCH.width() - key.sample_width) / 2, _SWATCH.height() / 2)
            )
        icon = QIcon(swatch)
        icon.addPixmap(swatch, QIcon.Mode.Selected)
        row.setIcon(0, icon)
        row.setText(0, entry.name)
        row.setToolTip(0, plain_tooltip(f"{entry.name}\n{entry.path or 'Not in a file'}"))
        row.setCheckState(0, Qt.CheckState.Checked if entry.visible else Qt.CheckState.Unchecked)

    def _show_cells(self, entry: Entry, row: _Row) -> None:
        verdict = entry.assessment.verdict if entry.assessment else None
        for index, column in enumerate(_COLUMNS, 1):
            cell = _figure(entry, column.figure) if self._summaries and column.figure else column.cell(entry)
            row.setText(index, cell.text)
            row.setData(index, _SORT_KEY, float(cell.sort_key))
            row.setToolTip(index, plain_tooltip(verdict.text if verdict and index == _VERDICT else cell.text))
        if verdict:
            row.setForeground(_VERDICT, tone_colour(OUTCOME_TONES[verdict.outcome]))

    def _follow_selection(self) -> None:
        chosen = [row.entry for row in self.selectedItems() if isinstance(row, _Row)]
        current = self.currentItem()
        if isinstance(current, _Row) and (current.entry in chosen or not chosen):
            self._workspace.select(current.entry, chosen)
        elif chosen:
            self._workspace.select(chosen[-1], chosen)

    def _follow_edit(self, row: _Row) -> None:
        entry = row.entry
        entry.visible = row.checkState(0) == Qt.CheckState.Checked
        self._workspace.touch()
        if (name := one_line(row.text(0))) != entry.name:
            self._workspace.change_jobs([entry], lambda job: replace(job, name=name))

    def _rename(self) -> None:
        if row := self.currentItem():
            self.editItem(row, 0)

    def _remove(self) -> None:
        for entry in self._workspace.selection:
            if _can_be_removed(entry):
                self._workspace.remove(entry)
