"""The CNT-9x's traps: a fetch that wraps round or waits, twins that lack things, and unconfirmed commands."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.bench import PATIENCE_S, Bench, GpibCard, assert_holds_what_was_sent
from support.notices import codes, notice
from tauscope.core.errors import TauscopeError
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.pendulum import driver, newest
from tauscope.drivers.counters.pendulum.stamps import unpack
from tauscope.drivers.faults import CounterFault
from tauscope.drivers.links import visa


@settings(max_examples=20)
@given(st.lists(st.tuples(st.floats(allow_nan=False, allow_infinity=False), st.integers(0, 2**63 - 1))))
def test_any_packed_readings_come_back_and_a_short_block_is_refused(pairs):
    data = b"".join(struct.pack(">dq", *pair) for pair in pairs).decode("latin-1")
    reply = f"#6{len(data):06d}{data};32"
    assert unpack(reply) == (pairs, 32)
    with pytest.raises(CounterFault):
        unpack(f"#6{len(data) + 16:06d}{data};32")


@pytest.mark.parametrize(
    ("identity", "key"),
    [
        ("PENDULUM, CNT-90, 938636, V1.14 28 Jun 2006", "cnt90"),
        ("FLUKE, PM6690, 1, V1", "cnt90"),
        ("TEKTRONIX,FCA3003,1,V1", "cnt90"),
        ("Pendulum Instruments, CNT-91R, 1, V1", "cnt91"),
        ("TEKTRONIX, FCA3120, 1, V1", "cnt91"),
    ],
)
def test_identities(identity, key):
    for other in ("cnt90", "cnt91"):
        assert bool(model_for(other).identity.fullmatch(identity)) == (other == key)
    assert not model_for(key).emulator_mark.search(identity)


def test_the_stamps_catch_a_fetch_that_has_wrapped_round():
    with Bench("cnt91", "gpib", quirks=["empty-fetch-wraps"]) as bench:
        bench.connect(gate_s=0.1)
        assert assert_holds_what_was_sent(bench, bench.take(20)).gaps == 0
        assert ":FETC:ARR? -" in " ".join(bench.heard[-8:])


def test_readings_that_a_cnt90_can_no_longer_give_are_a_gap_of_the_true_length(monkeypatch):
    monkeypatch.setattr(newest, "MOST_AT_ONCE", 100)
    with Bench("cnt90", "gpib") as bench:
        bench.connect(gate_s=0.01)
        bench.after(1.0, lambda: bench.clock.skip(3))
        assert assert_holds_what_was_sent(bench, bench.take(200), within_slots=1e-3).gaps == 1


def test_a_cnt90_is_begun_again_when_its_series_ends(monkeypatch):
    monkeypatch.setattr(driver, "_SERIES_LENGTH", 20)
    with Bench("cnt90", "gpib") as bench:
        bench.connect(gate_s=0.1)
        record = assert_holds_what_was_sent(bench, bench.take(30), within_slots=1.5)
    assert (record.gaps, "only 20 readings" in record.provenance.events[0].text) == (1, True)


@pytest.mark.parametrize(("gate_s", "gaps"), [(0.5, 0), (0.01, 1)])
def test_a_unit_that_cant_be_read_while_it_measures_is_never_called_gap_free(gate_s, gaps):
    with Bench("cnt91", "gpib", quirks=["fetch-after-end"]) as bench:
        bench.connect(gate_s=gate_s)
        record = assert_holds_what_was_sent(bench, bench.take(150 if gaps else 6), within_slots=1)
    assert (record.gaps, record.provenance.settings["mode"]) == (gaps, "start-stop")
    assert record.window.dead_time_s > 0
    assert "mode_substituted" in codes(record)


def test_a_unit_that_lacks_an_unconfirmed_command_works_without_it_and_says_so():
    with Bench("cnt91", "gpib") as bench:
        bench.session._timeout_s = 0.02
        bench.instrument.unknown = {"INP1:SLOP", "CONF:TINT"}
        bench.connect(gate_s=0.1)
        assert "INP1:SLOP?" in notice(bench.take(3).snapshot(), "settings_not_read_back")
        for change in ({"slope": "falling"}, {"function": "interval"}):
            with pytest.raises(TauscopeError, match="Undefined header"):
                bench.session.configure(**change).result(PATIENCE_S)


def test_disconnect_restores_what_a_reset_would_not():
    with Bench("cnt91", "gpib") as bench:
        bench.instrument.receive("FORM:SMAX 1234")
        bench.connect(gate_s=0.1)
        bench.take(2)
        bench.take(2)
        bench.session.disconnect().result(PATIENCE_S)
        held = bench.instrument.settings
        assert (held["FORM:SMAX"], held["FORM"], held["FORM:TINF"]) == (1234, "ASC", False)


def test_binary_replies_that_pause_are_read_a_byte_at_a_time_past_their_line_feeds():
    with Bench("cnt91", "gpib") as bench:
        bench.connect(gate_s=0.01)
        bench.session._connection.link._careful_bytes = 10**6
        bench.after(0.5, lambda: bench.clock.skip(1))
        record = assert_holds_what_was_sent(bench, bench.take(150))
        assert record.gaps == 0
        assert any(b"\n" in struct.pack(">d", float(each.text)) for each in bench.instrument.sent)


@pytest.mark.parametrize("gate_s", [0.01, 0.5])
def test_a_cnt90_is_never_asked_for_more_than_it_holds(gate_s):
    with Bench("cnt90", "gpib") as bench:
        bench.connect(gate_s=gate_s)
        refusals = []
        error = bench.instrument.error
        bench.instrument.error = lambda code: (refusals.append(code), error(code))
        bench.after(1.2 + gate_s, lambda: bench.clock.skip(200 * gate_s))
        record = assert_holds_what_was_sent(bench, bench.take(250))
    assert (record.gaps, record.notices, record.provenance.events) == (0, (), ())
    assert -222 not in refusals


def test_a_cnt90_loses_nothing_to_a_pause_of_the_signal_while_the_computer_sleeps():
    """The stamps then promise more readings than are stored."""
    with Bench("cnt90", "gpib") as bench:
        bench.connect(gate_s=0.1)

        def sleep_through_a_pause():
            for signal, seconds in ((True, 5), (False, 20), (True, 5)):
                bench.wiring.signal = signal
                bench.instrument.catch_up()
                bench.clock.skip(seconds)
                bench.instrument.catch_up()

        bench.after(2.0, sleep_through_a_pause)
        record = assert_holds_what_was_sent(bench, bench.take(130), within_slots=1)
        assert [each.number for each in bench.instrument.sent][:130] == list(range(130))
    assert record.gaps == 1


def assert_holds_all_from_its_first(bench, run):
    """A run of fast readings need not begin with the first that was fetched."""
    first = np.loadtxt(run.path, usecols=4)[0]
    while float(bench.instrument.sent[0].text) != first:
        bench.instrument.sent.popleft()
    return assert_holds_what_was_sent(bench, run)


@pytest.mark.parametrize("gate_s", [2e-4, 0.002, 0.01])
def test_a_cnt90_whose_readings_outrun_its_first_fetches_has_no_gap(monkeypatch, gate_s):
    write = GpibCard.write
    with Bench("cnt90", "gpib") as bench:
        monkeypatch.setattr(GpibCard, "write", lambda *given: (bench.clock.skip(0.007), write(*given)))
        bench.connect(gate_s=gate_s)
        record = assert_holds_all_from_its_first(bench, bench.take(200))
    assert (record.readings, record.gaps) == (200, 0)


@pytest.mark.parametrize("link", ["gpib", "usb"])
def test_a_reply_is_given_time_for_its_length(monkeypatch, link):
    monkeypatch.setattr(GpibCard, "bytes_per_s", 30_000)
    with Bench("cnt90", link) as bench:
        bench.connect(gate_s=0.01)
        bench.after(2.0, lambda: bench.clock.skip(20))  # Those readings take over a second to send.
        record = assert_holds_all_from_its_first(bench, bench.take(2200))
    assert (record.gaps, record.provenance.events) == (0, ())


def test_readings_that_a_fault_loses_while_the_run_is_behind_are_a_gap_of_their_length(monkeypatch):
    monkeypatch.setattr(GpibCard, "bytes_per_s", 500 * 16)
    with Bench("cnt91", "gpib") as bench:
        bench.connect(gate_s=0.001)
        bench.after(8.0, bench.power_cycle)
        record = assert_holds_what_was_sent(bench, bench.take(4600), within_slots=100)
    assert (record.gaps, record.missing > 2000) == (1, True)


@pytest.mark.parametrize("counter", ["cnt90", "cnt91"])
@pytest.mark.parametrize("settings", [{"gate_s": 0.5}, {"function": "interval"}])
def test_on_usb_nothing_is_fetched_until_there_is_a_signal(counter, settings):
    with Bench(counter, "usb", quirks=["hangs"]) as bench:
        bench.connect(**settings)
        assert bench.take(3).gaps == 0
        bench.unplug("signal", 0, 60)
        bench.unplug("signal", 66, 30)
        record = bench.check_truth(bench.take(20))
        assert (record.readings, record.gaps) == (20, 2)
        assert bench.told("No signal") or bench.told("No start")
        assert not bench.told("front panel")


def test_without_the_packed_format_readings_come_as_text_and_the_run_says_so():
    with Bench("cnt90", "gpib", quirks=["old-firmware"]) as bench:
        bench.connect(mode="regression", gate_s=0.1)
        record = assert_holds_what_was_sent(bench, bench.take(12))
    assert (record.gaps, record.window.estimator, record.window.assumed) == (0, "pi", False)
    assert {"readings_as_text", "mode_substituted"} <= set(codes(record))
    assert np.diff(record.times_s) == pytest.approx(0.1005, abs=1e-5)


def test_where_regression_cant_be_turned_off_the_window_of_a_long_gate_is_only_assumed():
    with Bench("cnt90", "gpib", quirks=["old-firmware"]) as bench:
        for gate_s, assumed in ((0.2, True), (0.1, False)):
            bench.connect(gate_s=gate_s)
            record = bench.take(3).snapshot()
            assert record.window.assumed == ("regression_unknown" in codes(record)) == assumed


@pytest.mark.parametrize("counter", ["cnt90", "cnt91"])
@pytest.mark.parametrize("kept", [0, 9], ids=["dropped", "cut"])
def test_a_lost_reply_is_not_called_a_missing_signal(monkeypatch, counter, kept):
    monkeypatch.setattr(visa, "_SLICE_MS", 4)
    with Bench(counter, "socket") as bench:
        bench.connect(gate_s=1)
        bench.after(4.0, lambda: bench.on_next_reading(lambda reply: reply[:kept]))
        record = bench.take(8).snapshot()
        assert "lost or cut short" in record.provenance.events[0].text
        assert not bench.told("No signal")


def test_a_cnt90_that_outruns_its_link_has_gaps_and_a_warning_but_no_missing_signal(monkeypatch):
    monkeypatch.setattr(newest, "MOST_AT_ONCE", 1000)
    monkeypatch.setattr(driver, "MOST_AT_ONCE", 1000)
    monkeypatch.setattr(GpibCard, "bytes_per_s", 170 * 16)
    with Bench("cnt90", "gpib") as bench:
        bench.connect(gate_s=0.003)
        record = bench.take(7500).snapshot()
        assert not bench.told("No signal")
    assert (record.gaps > 0, codes(record)) == (True, ["falling_behind"])


def test_a_cnt90_gives_up_all_that_it_holds_after_a_stall_over_the_end():
    """So soon after the start, it takes several fetches to find how many that is."""
    with Bench("cnt90", "gpib") as bench:
        bench.connect(gate_s=0.1)
        bench.after(0.3, lambda: bench.clock.skip(30))
        record = assert_holds_what_was_sent(bench, bench.take(duration_s=20))
    assert (record.gaps, record.readings) == (0, pytest.approx(199, abs=1))
