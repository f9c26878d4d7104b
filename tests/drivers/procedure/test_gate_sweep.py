import numpy as np
import pytest

from support.steady_bench import steady_bench
from tauscope.core.analysis.analyzer import analyze
from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.core.resolution.noise_floor import counter_floor
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.procedure.gate_sweep import identify_counter
from tauscope.drivers.simulation.oscillator import Oscillator


@pytest.mark.parametrize(
    ("counter", "verdict", "slope", "lost_digit"),
    [("sr620", "pi", -1, False), ("53132a", "lambda", -1.5, True), ("53131a", "lambda", -1.5, False)],
)
def test_each_emulator_is_identified_and_left_as_it_was(counter, verdict, slope, lost_digit):
    with steady_bench(counter) as session:
        session.configure(gate_s=2, nominal_hz=5e6).result()
        before = session.configure(function="period", arming="auto").result()
        done = []
        result = identify_counter(session, readings=30, progress=done.append)
        assert session.disconnect().result().settings == before.settings
        with Session(counter) as fresh:
            found = fresh.connect(before.resource).result().settings
    assert (found["function"], found["arming"]) == ("period", "auto")
    assert (result.verdict, result.slope) == (verdict, pytest.approx(slope, abs=0.03))
    assert result.sheet_ratio == pytest.approx(8 if lost_digit else 1, rel=0.15)
    assert ("loses a digit" in result.against_sheet) == lost_digit
    assert result.dead_time_s > 0.002
    assert done == sorted(done)
    assert done[-1] > 0.7


def test_a_noisy_signal_gives_cant_tell():
    noisy = Oscillator(h={0: 1e-14})
    with steady_bench("sr620", oscillator=noisy, own_reference=False) as session:
        assert identify_counter(session, (0.001, 0.01, 0.1, 1), 60).verdict == "unknown"


def test_cancelling_puts_the_settings_back():
    def cancel(fraction):
        if fraction > 0.2:
            raise Cancelled

    with steady_bench("53132a") as session:
        before = session.configure(function="interval").result()
        with pytest.raises(Cancelled):
            identify_counter(session, readings=30, progress=cancel)
        assert (session.status().state, session.status().settings) == ("ready", before.settings)


def test_it_gives_up_without_a_signal():
    with steady_bench("sr620", signal=False) as session:
        before = session.status().settings
        with pytest.raises(TauscopeError, match="no reading at a 1 ms gate"):
            identify_counter(session, patience_s=0.1)
        assert (session.status().state, session.status().settings) == ("ready", before)


def test_it_refuses_before_it_changes_anything():
    with Session("sr620") as idle, pytest.raises(InputError, match="Connect"):
        identify_counter(idle)
    with steady_bench("sr620") as session:
        with pytest.raises(InputError, match="Gate can't be"):
            identify_counter(session, (0.001, 0.003))
        run = session.start().result()
        with pytest.raises(InputError, match="stop it first"):
            identify_counter(session)
        assert not run.finished


@pytest.mark.parametrize(
    ("counter", "settings"),
    [("sr620", {"gate_s": 0.001}), ("53132a", {"gate_s": 0.01}), ("53132a", {"arming": "auto"})],
)
def test_an_emulator_on_a_perfect_oscillator_shows_its_floor(counter, settings):
    with steady_bench(counter, 1500, oscillator=Oscillator(3.3e6), own_reference=False) as session:
        session.configure(function="frequency", **{"arming": "timed"} | settings).result()
        run = session.start(count=1500).result()
        assert run.wait(120)
    record = run.snapshot()
    values = [point.value for point in analyze(record).curves[0].points[:3]]
    assert np.divide(values, counter_floor(record, "oadev", [1, 2, 4])) == pytest.approx(1, abs=0.1)
