"""Every command ends and leaves a true state, whatever the order of commands and faults."""

import sys
import tempfile
from concurrent.futures import wait
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from support.bench import PATIENCE_S, Bench, SteppedClock, assert_same_record, wait_for
from tauscope.core.errors import TauscopeError
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.acquisition.tracking import LoneJumps
from tauscope.drivers.emulation.server import Server

SETTINGS = [{"gate_s": 1}, {"level_v": 0.2}, {"function": "interval"}, {"function": "period"}, {"gate_s": -1}]
SETTINGS += [{"reference": "external"}, {"nominal_hz": 5e6}]
ORDERS = [{}, {"count": 2}, {"duration_s": 3}, {"warm_up_s": 2}, {"warm_up_s": 1e9}, {"count": 0}]


class SlowedClock(SteppedClock):
    """A run with no end then takes some tens of readings between two commands, and not thousands."""

    def sleep(self, seconds, stop):
        stop.wait(0.0005)
        super().sleep(seconds, stop)


class Operator(RuleBasedStateMachine):
    """Commands are given without waiting for those before them, as clicks are."""

    @initialize(counter=st.sampled_from(["sr620", "53132a"]), link=st.sampled_from(["socket", "prologix"]))
    def set_up(self, counter, link):
        self.bench = Bench(counter, link, clock=SlowedClock())
        self.session, self.server = self.bench.session, self.bench.server
        self.folder = Path(self.bench.enter_context(tempfile.TemporaryDirectory()))
        self.futures, self.starts = [], []
        self.connect()

    def give(self, future):
        self.futures.append(future)
        return future

    @rule()
    def connect(self):
        self.give(self.session.connect(self.bench.resource))

    @rule(changes=st.sampled_from(SETTINGS))
    def configure(self, changes):
        self.give(self.session.configure(**changes))

    @rule()
    def monitor(self):
        self.give(self.session.monitor())

    @rule(order=st.sampled_from(ORDERS))
    def start(self, order):
        self.starts.append(self.session.start(folder=self.folder, **order))

    @rule(waited=st.booleans())
    def stop(self, waited):
        future = self.give(self.session.stop())
        if waited:
            assert future.result(PATIENCE_S).state in ("ready", "disconnected")
            assert all(each.done() for each in self.futures + self.starts)

    @rule(waited=st.booleans())
    def disconnect(self, waited):
        future = self.give(self.session.disconnect())
        if waited:
            assert future.result(PATIENCE_S).state == self.session.status().state == "disconnected"

    @rule(cable=st.sampled_from(["signal", "external_reference"]))
    def move_a_cable(self, cable):
        setattr(self.bench.wiring, cable, not getattr(self.bench.wiring, cable))

    @rule()
    def power_cycle(self):
        self.bench.instrument.power_cycle()

    @rule()
    def computer_sleeps(self):
        self.bench.after(0, lambda: self.bench.clock.skip(100))

    @rule()
    def cut_or_mend_the_link(self):
        if self.server:
            self.server.close()
            self.server = None
        else:
            self.server = self.bench.enter_context(Server(self.bench.server.port, self.bench.server.number))

    @rule()
    def let_time_pass(self):
        """All commands end, and then a counter that is being read gives readings or is said not to."""
        assert not wait(self.futures, PATIENCE_S).not_done
        until_s = self.bench.clock.now() + 3
        wait_for(lambda: self.session.status().live is None or self.bench.clock.now() > until_s)

    @precondition(lambda self: not (self.server and self.bench.wiring.signal))
    @rule()
    def see_the_lamp_go_out(self):
        assert not wait(self.futures, PATIENCE_S).not_done
        wait_for(lambda: (status := self.session.status()).live is None or status.silent)

    @invariant()
    def the_status_is_true(self):
        status = self.session.status()
        assert (status.live is not None) == (status.busy or status.state == "monitoring")
        assert status.live or not status.silent
        assert sum(run.ending is None for run in self.runs()) <= 1
        assert self.session._commands.thread.is_alive()

    def runs(self):
        return [future.result() for future in self.starts if future.done() and not future.exception()]

    def teardown(self):
        if not hasattr(self, "bench"):
            return
        with self.bench:
            self.session.close()
            errors = [future.exception(0) for future in self.futures + self.starts]
            assert all(isinstance(error, TauscopeError | None) for error in errors)
            said = [*map(str, errors), *(status.notice for status in self.bench.statuses)]
            assert not [text for text in said if "Unexpected" in text]
            assert self.session.status().state == "disconnected"
            assert set(self.folder.iterdir()) == {
                run.path for run in self.runs() if run.readings or run.unplaced
            }
            for run in self.runs():
                assert run.finished
                if run.readings:
                    assert_same_record(read_record(run.path), run.snapshot())


