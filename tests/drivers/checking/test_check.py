"""The check tells a sound counter from a quirky one and a broken one, and leaves each as it found it."""

import json
import threading
from pathlib import Path

import pytest

from support import toy_counter
from support.bench import PATIENCE_S, Bench, SteppedClock
from tauscope.core.errors import Cancelled, InputError
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.checking.check import check_counter, replay
from tauscope.drivers.checking.transcript import Departure, load_transcript
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.models import commanded_models, model_for
from tauscope.drivers.counters.trial import Grade
from tauscope.drivers.demo_bench import demo_oscillator
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import make_port
from tauscope.drivers.emulation.server import Server

TESTS = Path(__file__).parents[2]
TOYS = (toy_counter.TOY, toy_counter.BUFFERED_TOY)
WANTED = {"gate_s": 5.0, "impedance": 50.0, "slope": "falling", "level_v": 1.5, "stop_coupling": "dc"}


def having(result, outcome):
    return " ".join(
        f"{each.assumption}: {each.detail}" for each in result.findings if each.outcome is outcome
    )


def set_up(bench):
    """Give the counter settings that are not its defaults, and return them as a new connection reads them."""
    wanted = {name: WANTED[name] for name in WANTED if name in model_for(bench.counter).settings_by_name}
    if "stop_coupling" in wanted:
        bench.connect(function="interval", **wanted)
    bench.connect(function="frequency", **wanted)
    return bench.connect().settings


def assert_restored(bench, settings):
    assert bench.session.status().settings == settings
    bench.session.disconnect().result(PATIENCE_S)
    assert bench.connect().settings == settings
    assert (
        bench.instrument.continuous == model_for(bench.counter).emulator(bench.wiring, Clock(), 0).continuous
    )
    assert bench.instrument.calibration_writes == 0


@pytest.mark.parametrize("model", [*commanded_models(), *TOYS], ids=lambda model: model.key)
def test_every_model_passes_on_its_emulator_and_is_put_back(monkeypatch, model):
    if model in TOYS:
        toy_counter.install(monkeypatch, model)
    with Bench(model.key, "gpib") as bench:
        settings, began_s = set_up(bench), bench.clock.now()
        result = check_counter(bench.session)
        assert {finding.outcome for finding in result.findings} == {Grade.HELD}
        assert result.passed
        assert bench.clock.now() - began_s < 60
        assert replay(result.transcript) == result
        assert_restored(bench, settings)
        bench.session.configure(gate_s=0.1)
        window = bench.take(20).snapshot().window
        assert result.dead_time_s == pytest.approx(window.dead_time_s, abs=0.003)
        assert result.readings_per_s == pytest.approx(1 / window.period_s, rel=0.03)


@pytest.mark.parametrize(
    ("counter", "quirk", "words"),
    [
        ("sr620", "always-ready", "says ready just after STRT"),
        ("sr620", "start-ignored", "says ready just after STRT"),
        ("sr620", "never-ready", "doesn't say ready after the gate"),
        ("sr620", "status-waits", "is not answered during the gate"),
        ("53132a", "old-firmware", "operation register is polled"),
        ("53132a", "one-command-a-line", "one command a line"),
    ],
)
def test_a_quirk_is_named(counter, quirk, words):
    with Bench(counter, "gpib", quirks=[quirk]) as bench:
        bench.connect()
        result = check_counter(bench.session)
        assert words in having(result, Grade.WORKED_AROUND)
        assert result.passed
        assert replay(result.transcript) == result


@pytest.mark.parametrize(
    ("command", "instead", "words"),
    [
        ("GATE 10", "GATE 20", "Gate 10 s reads back as 20 s"),
        ("GATE 2", "GATE 1", "It said ready 1"),
        ("XYZZ", "*CLS", "It reports a bad command"),
        ("MODE 4", "MODE 3", "Each reading is a new one"),
        ("COMP", "FOOO", "It refuses ARMM 0 or COMP"),
    ],
)
def test_a_counter_that_breaks_an_assumption_fails(command, instead, words):
    with Bench("sr620", "gpib") as bench:
        settings, execute = set_up(bench), bench.instrument.execute
        bench.instrument.execute = lambda heard: execute(instead if heard == command else heard)
        result = check_counter(bench.session)
        assert words in having(result, Grade.FAILED)
        assert not result.passed
        assert_restored(bench, settings)


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_with_no_signal_nothing_fails_and_nothing_is_claimed(counter):
    with Bench(counter, "gpib") as bench:
        settings, bench.wiring.signal = set_up(bench), False
        result = check_counter(bench.session)
        assert "No signal" in having(result, Grade.NOT_TRIED)
        assert (having(result, Grade.FAILED), result.passed, result.dead_time_s) == ("", False, None)
        assert "Connect a signal" in result.text()
        assert bench.clock.now() < 60
        assert_restored(bench, settings)


