"""Counter addresses: a VISA resource, then options after commas."""

import re
from dataclasses import dataclass, field
from typing import Literal

from tauscope.core.errors import InputError

FORMS = (
    "GPIB0::16::INSTR, COM3 or /dev/ttyUSB0 (add ,baud=19200 or ,framing=8N1), TCPIP::HOST::PORT::SOCKET, "
    "and for a Prologix adapter COM3,gpib=16 or PRLGX-TCPIP0::HOST::1234::INTFC,gpib=16"
)

_COUNTER_BAUD = 9600
_PROLOGIX_BAUD = 115200
_PROLOGIX_PORT = 1234
_OPTIONS = {"gpib": "[12]?[0-9]|30", "baud": "[1-9][0-9]{1,6}", "framing": "[78][NEO][12]", "talk-only": ""}
_OPTION = re.compile(r",\s*(?=[A-Za-z])")  # A gateway's `gpib0,16` is part of its resource.
_SOCKETS = (
    r"TCPIP[0-9]*::(?P<host>[^\s:]+)::(?P<port>[0-9]{1,5})::SOCKET",
    r"PRLGX-TCPIP[0-9]*::(?P<host>[^\s:]+)(?:::(?P<port>[0-9]{1,5}))?::INTFC",
    r"ASRLsocket://(?P<host>[^\s:]+):(?P<port>[0-9]{1,5})::INSTR",
)
_SERIAL_PORTS = (r"PRLGX-ASRL[0-9]*::(.+)::INTFC", r"ASRL(.+?)(?:::INSTR)?", r"(COM[0-9]+|/.+)")


@dataclass(frozen=True)
class Address:
    """A parsed address, with its defaults filled in."""

    resource: str  # As VISA opens it.
    transport: Literal["socket", "serial", "bus"]
    prologix: bool = False
    gpib: int | None = None
    baud: int = _COUNTER_BAUD
    framing: str | None = None
    talk_only: bool = False
    baud_given: bool = field(default=False, compare=False)

    @property
    def place(self) -> str:
        """A serial port's name or number, a socket's host and port, or else the whole resource."""
        if self.transport == "serial":
            return self.resource.removeprefix("ASRL").removesuffix("::INSTR")
        if self.transport == "socket":
            return self.resource.removeprefix("TCPIP0::").removesuffix("::SOCKET")
        return self.resource


def parse_address(text: str) -> Address:
    """Parse an address, or refuse it and show the forms that are understood."""
    resource, *words = (part.strip() for part in _OPTION.split(text))
    if not resource or not resource.isprintable():
        raise InputError(f"Give the counter's address, such as {FORMS}.")
    options = {}
    for word in words:
        name, _, value = (part.strip() for part in word.lower().partition("="))
        if name not in _OPTIONS or not re.fullmatch(_OPTIONS[name], value.upper()):
            raise InputError(
                f"{word!r} is not an address option: use gpib=0 to 30, baud=9600, framing=8N1 or talk-only."
            )
        options[name] = value.upper()
    prologix = "gpib" in options or resource.upper().startswith("PRLGX")
    resource, transport = _plain_resource(resource)
    if transport == "bus" and options:
        raise InputError(f"{resource} takes no options: they are for serial ports and sockets.")
    if prologix and "talk-only" in options:
        raise InputError("Talk-only listening is for the counter's RS-232 port, not for a Prologix adapter.")
    return Address(
        resource,
        transport,
        prologix,
        int(options["gpib"]) if "gpib" in options else None,
        int(options.get("baud", _PROLOGIX_BAUD if prologix else _COUNTER_BAUD)),
        options.get("framing"),
        "talk-only" in options,
        "baud" in options,
    )


def _plain_resource(resource: str) -> tuple[str, Literal["socket", "serial", "bus"]]:
    for form in _SOCKETS:
        if match := re.fullmatch(form, resource, re.IGNORECASE):
            if not 0 < (port := int(match["port"] or _PROLOGIX_PORT)) < 65536:
                raise InputError(f"{resource} has no valid port: use 1 to 65535.")
            return f"TCPIP0::{match['host']}::{port}::SOCKET", "socket"
    for form in _SERIAL_PORTS:
        if match := re.fullmatch(form, resource, re.IGNORECASE):
            return f"ASRL{re.sub('(?i)^COM', '', match[1])}::INSTR", "serial"
    if resource.upper().startswith("PRLGX") or resource.upper().endswith("::SOCKET"):
        raise InputError(f"{resource!r} is not an address: write it like {FORMS}.")
    return resource, "bus"
