"""A view's tab in the window: its plot, a control for each of its options, and its sentence."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QPointF, QSignalBlocker, Signal
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QCheckBox, QToolTip, QWidget

from tauscope.core.charts.chart import Chart, Scale
from tauscope.core.charts.look import Look, Plotted
from tauscope.core.errors import InputError
from tauscope.core.views.shown_trace import QUANTITY
from tauscope.core.views.view import ON, Option, Pointer, View
from tauscope.core.views.view import switch as switch_option
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import (
    Choice,
    MessageArea,
    OneLine,
    Text,
    action,
    button,
    plain_tooltip,
    row,
    stack,
    switch,
)
from tauscope.gui.widgets.theme import ink, is_dark
from tauscope.gui.widgets.wording import for_the_window

OVERLAY = switch_option("overlay", "Overlay", "Show every ticked run, and not just the selected ones")
_DETAILS_LINES = 5


def typed_choice(name: str, tip: str, texts: Sequence[str], characters: int) -> Choice:
    """Return a drop-down list into which the operator can also type."""
    choice = Choice(name, ((text, text) for text in texts), tip=tip, editable=True)
    choice.setCompleter(None)  # type: ignore[arg-type]
    choice.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    choice.setMinimumContentsLength(characters)
    return choice


class Tab(QWidget):
    """Base of all tabs. The window calls `refresh` whenever the view has something new."""

    refused = Signal(object)
    """The text of a refusal, for the window's banner."""

    def __init__(self, workspace: Workspace, view: View[Any], *, time_only: bool = False) -> None:
        super().__init__()
        self.workspace = workspace
        self.view = view
        self.plot = ChartView(f"{view.heading or view.title} plot", time_only=time_only, keys_inside=True)
        self.options = (*view.options, *([OVERLAY] if view.runs_drawn == "selected" else []))
        self.fields: dict[str, QCheckBox | Choice] = {each.name: self._field(each) for each in self.options}
        labelled: list[QWidget] = []
        for option in self.options:
            labelled += [Text(option.label, wrap=False)] if option.control == "field" else []
            labelled.append(self.fields[option.name])
        self.option_row = row(*labelled)
        self.controls = QWidget()
        """What the pane shows beside its tabs."""
        self.plot.moved.connect(self.refresh)
        self.plot.hovered.connect(self.point_at)

    def entries(self) -> list[Entry]:
        """Return the runs to draw, from the bottom one to the top one."""
        workspace = self.workspace
        entries = [entry for entry in workspace.shown if workspace.value(entry, self.view) is not None]
        entries = [entry for entry in entries if entry.raw and self.view.applies(entry.raw)]
        if self.view.runs_drawn == "all":
            return entries
        if self.view.runs_drawn == "one":
            return [entry for entry in entries if entry is workspace.selected]
        if not OVERLAY.value(workspace.request.choices):
            entries = [entry for entry in entries if entry in workspace.selection]
        return sorted(entries, key=lambda entry: entry is workspace.selected)

    def plotted(self) -> list[Plotted[Any]]:
        return [Plotted(e.colour, e.value(self.view), e in self.workspace.selection) for e in self.entries()]

    def look(self) -> Look:
        return Look(ink().name(), self.plot.width(), is_dark(), self.workspace.request.choices)

    def refresh(self) -> None:
        """Show the workspace's choices in the controls. A subclass then draws."""
        if quantity := self.fields.get(QUANTITY.name):
            selected = self.workspace.selected
            quantity.setHidden(bool(selected and selected.raw and selected.raw.measurand))
        for option in self.options:
            field = self.fields[option.name]
            text = self.workspace.request.choices.get(option.name, "")
            with QSignalBlocker(field):
                if isinstance(field, QCheckBox):
                    field.setChecked(bool(text))
                elif (editor := field.lineEdit()) is None:
                    field.select(text)
                elif not editor.isModified():
                    field.setCurrentText(option.offered.get(text, text))

    def rescale(self) -> None:
        """Forget a vertical zoom, which means nothing for another quantity."""
        self.plot.zoomed[1] = False

    def tip_at(self, position: QPointF) -> str:
        """Describe this place on the plot."""
        pointer = Pointer(position.x(), position.y(), self.plot.view.viewPixelSize())
        return self.view.tip(runs, self.look(), pointer) if (runs := self.plotted()) else ""

    def point_at(self, position: QPointF | None) -> None:
        tip = "" if position is None else self.tip_at(position)
        QToolTip.showText(QCursor.pos(), plain_tooltip(tip), self.plot)

    def _field(self, option: Option[Any]) -> QCheckBox | Choice:
        if option.control == "switch":
            box = switch(
                option.label, option.help, lambda: self._choose(option, ON if box.isChecked() else "")
            )
            return box
        if option.control == "list":
            choice = Choice(option.label, option.offered.items())
            choice.currentIndexChanged.connect(lambda: self._choose(option, choice.key()))
            choice.currentIndexChanged.connect(self.rescale)
            return choice
        labels = list(option.offered.values())
        choice = typed_choice(option.label, option.help, labels, max(map(len, labels)))

        def typed() -> None:
            text = choice.currentText().strip()
            choice.setEditText(text)  # The text is then no longer being edited.
            self._choose(option, "" if option.offered[""].casefold().startswith(text.casefold()) else text)

        choice.activated.connect(typed)
        if editor := choice.lineEdit():
            editor.editingFinished.connect(typed)
        return choice

    def _choose(self, option: Option[Any], text: str) -> None:
        try:
            self.workspace.choose(option, text)
        except InputError as error:
            self.refused.emit(f"{option.label}: {error}")
            Tab.refresh(self)


