"""A session listens to each emulator through PyVISA, outlasts its faults, and never sends a byte."""

import pytest

from support.bench import PATIENCE_S, assert_same_record, wait_for
from support.printers import PrinterBench, Replay, printout, replayed
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.reader import read_record
from tauscope.core.resolution.noise_floor import counter_floor
from tauscope.drivers.acquisition.placing import base
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.checking.check import check_counter, replay
from tauscope.drivers.counters import driver_kinds
from tauscope.drivers.counters.stream import readers
from tauscope.drivers.counters.stream.model import STREAM
from tauscope.drivers.counters.stream.ticc_emulator import JUMPER, STALE_LINES
from tauscope.drivers.links.visa import StreamLink


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    """These margins are in real seconds, however fast the clock runs."""
    monkeypatch.setattr(base, "MARGIN_S", 0.2)
    monkeypatch.setattr(driver_kinds, "_LONGEST_BACKLOG_S", 0.2)
    monkeypatch.setattr(readers, "_MOST_GATHERED", 20)


def told(session, words):
    wait_for(lambda: words in session.status().notice)


@pytest.mark.parametrize("link", ["socket", "pty"])
def test_nothing_is_ever_sent_and_the_port_is_opened_once(link):
    with PrinterBench("ticc", link=link, speed=60, channels="AB", quirks=[STALE_LINES]) as bench:
        session = bench.session
        bench.connect()
        session.monitor().result(PATIENCE_S)
        wait_for(lambda: (live := session.status().live) and live.latest)
        assert float(session.status().live.latest[0]) == pytest.approx(1, abs=1e-7)
        run = bench.take(6)
        session.stop().result(PATIENCE_S)
        checked = check_counter(session)
        session.disconnect().result(PATIENCE_S)
        bench.server.catch_up()
        assert (bench.printer.received, bench.printer.openings) == (b"", 1)
    assert checked.findings[0].detail == "They are the TICC's."
    assert replay(checked.transcript).findings == checked.findings
    sent = [each.text for each in bench.printer.sent]
    for each, tag in zip((run, *run.companions), "AB", strict=True):
        record = each.snapshot()
        assert_same_record(read_record(each.path), record)
        assert (record.kind, record.readings, record.gaps, record.tau0_s) == ("timestamps", 6, 0, 1.0)
        assert all(f"{end} ch{tag}" in sent for end in record.ends())
    assert run.snapshot().fractional().mean() == pytest.approx(-2e-8, abs=3e-9)
    assert counter_floor(run.snapshot(), "oadev", [1])[0] == pytest.approx(
        7e-11, rel=0.1
    )  # As in its manual.


@pytest.mark.parametrize(
    ("key", "mode", "settings", "kind"),
    [
        ("ticc", "period", {}, "frequency"),
        ("ticc", "debug", {}, "timestamps"),
        ("ticc", "interval", {"instrument": "ticc", "tau0_s": 1}, "phase"),
        ("fa2", None, {"gate_s": 1, "tau0_s": 1.026}, "frequency"),
        ("tinypfa", None, {"tau0_s": 1}, "phase"),
        ("picpet", None, {}, "timestamps"),
    ],
)
def test_an_instrument_that_is_already_running_is_known_without_a_banner(key, mode, settings, kind):
    with PrinterBench(key, mode, quirks=[JUMPER]) as bench:
        bench.connect(**settings)
        record = bench.take(8).snapshot()
        assert bench.printer.received == b""
    assert (record.provenance.counter, record.kind, record.readings) == (key, kind, 8)
    assert record.provenance.simulated
    if key != "picpet":  # Its last digit is 100 ns.
        assert abs(record.fractional()[0]) == pytest.approx(2e-8, abs=5e-9)


def test_silence_is_reported_and_does_not_reopen_the_port():
    with PrinterBench("ticc") as bench:
        bench.connect()
        run = bench.session.start().result(PATIENCE_S)
        bench.printer.wiring.signal = False
        told(bench.session, "No readings are printed")
        assert (bench.session.status().silent, bench.session.status().state) == (True, "running")
        bench.printer.wiring.signal = True
        wait_for(lambda: run.gaps)
        bench.printer.wiring.external_reference = False
        told(bench.session, "no 10 MHz reference")
        bench.session.stop().result(PATIENCE_S)
        assert bench.printer.openings == 1
    assert not run.snapshot().provenance.phase_breaks
    assert any("no 10 MHz reference" in event.text for event in run.snapshot().provenance.events)


@pytest.mark.parametrize(("mode", "settings"), [("timestamp", {}), ("interval", {"tau0_s": 1})])
@pytest.mark.parametrize("cause", ["button", "lost link"])
def test_a_reset_in_mid_run_leaves_a_gap_and_a_phase_break(mode, settings, cause):
    with PrinterBench("ticc", mode) as bench:
        bench.connect(**settings)
        run = bench.session.start().result(PATIENCE_S)
        if cause == "button":
            bench.printer.power_cycle()
        else:
            bench.server.cutting = True
        wait_for(lambda: run.snapshot() and run.snapshot().provenance.phase_breaks)
        bench.session.stop().result(PATIENCE_S)
        assert run.wait(PATIENCE_S)
        assert (bench.printer.received, bench.printer.openings) == (b"", 1 if cause == "button" else 2)
    record = read_record(run.path)
    assert_same_record(record, run.snapshot())
    assert (record.gaps, len(record.provenance.phase_breaks), run.unplaced) == (1, 1, 0)
    assert "The TICC was reset." in [event.text for event in record.provenance.events]


