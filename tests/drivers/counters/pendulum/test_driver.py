"""The CNT-9x's traps: a fetch that wraps round or waits, twins that lack things, and unconfirmed commands."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.bench import PATIENCE_S, Bench, assert_holds_what_was_sent
from support.notices import codes, notice
from tauscope.core.errors import TauscopeError
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.pendulum import driver
from tauscope.drivers.counters.pendulum.stamps import unpack
from tauscope.drivers.faults import CounterFault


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
    monkeypatch.setattr(driver, "MOST_AT_ONCE", 100)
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
        bench.session._connection.link._byte_by_byte = True
        bench.after(0.5, lambda: bench.clock.skip(1))
        record = assert_holds_what_was_sent(bench, bench.take(150))
        assert record.gaps == 0
        assert any(b"\n" in struct.pack(">d", float(each.text)) for each in bench.instrument.sent)