TestOperator = Operator.TestCase
TestOperator.settings = settings(max_examples=20, stateful_step_count=25)


@pytest.fixture
def bench():
    with Bench("sr620", clock=SlowedClock()) as bench:
        bench.connect(gate_s=1)
        yield bench


def test_after_a_lost_link_stop_and_disconnect_leave_it_disconnected(bench):
    bench.after(3.5, bench.server.close)
    bench.session.start()
    wait_for(lambda: bench.session.status().state == "reconnecting" and bench.clock.now() > 10)
    bench.session.stop()
    status = bench.session.disconnect().result(PATIENCE_S)
    assert (status.state, status.notice) == ("disconnected", "")


def test_start_pressed_twice_gives_one_run(bench, home):
    first, second = bench.session.start(count=3), bench.session.start(count=3)
    assert "stop it first" in str(second.exception(PATIENCE_S))
    assert first.result(PATIENCE_S).wait(PATIENCE_S)
    assert bench.session.stop().result(PATIENCE_S).severity == "info"
    assert len(list(home.glob("runs/*"))) == 1


@pytest.mark.parametrize("where", [(Connection, "end_run"), (LoneJumps, "at_end")])
def test_an_error_while_a_run_is_finishing_is_reported_and_the_thread_lives(bench, monkeypatch, where):
    with monkeypatch.context() as patch:
        patch.setattr(*where, lambda _: 1 / 0)
        run = bench.take(2)
        assert "Unexpected ZeroDivisionError" in bench.session.stop().result(PATIENCE_S).notice
    assert (read_record(run.path).provenance.ending.how, bench.take(2).readings) == ("clean", 2)


def test_what_tauscope_keeps_itself_can_be_set_with_no_counter():
    with Session("sr620") as session:
        assert session.status().changeable & {"tau0_s", "nominal_hz", "gate_s"} == {"tau0_s", "nominal_hz"}
        assert session.configure(nominal_hz="5 MHz").result(PATIENCE_S).settings["nominal_hz"] == 5e6
        assert "not connected" in str(session.configure(gate_s=1).exception(PATIENCE_S))
    with Bench("53132a", "gpib") as bench:
        bench.session.configure(tau0_s=10, gate_s=0.5)
        assert bench.session.status().state == "disconnected"
        assert bench.connect().settings["tau0_s"] == 10


@pytest.mark.parametrize("works", [True, False])
def test_the_computer_is_kept_awake_from_the_warm_up_to_the_end_or_the_operator_is_told(
    bench, monkeypatch, works
):
    steps = []

    @contextmanager
    def running(on_fail):
        if not works:
            assert on_fail == "error"
            raise RuntimeError("No desktop answers.")
        steps.append("awake")
        yield
        steps.append("may sleep")

    monkeypatch.setitem(sys.modules, "wakepy", SimpleNamespace(keep=SimpleNamespace(running=running)))
    run = bench.session.start(warm_up_s=2).result(PATIENCE_S)
    wait_for(lambda: run.readings and (steps or bench.session.status().awake_problem))
    assert steps == (["awake"] if works else [])
    problem = bench.session.stop().result(PATIENCE_S).awake_problem
    assert problem == "" if works else problem.code == "computer_may_sleep"
    wait_for(lambda: steps == (["awake", "may sleep"] if works else []))
