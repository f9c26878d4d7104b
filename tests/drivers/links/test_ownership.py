"""One program owns a link."""

import subprocess
import sys

import pytest

from support.bench import PATIENCE_S, Bench
from tauscope.core.errors import TauscopeError
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.faults import LinkFault
from tauscope.drivers.links.address import parse_address
from tauscope.drivers.links.ownership import Claim, canonical_name

OWNER = """
import sys
from tauscope.drivers.links.address import parse_address
from tauscope.drivers.links.ownership import Claim
claims = [Claim(address := parse_address(text), address.gpib) for text in sys.argv[1:]]
print(flush=True)
input()
"""


def test_another_program_is_refused_until_the_owner_is_killed(tmp_path):
    with Bench("sr620", "pty") as serial, Bench("53132a", "prologix") as adapter:
        (tmp_path / "by-id").symlink_to(parse_address(serial.resource).place)
        spellings = [tmp_path / "by-id", f"TCPIP::localhost::{adapter.server.number}::SOCKET,gpib=9"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", OWNER, *spellings], **pipes) as owner:
            try:
                assert owner.stdout.readline()
                for bench in (serial, adapter):
                    with pytest.raises(TauscopeError, match="in use by another program"):
                        bench.connect()
                    assert not bench.heard
            finally:
                owner.kill()
        assert serial.connect().state == adapter.connect().state == "ready"


def test_a_port_that_any_other_program_has_locked_is_left_untouched():
    serial = pytest.importorskip("serial")
    termios = pytest.importorskip("termios")
    with Bench("sr620", "pty") as bench:
        with serial.Serial(parse_address(bench.resource).place, 1200, exclusive=True) as port:
            with pytest.raises(TauscopeError, match="in use by another program"):
                bench.connect()
            assert termios.tcgetattr(port.fd)[4] == termios.B1200
        assert bench.connect().state == "ready"


def test_a_link_stays_owned_while_it_is_down_and_is_freed_by_a_failed_connection():
    with Bench("sr620") as bench, Session("53132a") as other:
        assert "not the 53132A" in str(other.connect(bench.resource).exception(PATIENCE_S))
        bench.connect()
        bench.server.close()
        assert bench.session.configure(gate_s=1).exception(PATIENCE_S)
        assert "in use by another connection" in str(other.connect(bench.resource).exception(PATIENCE_S))


def test_one_program_shares_an_adapter_but_not_an_address(tmp_path):
    address = parse_address(f"ASRL{tmp_path}::INSTR,gpib=3")
    with Claim(address, 3), Claim(address, 16):
        for gpib in (3, None):
            with pytest.raises(LinkFault, match="in use by another connection"):
                Claim(address, gpib)
    Claim(address, None).close()


SPELLINGS = [
    ["COM3", "com3,baud=300", "ASRL3::INSTR", "ASRLCOM3", r"ASRL\\.\COM3::INSTR", "PRLGX-ASRL0::COM3::INTFC"],
    ["COM13"],
    ["/dev/cu.usbserial-1", "/dev/tty.usbserial-1", "ASRL/dev/../dev/cu.usbserial-1::INSTR"],
    ["GPIB0::16::INSTR", "gpib::16", "GPIB0::16"],
    ["GPIB1::16::INSTR"],
    [
        "TCPIP::127.0.0.1::1234::SOCKET",
        "PRLGX-TCPIP0::localhost::INTFC",
        "ASRLsocket://127.0.0.1:1234::INSTR",
    ],
    ["TCPIP::127.0.0.1::gpib0,3::INSTR", "TCPIP0::localhost::GPIB0,3"],
    ["TCPIP::127.0.0.1::gpib0,4::INSTR"],
    ["USB0::0x0957::0x1907::MY1::INSTR", "USB::2391::6407::MY1::0::INSTR"],
]


@pytest.mark.skipif(sys.platform == "win32", reason="some of these are names of POSIX devices")
def test_every_spelling_of_a_link_has_one_name():
    names = [{canonical_name(parse_address(text)) for text in same} for same in SPELLINGS]
    assert [len(same) for same in names] == [1] * len(SPELLINGS)
    assert len(set.union(*names)) == len(SPELLINGS)
