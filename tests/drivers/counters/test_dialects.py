"""Real counters may differ from the emulators wherever their documents are silent."""

import pytest

from support.bench import Bench
from tauscope.core.errors import TauscopeError


def alter(bench, change):
    """Have `change(command, execute)` carry out every command."""
    execute = bench.instrument.execute
    bench.instrument.execute = lambda command: change(command, execute)


def take(bench, **settings):
    bench.connect(**settings)
    record = bench.check_truth(bench.take(5))
    assert (record.readings, record.gaps) == (5, 0)
    return record


@pytest.mark.parametrize("settings", [{"gate_s": 0.1}, {"function": "interval", "coupling": "dc"}])
def test_an_sr620_that_still_says_ready_just_after_a_start(settings):
    with Bench("sr620", "gpib") as bench:
        started_s = []

        def lag(command, execute):
            if command == "STRT":
                started_s.append(bench.clock.now())
            lagging = command == "*STB? 0" and bench.clock.now() < started_s[-1] + 0.01
            return "1" if lagging else execute(command)

        alter(bench, lag)
        take(bench, **settings)


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_one_answer_a_line(counter):
    with Bench(counter) as bench:
        bench.server.tamper = lambda reply: reply.rpartition(b";")[2]
        take(bench, gate_s=0.1)


@pytest.mark.parametrize(("counter", "query"), [("sr620", "SRCE?"), ("53132a", ":FUNC?")])
def test_an_unknown_query_costs_only_the_reading_back(counter, query):
    with Bench(counter) as bench:
        # A query that gets no reply at all would take a time-out.
        alter(
            bench, lambda command, execute: execute("FOOO") or "\a" if command == query else execute(command)
        )
        record = take(bench, gate_s=0.1, channel=2)
        assert record.provenance.settings["channel"] == "2"
        assert any(query in notice for notice in record.notices)


def test_a_garbled_query_is_not_taken_for_an_unknown_one():
    with Bench("sr620") as bench:
        alter(bench, lambda command, execute: "\a" if command == "SRCE?" else execute(command))
        with pytest.raises(TauscopeError, match=r"no usable reply to SRCE\?"):
            bench.connect()


def test_other_spellings_of_a_5313x_reply():
    def respell(command, execute):
        reply = execute(command)
        if reply and command.startswith(":FETC"):
            return f"{float(reply) / 1e6:.12f}E6"
        words = {"TIM": "TIMER", "IMM": "IMMEDIATE", "POS": "POSITIVE", "0": "OFF", "1": "ON"}
        return reply and words.get(reply, reply.replace("FREQ 1", "FREQUENCY"))

    with Bench("53132a", "gpib") as bench:
        alter(bench, respell)
        take(bench, gate_s=0.1)


def test_a_slow_auto_level_is_dead_time_from_the_first_reading():
    with Bench("53132a", "gpib") as bench:
        arm = bench.instrument.arm
        bench.instrument.arm = lambda at_s=None: arm(bench.clock.now() + 0.8)
        bench.connect(gate_s=0.1)
        run = bench.take(5)
        assert (run.gaps, run.period_s) == (0, pytest.approx(0.95, abs=0.05))
