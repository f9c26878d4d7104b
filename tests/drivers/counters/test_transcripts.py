"""Every byte that a driver sends, against replies in real counters' forms. No emulator is used."""

import socket
import threading
from decimal import Decimal

import pytest

from support.bench import PATIENCE_S, Pty, SteppedClock
from tauscope.drivers.acquisition.session import Session

SR620_SETTINGS = """
> MODE?;SRCE?;ARMM?;CLCK?;CLKF?
< 3;0;5;1;0
> GATE?
< 1E0
> TERM? 1;TCPL? 1;TSLP? 1;TMOD? 1;LEVL? 1
< 0;1;0;0;0.25
"""
SR620 = f"""
> *IDN?
< StanfordResearchSystems,SR620,03715,1.48
> ERRS?
< 64
{SR620_SETTINGS}
> TERM? 2;TCPL? 2;TSLP? 2;TMOD? 2;LEVL? 2
< 1;0;0;1;0.00
> AUTM?;SIZE?;GENA?
< 1;1E1;1
> *CLS;AUTM 0;STOP;SCEN 0;AUTP 0
> *ESR?
< 0
> *IDN?
< StanfordResearchSystems,SR620,03715,1.48
> MODE 3
> SRCE?;ARMM?;GATE?
< 0;5;1E0
> SRCE 2;SIZE 1;AUTM 0;STOP
> ARMM 5
> STRT;*STB? 0
< 0
> *STB? 0
< 0
> STOP;ARMM 3
> STRT;*STB? 0
< 0
> *STB? 0
< 1
> STOP;SRCE 0;GATE 1
> *CLS;AUTM 0;STOP;SCEN 0;AUTP 0
> *ESR?
< 0
> *CLS;MODE 3;SRCE 0;ARMM 5;GATE 1;CLKF 0;CLCK 1
> TERM 1,0;TCPL 1,1;TSLP 1,0;TMOD 1,0;LEVL 1,0.25
> *ESR?;ERRS?;ERRS?
< 0;64;64
> AUTM 0;STOP;SIZE 1;DREL 0;GENA 0
> EXPD?
< 0
> *ESR?
< 0
> SIZE?;AUTM?
< 1E0;0
{SR620_SETTINGS}
> STRT;*STB? 0
< 0
> *STB? 0
< 0
> *STB? 0
< 1
> *STB? 0;XAVG?;XAVG?;*ESR?;ERRS?;STRT;*STB? 0
< 1;1.00000003613E7;1.00000003613E7;0;64;0
> *STB? 0
< 1
> *STB? 0;XAVG?;XAVG?;*ESR?;ERRS?
< 1;1.00000003622E7;1.00000003622E7;0;64
> STOP
> SIZE 10;GENA 1
> AUTM 1;STRT
"""

