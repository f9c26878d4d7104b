"""A polled counter is sent only what was typed, and each of its readings is stored once at most."""

import numpy as np
import pytest

from support.bench import PATIENCE_S
from support.notices import codes
from support.subjects import Subject
from tauscope.core.errors import InputError
from tauscope.drivers.checking.check import check_counter
from tauscope.drivers.counters.polled.emulator import QUIRKS
from tauscope.drivers.counters.polled.model import POLLED
from tauscope.drivers.procedure.gate_sweep import identify_counter
from tauscope.drivers.procedure.measurement import Measurement
from tauscope.drivers.procedure.setup_file import Setup, parse_setup

FREE_RUNNING = ("talks-when-addressed", "repeats-last-reading")


def bench_with(*quirks, link="gpib"):
    """Return a bench that fails on closing if its counter has heard a line that was not typed."""
    return Subject(POLLED).bench(link, quirks=quirks)


def reply_with(bench, text):
    bench.instrument._text = lambda value, function: text(value)


@pytest.mark.parametrize("quirk", [quirk.name for quirk in QUIRKS])
@pytest.mark.parametrize("function", ["frequency", "period", "interval"])
def test_each_kind_of_counter_gives_each_reading_once(quirk, function):
    with bench_with(quirk) as bench:
        bench.connect(function=function, gate_s=0.5)
        record = bench.check_truth(bench.take(8), within_slots=0.1)
        assert (record.readings, record.missing) == (8, 0)
        assert ("repeats_last_reading" in codes(record.notices)) == (quirk == "repeats-last-reading")


def test_the_lines_are_sent_as_typed_and_only_for_a_run():
    with bench_with() as bench:
        bench.connect(gate_s=0.2, init="FREQ;GATE 0.2 | | gate 0.2", query="read?")
        assert not bench.heard
        settings = bench.take(2).snapshot().provenance.settings
        bench.session.disconnect().result(PATIENCE_S)
        assert bench.heard == ["FREQ;GATE 0.2", "gate 0.2", "read?", "read?"]
        assert (settings["init"], settings["query"]) == ("FREQ;GATE 0.2 | | gate 0.2", "read?")


@pytest.mark.parametrize("link", ["gpib", "prologix"])
def test_a_counter_that_talks_when_addressed_needs_no_line_and_gets_no_device_clear(link):
    with bench_with("talks-when-addressed", link=link) as bench:
        bench.instrument.bus_clear = pytest.fail
        bench.connect(query="", init="")
        assert bench.check_truth(bench.take(4), within_slots=0.1).missing == 0
        assert not bench.heard


def test_only_gpib_can_do_without_a_query():
    with bench_with(link="socket") as bench:
        bench.connect(query="")
        with pytest.raises(InputError, match="Give the query"):
            bench.take(1)
        assert not bench.heard


@pytest.mark.parametrize("quirk", FREE_RUNNING)
@pytest.mark.parametrize("function", ["frequency", "interval"])
@pytest.mark.parametrize("trouble", ["no signal", "asleep"])
def test_a_held_reading_never_fills_a_gap(quirk, function, trouble):
    with bench_with(quirk) as bench:
        bench.connect(function=function)
        if trouble == "asleep":
            bench.after(6.4, lambda: bench.clock.skip(20))
        else:
            bench.unplug("signal", 6.4, 20)
        record = bench.check_truth(bench.take(12), within_slots=0.55)
        assert (record.gaps, record.missing) == (1, pytest.approx(22, abs=3))
        assert bench.told("asleep" if trouble == "asleep" else "check its signal")


@pytest.mark.parametrize(
    ("quirks", "stored"), [((), 6), (("talks-when-addressed",), 6), (("repeats-last-reading",), 0)]
)
def test_equal_readings_count_only_if_each_had_to_be_awaited(quirks, stored):
    with bench_with(*quirks) as bench:
        reply_with(bench, lambda hz: f"{hz:.6E}")
        bench.connect()
        bench.clock.skip(5)
        run = bench.take(6, duration_s=20)
        assert (run.readings, run.gaps) == (stored, 0)
        assert stored or bench.told("same reading")


@pytest.mark.parametrize(("equal_replies", "stored"), [("gap", 1), ("keep", 4)])
def test_at_the_computers_pace_the_operator_says_whether_equal_replies_count(equal_replies, stored):
    with bench_with() as bench:
        bench.wiring.pulse_period_s = None
        reply_with(bench, lambda seconds: "37 NS")
        bench.connect(function="interval", pacing="computer", equal_replies=equal_replies)
        assert bench.take(4, duration_s=10).readings == stored


