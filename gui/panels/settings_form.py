"""A counter's settings as fields, built from the model's declarations."""

from collections.abc import Collection, Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPalette, QWheelEvent
from PySide6.QtWidgets import QComboBox, QLineEdit, QToolButton, QWidget

from tauscope.drivers.counters.setting import Setting, Values
from tauscope.gui.widgets.controls import FieldForm, described, stack
from tauscope.gui.widgets.theme import legible_when_disabled


class _NoWheelComboBox(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scrolling past a field must not change the instrument.


class SettingsForm(QWidget):
    """Form that shows what the counter reads back, and holds no values of its own."""

    asked = Signal(str, str)
    """A setting's name, and the text that the operator chose or typed."""
    rebuilt = Signal()
    """The form has new fields, so the order of the Tab key has to be set again."""

    def __init__(self, first: Mapping[str, QWidget], more: Mapping[str, QWidget], tools: QWidget) -> None:
        """Put the panel's own rows `first` and `more` above the basic and the folded settings."""
        super().__init__()
        self.fields: dict[str, QComboBox | QLineEdit] = {}
        self._settings: Sequence[Setting] = ()
        self._basic = QWidget()
        self._folded = QWidget()
        self._basic_form = FieldForm(self._basic, spacing_px=2)
        self._folded_form = FieldForm(self._folded, spacing_px=2)
        for form, rows in ((self._basic_form, first), (self._folded_form, more)):
            form.setContentsMargins(0, 0, 0, 0)
            for label, field in rows.items():
                form.addRow(label, field)
        self._tools = tools
        self.more = QToolButton(autoRaise=True)
        self.more.setText("More: notes, end of run, inputs, tools")
        self.more.setCheckable(True)
        self.more.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.more.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.more.toggled.connect(self._unfold)
        stack(self, self._basic, self.more, tools, self._folded, margin_px=0).setSpacing(2)
        self._unfold(False)

    def show_values(
        self, settings: Sequence[Setting], values: Values, changeable: Collection[str], *, connected: bool
    ) -> None:
        """Show the settings that apply under `values`. Text that is being typed is left alone."""
        if settings is not self._settings:
            self._build(settings)
        for setting in settings:
            field = self.fields[setting.name]
            text = setting.text(values.get(setting.name, setting.default))
            self._form_for(setting).setRowVisible(field, setting.applies(values))
            field.setEnabled(setting.name in changeable)
            field.setPalette(legible_when_disabled() if connected else QPalette())
            if isinstance(field, QComboBox):
                field.setPlaceholderText(text)  # For a state that only the counter's own panel can set.
                field.setCurrentIndex(field.findText(text))
            elif not field.isModified():
                field.setText(text)

    def commit(self) -> None:
        """Ask for whatever has been typed and not yet entered."""
        for name, field in self.fields.items():
            if isinstance(field, QLineEdit) and field.isModified():
                field.setModified(False)
                self.asked.emit(name, field.text())

    def _form_for(self, setting: Setting) -> FieldForm:
        return self._basic_form if setting.basic else self._folded_form

    def _build(self, settings: Sequence[Setting]) -> None:
        for setting in self._settings:
            self._form_for(setting).removeRow(self.fields[setting.name])
        self._settings = settings
        self.fields = {}
        for setting in settings:
            tip = setting.help if setting.choices else f"{setting.help}\n{setting.legal}"
            field = described(self._field(setting), setting.label, tip)
            self.fields[setting.name] = self._form_for(setting).add(setting.label, field)
        self.rebuilt.emit()

    def _field(self, setting: Setting) -> QComboBox | QLineEdit:
        if not setting.choices:
            edit = QLineEdit()
            edit.editingFinished.connect(self.commit)
            return edit
        choices = _NoWheelComboBox()
        choices.addItems(list(setting.choices.values()))
        choices.textActivated.connect(lambda text: self.asked.emit(setting.name, text))
        return choices

    def _unfold(self, shown: bool) -> None:
        self._folded.setVisible(shown)
        self._tools.setVisible(shown)
        self.more.setArrowType(Qt.ArrowType.DownArrow if shown else Qt.ArrowType.RightArrow)