HP_SETTINGS = """
> :FUNC?;:ROSC:SOUR?
< "FREQ";EXT
> :FREQ:ARM:STAR:SOUR?;:FREQ:ARM:STOP:SOUR?
< IMM;TIM
> :FREQ:ARM:STOP:TIM?
< +1.00000E+000
> :INP1:ATT?;:INP1:IMP?;:INP1:COUP?;:INP1:FILT?;:EVEN1:SLOP?;:EVEN1:HYST:REL?
< +1;+5.00000E+001;DC;0;POS;+0
> :EVEN1:LEV:AUTO?;:EVEN1:LEV?
< 0;+2.50000E-001
"""
HP_RESET = """
> *RST
> *CLS
> *SRE 0
> *ESE 0
> :STAT:PRES
"""
HP = f"""
> *IDN?
< HEWLETT-PACKARD,53132A,0,4613
> :SYST:ERR?
< +0,"No error"
{HP_SETTINGS}
> :INP2:ATT?;:INP2:IMP?;:INP2:COUP?;:INP2:FILT?;:EVEN2:SLOP?;:EVEN2:HYST:REL?
< +1;+1.00000E+006;AC;0;POS;+0
> :EVEN2:LEV:AUTO?;:EVEN2:LEV?
< 1;+0.00000E+000
> :INIT:CONT?;:ROSC:SOUR:AUTO?;:ROSC:SOUR?
< 1;1;EXT
{HP_RESET}
> :FREQ:ARM:STOP:DIG 5;:FREQ:ARM:STOP:DIG 6
> :FREQ:ARM:STOP:DIG?
< +6
> *CLS
> *OPC
> *ESR?
< +1
{HP_RESET}
> *CLS
> :FUNC "FREQ 1"
> :FREQ:ARM:STAR:SOUR IMM
> :FREQ:ARM:STOP:SOUR TIM
> :FREQ:ARM:STOP:TIM 1
> :INP1:ATT 1
> :INP1:IMP 50
> :INP1:COUP DC
> :INP1:FILT 0
> :EVEN1:SLOP POS
> :EVEN1:HYST:REL 0
> :EVEN1:LEV 0.250
> :ROSC:SOUR EXT
> :ROSC:EXT:CHEC ONCE
> :ROSC:EXT:CHEC ON
> *ESR?
< +0
{HP_SETTINGS}
> :INIT;*OPC;*ESR?
< +0
> *ESR?
< +0
> *ESR?
< +1
> :STAT:OPER:COND?;:FETC:FREQ?;:FETC:FREQ?;*ESR?;:INIT;*OPC;*ESR?
< +0;+1.00000003613E+007;+1.00000003613E+007;+0;+0
> *ESR?
< +1
> :STAT:OPER:COND?;:FETC:FREQ?;:FETC:FREQ?;*ESR?
< +0;+1.00000003622E+007;+1.00000003622E+007;+0
> :ABOR;*CLS
> :ROSC:SOUR:AUTO ON
> :INIT:CONT ON
"""

PROLOGIX = """
> ++ver
< Prologix GPIB-USB Controller version 6.107
> ++savecfg 0
> ++read_tmo_ms 2800
> ++mode 1
> ++auto 0
> ++eoi 1
> ++eos 2
> ++eot_enable 0
> ++addr 9
> ++clr
"""


class Script:
    """Hears a line, notes it, and sends whatever replies come next in the script."""

    def __init__(self, lines, ending):
        self.happened, self._lines, self._ending = [], lines, ending
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.number = self._listener.getsockname()[1]
        self.done = threading.Event()
        self.thread = threading.Thread(target=self._play)
        self.thread.start()

    def _play(self):
        with self._listener, self._listener.accept()[0] as client, client.makefile("rb") as heard:
            for line in heard:
                if line == b"++read_tmo_ms\n":  # This only asks whether the adapter has room for more.
                    client.sendall(b"2800\r\n")
                    continue
                self.happened.append(f"> {line.decode().removesuffix(chr(10))}".strip())
                if self.happened != self._lines[: len(self.happened)]:
                    break
                for reply in self._lines[len(self.happened) :][:1]:
                    if reply.startswith("<"):
                        self.happened.append(reply)
                        client.sendall(reply[2:].encode() + self._ending)
                if self.happened == self._lines:
                    self.done.set()
        self.done.set()


@pytest.mark.parametrize("link", ["socket", "pty", "prologix"])
@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_two_readings_from_connecting_to_handing_back(counter, link):
    text = SR620 if counter == "sr620" else HP
    if link == "prologix":
        text = PROLOGIX + text.replace("\n< ", "\n> ++read eoi\n< ") + "> ++loc"
    else:
        text = (">\n" if link == "pty" else "") + text + ("> LOCL 0" if counter == "sr620" else "")
    lines = [line for line in text.splitlines() if line]
    script = Script(lines, b"\r\n" if link == "pty" else b"\n")
    pty = Pty(script) if link == "pty" else None
    resource = pty.name if pty else f"TCPIP::127.0.0.1::{script.number}::SOCKET"
    with Session(counter, timeout_s=PATIENCE_S, clock=SteppedClock()) as session:
        session.connect(resource + ",gpib=9" * (link == "prologix"))
        run = session.start(count=2).result(PATIENCE_S)
        run.wait(PATIENCE_S / 10)
    script.done.wait(PATIENCE_S / 10)
    if pty:
        pty.close()
    script.thread.join()
    assert script.happened == lines
    assert run.last_reading == (Decimal("10000000.3622"), "Hz")
    assert not run.snapshot().provenance.simulated