class PlainTab(Tab):
    """The tab of any view that has none of its own. The view's caption opens on request."""

    def __init__(self, workspace: Workspace, view: View[Any]) -> None:
        super().__init__(workspace, view)
        self.controls = row(self.option_row, None)
        self.sentence = OneLine()
        self.details = MessageArea(_DETAILS_LINES)
        self.details.hide()
        tip = "All that is known about this plot"
        self.more = action(
            self, "Details", lambda: self.details.setVisible(self.more.isChecked()), tip, toggle=True
        )
        more_button = button(self.more)
        more_button.setAutoRaise(True)
        self.resume = button(action(self, "Resume", workspace.ask, "Start the cancelled work again"))
        self._below = row(self.sentence, self.resume, more_button, grows=self.sentence)
        stack(self, self.plot, self._below, self.details, grows=self.plot, margin_px=0).setSpacing(0)

    def refresh(self) -> None:
        super().refresh()
        view = self.view
        entry = self.workspace.selected
        value = self.workspace.value(entry, view) if entry and entry.visible else None
        look = self.look()
        chart = view.chart(runs, look) if (runs := self.plotted()) else Chart(Scale(""), Scale(""))
        sentence = for_the_window(
            self._why_nothing() if value is None else view.sentence(value, look.choices)
        )
        self.plot.draw(chart, sentence if chart.is_blank else "")
        notices = () if value is None else view.notices(value)
        warnings = [for_the_window(notice) for notice in notices if notice.severity != "info"]
        self.sentence.say(
            " ".join([*warnings, "" if chart.is_blank else sentence]), "warning" if warnings else None
        )
        self.details.say(
            "" if value is None else "\n".join(map(for_the_window, filter(None, view.caption(value))))
        )
        cancelled = any(map(self._was_cancelled, self.workspace.shown))
        self.resume.setVisible(cancelled)
        self._below.setVisible(cancelled or view.overrides(View.caption))

    def _why_nothing(self) -> str:
        entry = self.workspace.selected
        if entry is None or not entry.visible:
            return "Select a run that is on display." if self.workspace.entries else "There is no run yet."
        if entry.raw and not self.view.applies(entry.raw):
            return f"This plot needs {self.view.needs}, which {entry.name} lacks."
        if self._was_cancelled(entry):
            return "The work was cancelled."
        lane = entry.lane(self.view)
        return lane.error or ("There is nothing to show." if lane.result and not lane.busy else "Working…")

    def _was_cancelled(self, entry: Entry) -> bool:
        return entry.paused and entry.lane(self.view).cancelled