def test_a_reset_into_another_mode_ends_the_run():
    with Replay() as stream:
        started = stream.start()
        stream.send(printout("ticc", 20))
        run = started.result(PATIENCE_S)
        stream.send(printout("ticc", 20, "period"))
        assert run.wait(PATIENCE_S)
    assert "another mode" in run.failure


def test_a_channel_that_begins_later_gets_a_run_but_one_wrong_letter_does_not(tmp_path):
    both = printout("ticc", 50, channels="AB")
    first = [line for line in both[:30] if "chB" not in line]
    with Replay() as stream:
        started = stream.start(path=tmp_path / "run.tsv")
        stream.send(first)
        run = started.result(PATIENCE_S)
        assert not run.companions
        stream.send([both[31].replace("chA", "chQ").replace("chB", "chQ"), *both[30:]])
    assert [each.path.name for each in run.companions] == ["run_chB.tsv"]
    assert run.companions[0].readings == sum("chB" in line for line in both[30:])
    assert " chQ" in run.path.read_text()


def test_an_interrupted_run_goes_on_with_its_own_channel():
    with Replay(channel="B") as stream:
        first = stream.record(printout("ticc", 30, channels="AB"))
    with Replay() as stream:
        with pytest.raises(InputError, match="prints periods"):
            stream.record(printout("ticc", 30, "period", channels="AB"), resume=first.path)
        again = stream.record(printout("ticc", 30, channels="AB"), resume=first.path)
    record = read_record(first.path)
    assert (again.path, again.companions) == (first.path, ())
    assert record.readings + again.unplaced == 2 * first.readings  # The first may come too soon for a gap.
    assert again.unplaced <= 2
    assert (record.gaps, len(record.provenance.phase_breaks)) == (1, 1)


@pytest.mark.parametrize(
    ("lines", "settings", "words"),
    [
        (
            ["7 21.5 1.5e-9\x1b[2J"],
            {},
            r"Column \(--column\): 1 for 7, 2 for 21.5.*lines were '7 21.5 1.5e-9\ufffd",
        ),
        (["1.5e-9"], {"kind": "phase"}, "--tau0"),
        (["~~~"], {}, "baud rate"),
        (["   F:0010000000.000123456"], {}, "FA-2 doesn't print its gate"),
        (["0.25 ChA"], {"tau0_s": 1}, "doesn't say which log"),
        (["1.5 x"], {"instrument": "picpet"}, "not the lines of the picPET"),
        (["1.00000000000 chA"], {"channel": "B"}, "of channel A"),
    ],
)
def test_what_the_lines_do_not_say_is_asked_and_no_file_is_left(home, lines, settings, words):
    with Replay(**settings) as stream:
        with pytest.raises(InputError, match=words):
            stream.record(10 * lines)
        assert stream.session.status().state == "ready"
    assert not list(home.rglob("*.tsv"))


def test_a_silent_port_refuses_start_and_stop_ends_the_wait():
    with Replay(speed=1000) as stream, pytest.raises(TauscopeError, match=r"didn't begin\. No readings"):
        stream.start().result(PATIENCE_S)
    with Replay(speed=10) as stream:
        started = stream.start()
        assert stream.session.status().changeable == frozenset()
        assert stream.session.stop().result(PATIENCE_S).state == "ready"
        assert started.exception()


@pytest.mark.parametrize("address", ["GPIB0::3::INSTR", "/dev/null,gpib=3"])
def test_an_address_that_needs_commands_is_refused_before_it_is_opened(address):
    with Session("stream") as session, pytest.raises(InputError, match="serial port or a socket"):
        session.connect(address).result(PATIENCE_S)


@pytest.mark.parametrize(("option", "wanted"), [("", [115200, 9600]), (",baud=4800", [4800, 4800])])
def test_the_instrument_sets_the_baud_rate_unless_the_address_does(monkeypatch, option, wanted):
    ports, init = [], StreamLink.__init__
    monkeypatch.setattr(
        StreamLink, "__init__", lambda link, port, *rest: (ports.append(port), init(link, port, *rest))[1]
    )
    with PrinterBench("fa2", link="pty") as bench:
        bench.resource += option
        bench.connect()
        before = ports[0].baud_rate
        bench.session.configure(instrument="fa2").result(PATIENCE_S)
        assert ([before, ports[0].baud_rate], len(ports)) == (wanted, 1)


def test_no_setting_is_sent():
    assert STREAM.talk_only
    assert not any(setting.wire for setting in STREAM.settings)


@pytest.mark.parametrize("kept", ["16575e-06 ChA", "06 ChA"])
def test_the_end_of_a_torn_tinypfa_line_is_no_reading(kept):
    lines = [f"{n * 1e-9:.12e} ChA" for n in range(1, 13)]
    lines[8] = kept
    record = replayed(lines, tau0_s=1).snapshot()
    assert (record.readings, record.missing) == (11, 1)
