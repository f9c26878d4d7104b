"""Every model in the list must do these things over every link. So must the toys that show how to add one."""

import re

import numpy as np
import pytest

from support import toy_counter
from support.bench import LINKS, PATIENCE_S, Bench, SteppedClock, wait_for
from tauscope.core.errors import InputError, TauscopeError
from tauscope.drivers.counters.driver_kinds import PolledDriver
from tauscope.drivers.counters.models import commanded_models

TOYS = (toy_counter.TOY, toy_counter.BUFFERED_TOY)
# The first model with each driver is tried over every link, and one link does for its kin.
FIRST_OF_FAMILY = {model.driver: model.key for model in reversed(commanded_models())}.values()
BLIND_TO_ITS_REFERENCE = ("cnt91", "cnt90")  # No source says how to ask them whether it is there.


def links_for(model):
    if model.key not in FIRST_OF_FAMILY:
        return ["gpib"]
    # The buffered counters have no serial port. `test_buffered.py` takes them through their other links.
    return LINKS if issubclass(model.driver, PolledDriver) else ["socket", "gpib"]


CASES = [
    pytest.param(model, link, id=f"{model.key}-{link}")
    for model in (*commanded_models(), *TOYS)
    for link in links_for(model)
]
pytestmark = pytest.mark.parametrize(("model", "link"), CASES)


@pytest.fixture
def counter(model, monkeypatch):
    if model in TOYS:
        toy_counter.install(monkeypatch, model)
    return model.key


def offers(model, name, choice):
    return name in model.settings_by_name and choice in model.settings_by_name[name].choices


@pytest.fixture
def bench(counter, link):
    with Bench(counter, link) as bench:
        yield bench
        assert bench.instrument.calibration_writes == 0


def test_connecting_only_asks(bench, model):
    before = dict(bench.instrument.settings)
    status = bench.connect()
    assert (status.state, status.simulated, status.notice) == ("ready", True, "")
    assert (status.counter, bench.instrument.GPIB_ADDRESS) == (model.key, model.link.gpib_address)
    assert bench.instrument.settings == before
    assert all("?" in command for line in bench.heard for command in line.split(";"))


def test_settings_are_read_back_and_illegal_ones_refused(bench, model):
    wanted = {"gate_s": 0.2, "channel": 2, "impedance": 50.0, "coupling": "ac", "slope": "falling"}
    wanted |= {"level_v": -1.25, "reference": "external", "beeper": "on"}
    wanted = {name: value for name, value in wanted.items() if name in model.settings_by_name}
    bench.connect(**wanted | ({"level_v": "-1.2512 V"} if "level_v" in wanted else {}))
    bench.session.disconnect().result(PATIENCE_S)
    settings = bench.connect().settings
    assert {name: settings[name] for name in wanted} == wanted

    bench.heard.clear()
    with pytest.raises(InputError, match=r"Gate can't be 5000: use (1 ms|100 µs)"):
        bench.session.configure(gate_s=5000).result(PATIENCE_S)
    assert not bench.heard
    assert bench.told("Gate can't be")


def test_frequency_period_and_interval(bench, model):
    bench.connect(gate_s=0.1)
    record = bench.check_truth(bench.take(12), within_slots=0.05)
    assert (record.kind, record.readings, record.gaps, record.nominal_hz) == ("frequency", 12, 0, 10e6)
    assert record.window.estimator == bench.instrument.plan().estimator
    if issubclass(model.driver, PolledDriver):
        assert record.window.dead_time_s == pytest.approx(
            bench.instrument.plan().dead_time_s + 0.002, abs=0.004
        )
    assert (record.provenance.counter, record.provenance.simulated) == (model.key, True)

    if offers(model, "function", "period"):
        bench.session.configure(function="period")
        run = bench.take(5)
        assert run.last_reading[1] == "s"
        assert bench.check_truth(run).fractional() == pytest.approx(2e-8, abs=1.2e-8)

    if not offers(model, "function", "interval"):
        return
    bench.session.configure(function="interval")
    record = bench.check_truth(bench.take(12), within_slots=1e-6)
    assert (record.kind, record.tau0_s, record.gaps, record.window.dead_time_s) == ("phase", 1.0, 0, 0)
    truth = [bench.wiring.oscillator.phase_s(began_s) for began_s, _ in list(bench.instrument.history)[-12:]]
    assert np.ptp(truth) > 200e-9  # It wrapped twice.
    assert np.ptp(record.values - truth) < 6.5 * model.sheet.time_interval_s
    assert not any(re.search(r"\*WAI|MEAS|READ|\*OPC\?", line) for line in bench.heard)


def test_a_missing_reference_is_refused(bench, model):
    if not offers(model, "reference", "external"):
        pytest.skip("this model has no reference input")
    bench.connect(reference="internal")
    bench.wiring.external_reference = False
    if model.key in BLIND_TO_ITS_REFERENCE:
        bench.session.configure(reference="external", gate_s=1, nominal_hz=1e7)
        assert not bench.take(duration_s=4).readings
        assert bench.told("external reference is missing")
        return
    for command in (lambda: bench.session.configure(reference="external"), bench.session.start):
        with pytest.raises(TauscopeError, match="external reference is missing"):
            command().result(PATIENCE_S)
    bench.session.configure(reference="internal")
    assert bench.take(2).readings == 2


def test_a_ten_second_gate_arrives(bench):
    bench.connect(gate_s=10)
    assert bench.check_truth(bench.take(3)).window.gate_s == 10


@pytest.mark.parametrize("signal", [True, False])
def test_stop_waits_for_no_gate_and_the_counter_is_handed_back(counter, link, signal):
    waits_s = []

    class WatchedClock(SteppedClock):
        """Once the run has begun it stands still, so only Stop can end a wait."""

        def sleep(self, seconds, stop):
            if bench.session.status().running:
                waits_s.append(seconds)
                assert stop.wait(PATIENCE_S)
            else:
                super().sleep(seconds, stop)

    with Bench(counter, link, clock=WatchedClock()) as bench:
        was_running = bench.instrument.continuous
        bench.connect(gate_s=500)
        bench.wiring.signal = signal
        run = bench.session.start().result(PATIENCE_S)
        wait_for(lambda: waits_s)
        assert bench.instrument.measuring
        assert bench.session.stop().result(PATIENCE_S).state == "ready"
        assert run.finished
        assert max(waits_s) <= 1
        wait_for(lambda: not bench.instrument.measuring)
        assert not run.path.exists()

        bench.session.disconnect()
        wait_for(lambda: bench.instrument.continuous == was_running and not bench.instrument.remote)
