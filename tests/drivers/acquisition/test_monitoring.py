"""Monitoring shows readings and records none, and a warm-up is monitoring with an end."""

import pytest

from support.bench import PATIENCE_S, Bench, wait_for
from tauscope.core.errors import Cancelled, InputError
from tauscope.drivers.simulation.oscillator import Oscillator


@pytest.fixture
def bench():
    with Bench("sr620", "gpib", oscillator=Oscillator(offset=2e-8)) as bench:
        bench.connect(gate_s=1)
        yield bench


def test_monitoring_follows_the_settings_and_the_signal_and_records_nothing(bench, home):
    session = bench.session
    live = session.monitor().result(PATIENCE_S).live
    wait_for(lambda: live.count > 5)
    assert (live.nominal(), live.offset()) == ((1e7, False), pytest.approx(2e-8, abs=2e-10))
    status = session.configure(function="period").result(PATIENCE_S)
    wait_for(lambda: status.live.count)
    assert (status.state, status.running, status.live.latest[1]) == ("monitoring", False, "s")
    bench.wiring.signal = False
    wait_for(lambda: session.status().silent)
    bench.wiring.oscillator, bench.wiring.signal = Oscillator(7_123_456.7), True
    wait_for(lambda: status.live.offset() is None and not session.status().silent)
    assert not (home / "runs").exists()
    run = session.start(count=3).result(PATIENCE_S)
    assert run.wait(PATIENCE_S)
    assert (bench.check_truth(run).readings, session.status().state) == (3, "ready")


def test_a_warm_up_keeps_its_end_through_a_change_and_then_the_run_begins(bench):
    session, seen = bench.session, []
    bench.clock.skip(1000 - bench.clock.now())
    for at_s in (15, 70):
        bench.after(
            at_s, lambda: seen.append((session.status().state, session.time_left_s(), session.progress()))
        )
    bench.after(30, lambda: session.configure(gate_s=2))
    record = bench.check_truth(bench.take(20, warm_up_s=60))
    assert record.provenance.start_utc_s - bench.clock.utc_offset_s == pytest.approx(1060, abs=0.5)
    assert record.window.gate_s == 2
    assert seen == [
        ("warming", pytest.approx(45, abs=0.5), pytest.approx(0.25, abs=0.01)),
        ("running", pytest.approx(30, abs=2.5), pytest.approx(0.25, abs=0.06)),
    ]


def test_a_warm_up_can_be_stopped_and_is_not_spent_on_a_bad_order(bench, home):
    with pytest.raises(InputError, match="never overwritten"):
        bench.session.start(home, warm_up_s=1e9).result(PATIENCE_S)
    bench.after(10, bench.session.stop)
    with pytest.raises(Cancelled):
        bench.session.start(warm_up_s=1e9).result(PATIENCE_S)
    assert (bench.session.status().state, list(home.glob("runs/*"))) == ("ready", [])
