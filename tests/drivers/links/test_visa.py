"""A bus link under a vendor's VISA, and under PyVISA-py."""

from types import SimpleNamespace
from unittest.mock import Mock, create_autospec

import pytest
from pyvisa import VisaIOError
from pyvisa.constants import StatusCode
from pyvisa_py.highlevel import PyVisaLibrary
from pyvisa_py.protocols import hislip, vxi11

from support.bench import Bench, GpibCard
from tauscope.drivers.faults import CounterFault, LinkFault
from tauscope.drivers.links.visa import BusLink, StreamLink


@pytest.mark.parametrize("pause_s", [0.35, 0.7, 1.5])
def test_a_reply_that_pauses_comes_whole(pause_s):
    with Bench("53132a", "gpib", quirks=["replies-in-pieces"]) as bench:
        bench.connect(gate_s=10)
        bench.after(25, lambda: setattr(bench.instrument, "reply_pause_s", pause_s))
        record = bench.check_truth(bench.take(8))
        assert record.readings == 8
        assert not bench.told("Garbled")
        # A pause that Stop could not wait out costs one reading, and never another.
        assert record.gaps == (1 if pause_s > 1 else 0)


def test_usb_under_pyvisa_py_has_no_device_clear(monkeypatch):
    def unsupported(_):
        raise VisaIOError(StatusCode.error_nonsupported_operation)

    monkeypatch.setattr(GpibCard, "clear", unsupported)
    with Bench("53132a", "gpib") as bench:
        bench.resource = "USB0::0x0957::0x1907::MY1234::INSTR"
        bench.connect(gate_s=0.1)
        assert bench.check_truth(bench.take(3)).readings == 3


def test_any_error_of_a_back_end_is_a_lost_link():
    library = Mock(**{"write.side_effect": Exception("no listeners")})
    link = BusLink(SimpleNamespace(visalib=library, session=1), "GPIB0::3::INSTR", lambda: None)
    with pytest.raises(LinkFault, match="no listeners"):
        link.write("*IDN?")


@pytest.mark.parametrize(
    ("interface", "method"),
    [
        (lambda: create_autospec(vxi11.CoreClient, instance=True), "device_local"),
        (lambda: create_autospec(hislip.Instrument, instance=True), "async_remote_local_control"),
        (lambda: Mock(spec=["ibloc"]), "ibloc"),
    ],
)
def test_go_to_local_under_pyvisa_py(interface, method):
    library = Mock(spec=PyVisaLibrary)
    library.sessions = {1: (session := SimpleNamespace(interface=interface(), link=7))}
    BusLink(SimpleNamespace(visalib=library, session=1), "GPIB0::3::INSTR", lambda: None).local()
    getattr(session.interface, method).assert_called_once()
    library.gpib_control_ren.assert_not_called()


@pytest.mark.parametrize("pieces", [[b"2800\r\n"], [b"28", b"00\r\n"]])
def test_a_stop_that_comes_with_a_line_does_not_lose_it(pieces):
    """On a shared adapter, the line may be the one for which the other counter's link then waits."""
    library = Mock(**{"read.side_effect": [(piece, None) for piece in pieces]})
    stop = Mock(side_effect=InterruptedError)
    link = StreamLink(SimpleNamespace(visalib=library, session=1), "ASRL1::INSTR", stop, None)
    heard = []
    for _ in pieces:
        with pytest.raises(InterruptedError):
            for line in link.lines(1):
                heard.append(line)
    assert heard == ["2800"]


def test_replies_are_read_whole_again_once_they_no_longer_pause():
    pauses = [True]

    def read(_, count):
        if count > 1 and pauses and pauses.pop():
            raise VisaIOError(StatusCode.error_timeout)
        data = bytes(unread[:count])
        del unread[:count]
        return data, None

    library = Mock(**{"read.side_effect": read})
    link = BusLink(SimpleNamespace(visalib=library, session=1), "GPIB0::3::INSTR", lambda: None)
    link.longest_line = 10_000
    unread = bytearray(b"1")
    with pytest.raises(CounterFault, match="broke off"):
        link.listen()
    reads = []
    for _ in range(2):
        library.read.reset_mock()
        unread += 5000 * b"7" + b"\n"
        assert link.listen() == 5000 * "7"
        reads.append(library.read.call_count)
    assert reads == [5001, 4]
