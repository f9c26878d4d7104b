"""The row of a counter's panel in which its address is typed or found."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QPushButton, QSizePolicy, QWidget

from tauscope.core.notice import Notice
from tauscope.drivers.counters.model import Model
from tauscope.drivers.links import discovery
from tauscope.gui.widgets.controls import action, button, plain_tooltip
from tauscope.gui.widgets.task import Task

_ADDRESS_HELP = """GPIB through a vendor's VISA: GPIB0::16::INSTR
RS-232: COM3 or /dev/ttyUSB0
Prologix on USB: COM3,gpib=16
Prologix on Ethernet: PRLGX-TCPIP::HOST::INTFC,gpib=16"""
_STREAM_ADDRESS_HELP = """Serial port: COM3 or /dev/ttyACM0
With its baud rate: COM3,baud=9600
Socket: TCPIP::HOST::PORT::SOCKET"""


def address_help(model: Model) -> str:
    """Return examples of the addresses that this model can have."""
    return _STREAM_ADDRESS_HELP if model.talk_only else _ADDRESS_HELP


class AddressRow(QWidget):
    noticed = Signal(object)
    """It carries a `Notice` for the panel to show, or None once there is nothing more to say."""

    def __init__(self, counter_name: str, examples: str) -> None:
        super().__init__()
        self._examples = examples
        self.address = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.address.setAccessibleName(f"{counter_name} address")
        self.address.setToolTip(plain_tooltip(examples))
        self.address.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.address.setMinimumWidth(100)
        self.find_action = action(
            self, "Find", self._find, "List this computer's serial ports and VISA instruments"
        )
        self.connect_button = QPushButton("Disconnect")
        self.connect_button.setFixedWidth(self.connect_button.sizeHint().width())
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(self.address, 1)
        layout.addWidget(button(self.find_action))
        layout.addWidget(self.connect_button)
        if editor := self.address.lineEdit():
            editor.setPlaceholderText("Address")
            editor.returnPressed.connect(self.connect_button.click)

    def _find(self) -> None:
        self.noticed.emit(Notice("Looking for instruments…", "info"))
        task = Task(lambda _: discovery.discover(), self)
        task.done.connect(self._found)
        task.failed.connect(lambda _: self._found([]))

    def _found(self, addresses: list[str]) -> None:
        typed = self.address.currentText()
        self.address.clear()
        self.address.addItems(addresses)
        self.address.setEditText(typed)
        nothing = Notice(f"Nothing was found. Type the address.\n{self._examples}", "warning")
        self.noticed.emit(None if addresses else nothing)
        if addresses and self.address.isEnabled():
            self.address.showPopup()