@pytest.mark.parametrize("counter", ["sr620", "53132a"])
def test_cancel_puts_the_settings_back(counter, home):
    under_way = threading.Event()

    def progress(fraction):
        if under_way.is_set():
            assert 0 < fraction < 1
            raise Cancelled

    with Bench(counter, "prologix") as bench:
        settings = set_up(bench)
        bench.after(4, lambda: (under_way.set(), bench.session._connection.stop.wait(PATIENCE_S)))
        with pytest.raises(Cancelled):
            check_counter(bench.session, progress)
        assert_restored(bench, settings)
        assert not list(home.rglob("*.json"))


@pytest.mark.parametrize("for_good", [False, True])
def test_a_lost_link_still_gives_a_transcript_and_the_truth_about_the_settings(for_good):
    with Bench("sr620") as bench:
        settings = set_up(bench)
        bench.after(4, bench.server.close if for_good else lambda: setattr(bench.server, "cutting", True))
        result = check_counter(bench.session)
        assert "is lost" in having(result, Grade.FAILED)
        assert "had stopped answering" in having(result, Grade.NOT_TRIED)
        assert replay(result.transcript) == result
        assert ("could not all be put back" in result.text()) == for_good
        if not for_good:
            assert_restored(bench, settings)


def test_a_talk_only_port_is_listened_to():
    instrument = model_for("53132a").emulator(Wiring(demo_oscillator()), Clock(), 0)
    instrument.set_gate(0.01)
    with Server(make_port(instrument, "talk-only")) as server, Session("53132a") as session:
        session.connect(f"{server.resource},talk-only")
        session.configure(gate_s=0.01).result(PATIENCE_S)
        result = check_counter(session)
    assert "They are in Hz" in result.findings[0].detail
    assert result.readings_per_s
    assert replay(result.transcript) == result


def test_it_is_refused_with_no_counter_during_a_run_and_over_a_file(tmp_path):
    class Standing(SteppedClock):
        def sleep(self, seconds, stop):
            stop.wait(PATIENCE_S) if bench.session.status().running else super().sleep(seconds, stop)

    with Bench("sr620", "gpib", clock=Standing()) as bench:
        with pytest.raises(InputError, match="Connect a counter first"):
            check_counter(bench.session)
        bench.connect()
        with pytest.raises(InputError, match="never overwritten"):
            check_counter(bench.session, path=tmp_path)
        bench.session.start().result(PATIENCE_S)
        with pytest.raises(InputError, match="stop it first"):
            check_counter(bench.session)


@pytest.mark.parametrize("path", sorted((TESTS / "transcripts").glob("*.json")), ids=lambda path: path.stem)
def test_a_saved_transcript_replays(path):
    outcomes = [(finding.assumption, finding.outcome) for finding in load_transcript(path).findings]
    assert [(finding.assumption, finding.outcome) for finding in replay(path).findings] == outcomes


def test_a_transcript_from_an_earlier_driver_shows_its_findings():
    path = TESTS / "samples" / "transcript_v1_53220a.json"
    result = replay(path)
    assert (result.passed, result.findings) == (True, load_transcript(path).findings)
    assert "as saved" in result.text()


def test_a_transcript_of_version_1_opens():
    transcript = load_transcript(TESTS / "samples" / "transcript_v1.json")
    assert (transcript.counter, transcript.gpib, transcript.settings["gate_s"]) == ("sr620", False, 1.0)
    assert transcript.findings[2].outcome is Grade.WORKED_AROUND
    assert [step[1:] for step in transcript.steps[:2]] == [
        ("ask", "MODE?;SRCE?;ARMM?;CLCK?;CLKF?"),
        ("reply", "3;0;5;0;0"),
    ]


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda d: d["steps"].__setitem__(0, "0.000000 ask MODE?"), Departure, "At step 1 the driver would"),
        (lambda d: d["steps"].__delitem__(slice(40, None)), Departure, "the transcript has ended"),
        (lambda d: d["steps"].append("99.000000 local"), Departure, "the driver is done"),
        (lambda d: d["steps"].append("soon"), InputError, "is not a step"),
        (lambda d: d["settings"].update(slope=[]), InputError, "is damaged"),
        (lambda d: d.update(counter="other"), InputError, "Unknown counter"),
        (lambda d: d.update(version=2), InputError, "format version 2"),
    ],
)
def test_a_transcript_that_differs_or_is_damaged_is_refused(tmp_path, change, error, words):
    document = json.loads((TESTS / "transcripts" / "emulated_sr620.json").read_text(encoding="utf-8"))
    change(document)
    (path := tmp_path / "changed.json").write_text(json.dumps(document))
    with pytest.raises(error, match=words):
        replay(path)
