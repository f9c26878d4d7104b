"""Preview of a file that doesn't describe itself: its columns, the guesses, and their trace."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QProgressBar,
    QTableWidget,
    QTableWidgetItem,
    QTabWidget,
    QWidget,
)

from tauscope.core.charts.chart import Scale
from tauscope.core.decimation import QUANTITIES, Quantity, Trace, Tracer
from tauscope.core.errors import InputError
from tauscope.core.formats.options import DECIMAL_MARKS, NONE, SEPARATORS, ReadOptions
from tauscope.core.formats.preview import Preview, preview
from tauscope.core.notice import as_notice
from tauscope.core.progress import Progress
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.resolution.datasheets import built_in_sheets, saved_counters
from tauscope.core.units import (
    TIME_UNITS_S,
    UNITS,
    format_duration,
    format_quantity,
    format_reading,
    one_line,
    si_prefix,
)
from tauscope.core.wording import count
from tauscope.gui.dialogs.forms import hbox, label_for, vbox
from tauscope.gui.plots.axes import Plot
from tauscope.gui.widgets.controls import Choice, QuantityEdit, Text, described, dialog_buttons
from tauscope.gui.widgets.task import Task
from tauscope.gui.widgets.theme import run_colour
from tauscope.gui.widgets.wording import READ_OPTION_LABELS, for_the_window

_KINDS = {
    "phase": "Phase or time interval",
    "frequency": "Frequency",
    "fractional": "Fractional frequency",
    "timestamps": "Time stamps of edges",
}
# For each field of ReadOptions: its choices or its unit, and its tooltip.
_FIELDS: dict[str, tuple[Iterable[tuple[str, str]] | str, str]] = {
    "sheet": ((), "The sheet that holds the readings."),
    "column": ((), "The column that holds the readings. A click on a heading chooses it too."),
    "channel": (
        (),
        "Which of the tagged rows or which sort of line to read, or the difference of two channels.",
    ),
    "kind": (_KINDS.items(), "What the readings are. The wrong kind gives a wrong σ(τ)."),
    "unit": ([(u, u) for u in UNITS], "Frequency readings in a unit of time are taken as periods."),
    "tau0_s": ("s", "The time from one reading to the next, such as 1 s or 100 ms."),
    "nominal_hz": ("Hz", "What the signal's frequency should be, such as 10 MHz."),
    "counter": ((), "The counter that made the readings. It gives the estimator and the noise floor."),
    "estimator": (ESTIMATOR_NAMES.items(), "How the counter averaged each frequency reading."),
    "gate_s": ("s", "How long each reading took. The rest of τ0 is dead time."),
    "wrap_s": ("s", "The period at which the phase wraps, such as 100 ns; 0 for none."),
    "scale": ("", "Multiplies phase or fractional frequency: −1 for swapped inputs, 1e-6 for a mixer."),
    "time_column": ((), "The times give τ0 and show missed readings."),
    "time_unit": ([(u, u.replace("mjd", "MJD")) for u in TIME_UNITS_S], "The time column's unit."),
    "separator": ([(s, s) for s in SEPARATORS], "What stands between the columns."),
    "decimal": ([(m, m) for m in DECIMAL_MARKS], "What stands before a number's fraction."),
}
_OTHERS = "This &file holds other records. Tick those to open beside this one, with the same settings:"
_TYPING_PAUSE_MS = 300
_MOST_COLUMNS_SHOWN = 64


class ImportDialog(QDialog):
    """Dialog with a field for each read option. One left alone shows the file's value, or the best guess."""

    def __init__(self, path: Path, options: ReadOptions | None = None, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Open {one_line(path.name)}")
        self.path = path
        self.seen = Preview()
        self.fields: dict[str, Choice | QuantityEdit] = {}
        self.marks: dict[str, Text] = {}
        self._choices: dict[str, Choice] = {}
        self._labels: dict[str, QLabel] = {}
        self._given = ReadOptions()
        self._task: Task | None = None
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._start_preview)

        self.table = described(QTableWidget(), "Rows")
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.table.setTabKeyNavigation(False)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        headings = self.table.horizontalHeader()
        headings.sectionClicked.connect(lambda index: self._choices["column"].select(str(index + 1)))
        self.header = described(QPlainTextEdit(readOnly=True), "Header")
        self.header.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.header.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self._tabs = QTabWidget()
        self._tabs.addTab(self.table, "Rows")
        self._tabs.addTab(self.header, "Header")
        self.plot = Plot("Time (s)", "Reading")
        self.curve = self.plot.plot(pen=run_colour(0), connect="finite")
        self.plot.setMouseEnabled(False, False)
        self.summary = Text()
        self.notices = described(QPlainTextEdit(readOnly=True, placeholderText="No notices."), "Notices")
        self._busy = QProgressBar(maximum=0, textVisible=False)
        self._busy.setMaximumWidth(120)
        self.others = described(QListWidget(), "Other records")
        self.others.setFlow(QListWidget.Flow.LeftToRight)
        self.others.setWrapping(True)
        self.others.setSpacing(2)
        self.others.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.others.setFixedHeight(3 * self.fontMetrics().height() + 8)
        self._others_label = label_for(self.others, _OTHERS)
        self._show_others()
        buttons = dialog_buttons(self, "Open", "Cancel")
        self.open_button = buttons.button(QDialogButtonBox.StandardButton.Open)

        self._tabs.setMinimumHeight(120)
        self.plot.setMinimumHeight(120)
        shown = vbox(self._others_label, self.others, (self._tabs, 2), (self.plot, 2))
        body = hbox(self._build_form(options or ReadOptions()), (shown, 1))
        self.setLayout(vbox((body, 1), hbox((self.summary, 1), self._busy, buttons)))
        self.resize(1120, 640)
        self._start_preview()

    def options(self) -> ReadOptions:
        """Return what the user set, and the guesses that the file can't be read without."""
        guesses = (self.seen.settled or ReadOptions()).given()
        return self._given.over(ReadOptions(**{k: v for k, v in guesses.items() if k in self.seen.needed}))

    def all_options(self) -> list[ReadOptions]:
        """Return the options of the record on display, and then of each other one that is ticked."""
        return [self.options(), *(self.options().for_record(key) for key in self._ticked())]

    def _ticked(self) -> list[str]:
        items = (self.others.item(row) for row in range(self.others.count()))
        ticked = (item for item in items if item.checkState() is Qt.CheckState.Checked)
        return [item.data(Qt.ItemDataRole.UserRole) for item in ticked]

    def done(self, result: int) -> None:
        self._cancel_preview()
        super().done(result)

    def _build_form(self, options: ReadOptions) -> QGridLayout:
        form = QGridLayout()
        form.setVerticalSpacing(4)
        form.addWidget(Text("Check the guesses, and change any that are wrong.", "quiet"), 0, 0, 1, 3)
        for row, (name, (choices, tip)) in enumerate(_FIELDS.items(), 1):
            title = READ_OPTION_LABELS[name]
            plain_title = title.replace("&", "")
            given = getattr(options, name)
            field: Choice | QuantityEdit
            if isinstance(choices, str):
                positive = name not in ("wrap_s", "scale")
                field = QuantityEdit(plain_title, choices, given, positive=positive, tip=tip)
                field.textChanged.connect(self._wait_for_typing)
            else:
                field = Choice(plain_title, [("", "Automatic"), *choices], tip=tip)
                field.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
                field.setMinimumContentsLength(25)
                if given is not None and field.findData(str(given)) < 0:
                    field.addItem(str(given), str(given))
                field.select(str(given or ""))
                field.currentIndexChanged.connect(self._start_preview)
                self._choices[name] = field
            self.fields[name] = field
            self._labels[name] = label_for(field, title)
            self.marks[name] = Text(wrap=False)
            self.marks[name].setMinimumWidth(self.fontMetrics().horizontalAdvance("from the file"))
            for column, widget in enumerate((self._labels[name], field, self.marks[name])):
                form.addWidget(widget, row, column)
        form.addWidget(self.notices, len(_FIELDS) + 1, 0, 1, 3)
        form.setRowStretch(len(_FIELDS) + 1, 1)
        return form

    def _wait_for_typing(self) -> None:
        self._cancel_preview()
        self._pause.start()

    def _cancel_preview(self) -> None:
        self._pause.stop()
        self.open_button.setEnabled(False)
        if self._task is not None:
            self._task.cancel()
            self._task = None
        self._busy.hide()

    def _start_preview(self) -> None:
        """Read the start of the file in the background, with the options that the fields hold."""
        self._cancel_preview()
        try:
            values: dict[str, Any] = {
                name: field.key() or None if isinstance(field, Choice) else field.optional_value()
                for name, field in self.fields.items()
            }
            self._given = ReadOptions(**values)
        except InputError as error:
            self.summary.show_error(error)
            return
        self._busy.show()
        self._task = Task(partial(_preview_with_trace, self.path, self._given), self)
        self._task.done.connect(self._show)
        self._task.failed.connect(lambda problem: self._show((Preview(problem=problem), None)))

    def _show(self, outcome: tuple[Preview, Trace | None]) -> None:
        self._task = None
        self._busy.hide()
        self.seen, trace = outcome
        record = self.seen.record
        self._show_choices()
        self._show_fields()
        self._show_others()
        self._show_rows()
        self._show_trace(trace)
        notices = sorted(record.notices if record else (), key=lambda one: as_notice(one).severity == "info")
        self.notices.setPlainText("\n".join(f"• {for_the_window(notice)}" for notice in notices))
        self.open_button.setEnabled(record is not None and not self.seen.unanswered)
        self.open_button.setDefault(True)
        if record is None:
            self.summary.show_error(self.seen.problem)
        elif self.seen.unanswered:
            self.summary.say(for_the_window(self.seen.unanswered), "warning")
        else:
            self.summary.say(_summary(record))

    def _show_choices(self) -> None:
        """Fill the lists that depend on the file."""
        seen = self.seen
        names = enumerate(seen.names, 1)
        columns = {str(n): f"{n}: {one_line(name)}" if name else str(n) for n, name in names}
        joined = {f"{n}+{n + 1}": f"{n}, with its decimals in {n + 1}" for n in seen.joinable}
        channels = {name: one_line(name).replace("-", " − ") for name in seen.channels}
        lists = {
            "column": columns | joined,
            "time_column": {NONE: "none (evenly spaced)"} | columns,
            "channel": channels | {NONE: "none (all rows are one record)"},
            "sheet": {name: one_line(name) for name in seen.sheets},
            "counter": _counters(),
        }
        for name, choices in lists.items():
            chosen = self._choices[name].key()
            options = {"": "Automatic"} | choices
            options.setdefault(chosen, chosen)  # A choice that the file lacks stays, beside its refusal.
            self._choices[name].set_options(options.items(), chosen)

    def _show_others(self) -> None:
        ticked = self._ticked()
        self.others.clear()
        for key, label in self.seen.others:
            item = QListWidgetItem(one_line(label), self.others)
            item.setData(Qt.ItemDataRole.UserRole, key)
            item.setCheckState(Qt.CheckState.Checked if key in ticked else Qt.CheckState.Unchecked)
        for widget in (self._others_label, self.others):
            widget.setVisible(bool(self.seen.others))

    def _show_fields(self) -> None:
        """Show the fields that apply, each with its value and where that came from."""
        settled = (self.seen.settled or ReadOptions()).given()
        given = self._given.given()
        averaged = settled.get("kind") in ("frequency", "fractional")
        applies = {
            "estimator": averaged,
            "gate_s": averaged,
            "wrap_s": settled.get("kind") == "phase",
            "sheet": len(self.seen.sheets) > 1,
            "channel": bool(self.seen.channels),
            "time_unit": "time_unit" in settled,
        }
        for name, field in self.fields.items():
            value = None if name in given else settled.get(name)
            missing = name in self.seen.needed and name not in settled
            if isinstance(field, Choice):
                found = field.itemText(field.findData(str(value)))
                blank = "Choose…" if missing else "Not known" if name == "counter" else "Automatic"
                field.setItemText(0, f"Auto: {found}" if found and value is not None else blank)
            else:
                blank = "needed" if name in self.seen.needed else "1" if name == "scale" else "automatic"
                field.setPlaceholderText(format_quantity(value, field.unit, 12) if value else blank)
            if missing:
                self.marks[name].say("needed", "error")
            elif value is not None and name in self.seen.guessed:
                self.marks[name].say("a guess", "warning")
            else:
                self.marks[name].say("" if value is None else "from the file", "quiet")
            for widget in (self._labels[name], field, self.marks[name]):
                widget.setVisible(applies.get(name, True) or name in given)

    def _show_rows(self) -> None:
        seen = self.seen
        table = self.table
        self.header.setPlainText("\n".join(one_line(line[:500]) for line in seen.header))
        self._tabs.setTabVisible(1, bool(seen.header))
        if not seen.lines:
            self._tabs.setCurrentWidget(self.header if seen.header else self.table)
        width = min(len(seen.names), _MOST_COLUMNS_SHOWN)
        readings = seen.reading_columns if seen.settled else ()
        roles = dict.fromkeys(seen.time_columns, "time")
        roles.update(zip(readings, ("readings", "decimals"), strict=False))
        headings = [
            f"{n}{f': {roles[n]}' if n in roles else ''}" + (f"\n{one_line(name)[:40]}" if name else "")
            for n, name in enumerate(seen.names[:width], 1)
        ]
        table.clear()
        table.setRowCount(len(seen.lines))
        table.setColumnCount(width)
        table.setHorizontalHeaderLabels(headings)
        table.setVerticalHeaderLabels([f"line {number}" for number, _ in seen.lines])
        tint = run_colour(0)
        tint.setAlpha(45)
        for row, (_, cells) in enumerate(seen.lines):
            for column, text in enumerate(cells[:width]):
                item = QTableWidgetItem(one_line(text[:48]))
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                if column + 1 in readings:
                    item.setBackground(tint)
                table.setItem(row, column, item)
        table.resizeColumnsToContents()

    def _show_trace(self, trace: Trace | None) -> None:
        self.plot.plotItem.setVisible(trace is not None)
        if trace is None:
            self.curve.setData([], [])
            return
        times_s, values = trace.outline(0, trace.record.duration_s, 1500)
        name, unit = QUANTITIES[trace.quantity]
        present = values[np.isfinite(values)]
        scale, prefix = si_prefix(float(np.abs(present).max(initial=0)))
        unit = f"{prefix}{unit}" if unit else f"× {Decimal(repr(scale)).normalize():e}"
        self.plot.set_scales(Scale("Time (s)"), Scale(f"{name} ({unit})"))
        self.plot.getAxis("left").resizeEvent()  # An axis centres its label only when it is resized.
        self.curve.setData(times_s, values / scale, connect="finite")
        self.plot.autoRange()


def _summary(record: Record) -> str:
    words = f"{count(record.readings, 'reading')} over {format_duration(record.duration_s)}"
    words += f", with {count(record.gaps, 'gap')}." if record.gaps else "."
    if ends := record.ends():
        unit = "Hz" if record.kind == "frequency" else "s" if record.is_phase else ""
        words += f" The first is {format_reading(ends[0], unit) if unit else f'{ends[0]:g}'}."
    return words


def _counters() -> dict[str, str]:
    """Return the names of the built-in counters and of the user's own, by key."""
    counters = {key: sheet.name for key, sheet in built_in_sheets().items()}
    with suppress(InputError):  # The calculator reports a damaged list, which must not stop a file's opening.
        counters |= {counter.name: one_line(counter.name) for counter in saved_counters()}
    return counters


def _preview_with_trace(path: Path, options: ReadOptions, progress: Progress) -> tuple[Preview, Trace | None]:
    seen = preview(path, options, progress=progress)
    if seen.record is None:
        return seen, None
    quantities: dict[str, Quantity] = {"frequency": "offset", "fractional": "fractional"}
    return seen, Tracer().update(seen.record, quantities.get(seen.record.kind, "phase"))
