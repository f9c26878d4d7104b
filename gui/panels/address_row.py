"""The row of a counter's panel in which its address is typed or found."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QSizePolicy, QWidget

from tauscope.core.notice import info, warning
from tauscope.drivers.counters.model import Model
from tauscope.drivers.links import discovery
from tauscope.gui.widgets.controls import Choice, action, button, line_up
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
    """The address field, with Find and the button that connects."""

    noticed = Signal(object)
    """A `Notice` for the panel to show, or None once there is nothing more to say."""

    def __init__(self, counter_name: str, examples: str) -> None:
        super().__init__()
        self._examples = examples
        self.address = Choice(f"{counter_name} address", tip=examples, editable=True)
        self.address.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.address.setMinimumWidth(100)
        tip = "List this computer's serial ports and VISA instruments"
        self.find_action = action(self, "Find", self._find, tip)
        self.connect_button = QPushButton("Disconnect")
        self.connect_button.setFixedWidth(self.connect_button.sizeHint().width())
        line_up(self, self.address, button(self.find_action), self.connect_button, grows=self.address)
        if editor := self.address.lineEdit():
            editor.setPlaceholderText("Address")
            editor.returnPressed.connect(self.connect_button.click)

    def _find(self) -> None:
        self.noticed.emit(info("Looking for instruments…", code="finding_instruments"))
        task = Task(lambda _: discovery.discover(), self)
        task.done.connect(self._found)
        task.failed.connect(lambda _: self._found(discovery.Found([], None)))

    def _found(self, found: discovery.Found) -> None:
        addresses, omitted = found
        typed = self.address.currentText()
        self.address.clear()
        self.address.addItems(addresses)
        self.address.setEditText(typed)
        advice = f"{omitted}\n{self._examples}" if omitted else self._examples
        nothing = warning("Nothing was found. Type the address.\n{}", advice, code="no_instruments")
        self.noticed.emit(omitted if addresses else nothing)
        if addresses and self.address.isEnabled():
            self.address.showPopup()
