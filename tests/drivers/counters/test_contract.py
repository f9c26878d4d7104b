"""Every model in the list must do these things over every link. So must the toys that show how to add one."""

import re

import numpy as np
import pytest

from support import toy_counter
from support.bench import LINKS, PATIENCE_S, SteppedClock, wait_for
from support.subjects import Subject, subjects
from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.drivers.counters.base import Delivery
from tauscope.drivers.counters.models import all_models
from tauscope.drivers.counters.setting import wires

TOYS = (toy_counter.TOY, toy_counter.BUFFERED_TOY)
# The first model with each driver is tried over every link, and one link does for its kin.
FIRST_OF_FAMILY = {model.driver: model.key for model in reversed(all_models())}.values()
BLIND_TO_ITS_REFERENCE = ("cnt91", "cnt90")  # No source says how to ask them whether it is there.


def links_for(model):
    if model.talk_only:  # A real port keeps real time. `test_talk_only.py` and `test_listening.py` use those.
        return ["cable"]
    if model.key not in FIRST_OF_FAMILY:
        return ["gpib"]
    if model.takes_typed_commands:  # Each look for a reply takes real time, so one link of each kind does.
        return ["pty", "prologix", "gpib"]
    # The buffered counters have no serial port. `test_buffered.py` takes them through their other links.
    return LINKS if model.delivery is Delivery.POLLED else ["socket", "gpib"]


CASES = [
    pytest.param(subject, link, id=f"{subject}-{link}")
    for subject in (*subjects(), *map(Subject, TOYS))
    for link in links_for(subject.model)
]
pytestmark = pytest.mark.parametrize(("subject", "link"), CASES)


@pytest.fixture(autouse=True)
def model(subject, monkeypatch):
    if subject.model in TOYS:
        toy_counter.install(monkeypatch, subject.model)
    return subject.model


@pytest.fixture
def bench(subject, link):
    with subject.bench(link) as bench:
        yield bench
        assert bench.instrument.calibration_writes == 0
        assert not (subject.model.talk_only and bench.server.written)


def test_connecting_only_asks(bench, model):
    before = dict(getattr(bench.instrument, "settings", {}))
    status = bench.connect()
    assert (status.state, status.simulated, status.notice) == ("ready", True, "")
    assert (status.counter, status.talk_only) == (model.key, model.talk_only)
    assert model.link.gpib_address in (bench.instrument.GPIB_ADDRESS, None)
    assert getattr(bench.instrument, "settings", {}) == before
    assert all("?" in command for line in bench.heard for command in line.split(";"))


def test_settings_are_read_back_and_illegal_ones_refused(bench, subject):
    wanted = {"gate_s": 0.2, "impedance": 50.0, "coupling": "ac", "slope": "falling", "level_v": -1.25}
    wanted = subject.settings(**wanted, reference="external", beeper="on")
    if subject.has("channel", 2):
        wanted["channel"] = 2
    bench.connect(**wanted | subject.settings(level_v="-1.2512 V"))
    bench.session.disconnect().result(PATIENCE_S)
    settings = bench.connect().settings
    assert {name: settings[name] for name in wanted} == wanted

    bench.heard.clear()
    with pytest.raises(InputError, match=r"Gate can't be 500000: use (1 ms|100 µs)"):
        bench.session.configure(gate_s=500_000).result(PATIENCE_S)
    assert not bench.heard
    assert bench.told("Gate can't be")


def test_a_run_holds_what_was_measured(bench, subject, model):
    bench.connect(gate_s=0.1)
    record = bench.check_truth(bench.take(12), within_slots=0.05)
    assert (record.readings, record.gaps, record.provenance.ending.how) == (12, 0, "clean")
    assert (record.provenance.counter, record.provenance.simulated) == (subject.printer or model.key, True)
    assert abs(record.fractional().mean()) == pytest.approx(2e-8, abs=1.2e-8)
    if not subject.has("function"):  # Its lines say what it measures.
        return
    plan = bench.instrument.plan()
    assert (record.kind, record.nominal_hz, record.window.estimator) == ("frequency", 10e6, plan.estimator)
    if model.delivery is Delivery.POLLED:
        assert record.window.dead_time_s == pytest.approx(plan.dead_time_s + 0.002, abs=0.004)


def test_period_and_interval(bench, subject, model):
    if model.talk_only:
        pytest.skip("this model's function can't be set")
    bench.connect(gate_s=0.1)
    if subject.has("function", "period"):
        bench.session.configure(function="period")
        run = bench.take(5)
        assert run.last_reading[1] == "s"
        assert bench.check_truth(run).fractional() == pytest.approx(2e-8, abs=1.2e-8)

    if not subject.has("function", "interval"):
        return
    bench.session.configure(function="interval")
    record = bench.check_truth(bench.take(12), within_slots=1e-6)
    assert (record.kind, record.tau0_s, record.gaps, record.window.dead_time_s) == ("phase", 1.0, 0, 0)
    truth = [bench.wiring.oscillator.phase_s(began_s) for began_s, _ in list(bench.instrument.history)[-12:]]
    assert np.ptp(truth) > 200e-9  # It wrapped twice.
    assert np.ptp(record.values - truth) < 6.5 * (
        model.sheet.time_interval_s if model.sheet else bench.instrument.plan().noise
    )
    blocking = [line for line in bench.heard if re.search(r"\*WAI|MEAS|READ|\*OPC\?", line)]
    assert model.takes_typed_commands or not blocking


def test_a_missing_reference_is_refused(bench, subject, model):
    if "reference" not in wires(model.settings):
        pytest.skip("this model can't be asked about a reference")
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
def test_stop_waits_for_no_gate_and_the_counter_is_handed_back(subject, link, signal, home):
    waits_s = []

    class WatchedClock(SteppedClock):
        """Once the run has begun it stands still, so only Stop can end a wait."""

        def sleep(self, seconds, stop):
            if bench.session.status().busy and not subject.model.talk_only:
                waits_s.append(seconds)
                assert stop.wait(PATIENCE_S)
            elif (
                bench.session.status().busy
            ):  # A link is listened to in slices, and Stop is seen between them.
                waits_s.append(seconds)
                stop.wait(0.001)
            else:
                super().sleep(seconds, stop)

    with subject.bench(link, clock=WatchedClock()) as bench:
        cannot_abort = subject.model.talk_only or subject.model.takes_typed_commands
        was_running = bench.instrument.continuous
        bench.connect(gate_s=500)
        bench.wiring.signal = signal
        started = bench.session.start()
        wait_for(lambda: waits_s and (bench.instrument.measuring or subject.printer))
        assert bench.session.stop().result(PATIENCE_S).state == "ready"
        assert isinstance(started.exception(), Cancelled) if subject.printer else started.result().finished
        assert max(waits_s) <= 1
        wait_for(lambda: cannot_abort or not bench.instrument.measuring)
        assert not list(home.rglob("*.tsv"))

        bench.session.disconnect()
        wait_for(lambda: bench.instrument.continuous == was_running and not bench.instrument.remote)