@pytest.mark.parametrize(
    ("reply", "told"),
    [
        ("READY", "no number"),
        ("F 1.0E7,1.1E7", "several numbers"),
        ("F 9.91E37", "no valid result"),
        ("F 0.0E0", "check its signal"),
        ("S  +100.0E-09", "not in Hz"),
        ("F 1.5 V", "not in hertz or seconds"),
        ("R  +1.0E+00", "Garbled"),
        ("F 20E+06", "Garbled"),
    ],
)
def test_a_reply_that_is_no_reading_is_a_gap(reply, told):
    with bench_with() as bench:
        bench.connect()
        text = bench.instrument._text
        reply_with(bench, lambda hz: reply if len(bench.instrument.history) == 5 else text(hz, "frequency"))
        record = bench.check_truth(bench.take(8), within_slots=0.5)  # Setting up again takes time.
        assert np.flatnonzero(np.isnan(record.values)).tolist() == [4]
        assert bench.told(told)


def test_a_query_that_never_gives_one_number_ends_the_run():
    with bench_with() as bench:
        reply_with(bench, lambda hz: f"{hz},{hz}")
        bench.connect()
        assert "several numbers" in bench.take(3).failure


@pytest.mark.parametrize("form", ["{:.9f} KHZ", "{:.9f}kHz", "kHz {:.9f}", "{:.9f}E3 OK"])
def test_a_unit_scales_the_reading(form):
    with bench_with() as bench:
        reply_with(bench, lambda hz: form.format(hz / 1e3))
        bench.connect()
        assert bench.check_truth(bench.take(2)).nominal_hz == 10e6


@pytest.mark.parametrize("quirks", [(), *zip(FREE_RUNNING, strict=True)])
def test_a_gate_that_is_entered_too_long_is_questioned_and_no_two_readings_share_it(quirks):
    with bench_with(*quirks) as bench:
        bench.connect(gate_s=1, init="GATE 0.1")
        record = bench.take(6).snapshot()
        assert (record.missing, record.tau0_s) == (0, pytest.approx(1, abs=0.03))
        assert "pace_contradicts_settings" in codes(record.notices)


def test_intervals_that_come_faster_than_their_pulses_are_refused():
    with bench_with() as bench:
        bench.wiring.pulse_period_s = None
        bench.connect(function="interval")
        run = bench.take(3, duration_s=60)
        assert (run.readings, "too fast for a τ0 of 1 s" in run.failure) == (0, True)


def test_a_gate_that_is_entered_too_short_is_questioned():
    with bench_with() as bench:
        bench.connect(gate_s=0.1, init="GATE 1")
        assert "pace_contradicts_settings" in codes(bench.take(5).snapshot().notices)


def test_what_the_operator_has_not_said_is_not_known():
    with bench_with() as bench:
        bench.connect()
        record = bench.take(2).snapshot()
        assert (record.window.estimator, record.window.assumed, record.provenance.timebase) == (
            "pi",
            True,
            "",
        )
        assert "settings_as_entered" in codes(record.notices)
        bench.connect(estimator="triangle", reference="external")
        record = bench.take(2).snapshot()
        assert (record.window.estimator, record.window.assumed) == ("triangle", False)
        assert record.provenance.timebase == "external"


@pytest.mark.parametrize(("given", "told"), [({"gate_s": 1}, "Give the query"), ({"query": "READ?"}, "gate")])
def test_a_script_has_to_give_the_query_and_the_gate(given, told):
    with bench_with() as bench:
        with pytest.raises(InputError, match=told):
            Measurement(bench.session, bench.resource, given, {"count": 1}).finish()
        assert not bench.heard


def test_nothing_that_needs_other_commands_is_tried():
    with bench_with() as bench:
        bench.connect()
        for tool in (check_counter, identify_counter):
            with pytest.raises(InputError, match="only your commands"):
                tool(bench.session)
        assert not bench.heard
    with pytest.raises(InputError, match="a gate that Tauscope can set"):
        Setup("polled", 10, settings={"gate_s": 1.0}, two_gate_check=True)


@pytest.mark.parametrize("text", ["A\nB", "A\r", "A\u2028B", "\x1b", "µ", "A" * 1001, 5, None])
def test_commands_are_one_line_of_ascii(text):
    with pytest.raises(InputError, match="Query can't be"):
        POLLED.checked({"query": text})


@pytest.mark.parametrize("query", ["", "auto", "1e3", '# [limits]: a=b "c" \\n'])
def test_commands_stay_text_in_a_set_up(query):
    settings = POLLED.checked({"query": query, "init": "IN | FN1;GA1", "reference": "unknown"})
    assert settings["query"] == query
    assert parse_setup(Setup("polled", 10, settings=settings).text()).settings == settings
