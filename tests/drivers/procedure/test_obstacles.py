"""What can be known before a unit's run is said before it, and a two-gate check ends its warm-up."""

from dataclasses import replace

import pytest

from support.bench import Bench
from support.notices import codes
from support.printers import PrinterBench
from tauscope.core import Cancelled, InputError, load_job
from tauscope.drivers.procedure.obstacles import obstacles
from tauscope.drivers.procedure.setup_file import parse_setup
from tauscope.drivers.procedure.unit_test import UnitTest
from tauscope.drivers.simulation.unit import PRESETS, Unit

SOUND = "gate_s: 1 s\nnominal_hz: 10 MHz\nreference: external"


def setup_of(settings, limits, head="counter: sr620\nduration: 10 min", report=""):
    return parse_setup(
        f"{head}\n[settings]\n{settings}\n[limits]\n{limits}\n[report]\nformat: html\n{report}"
    )


@pytest.mark.parametrize(
    ("settings", "limits", "report", "code", "words"),
    [
        (SOUND, "offset: 1 ppb\n1 1e-11\n100 1e-11", "", None, ""),
        ("reference: external", "offset: 1 ppm", "", "right_part", "nominal_hz: 10 MHz"),
        ("function: interval\nreference: internal", "offset: 1 ppb", "", None, ""),
        ("function: interval\ntau0_s: 1 s\nstop_hz: 10 MHz", "offset: 50 ppb", "", "right_part", "1 PPS"),
        ("function: interval\ntau0_s: 1 s\nstop_hz: 1 Hz", "offset: 50 ppb", "", None, ""),
        (SOUND.replace("external", "internal"), "offset: 1 ppb", "", "known_reference", "external"),
        (SOUND.replace("external", "internal"), "offset: 1 ppb", "timebase uncertainty: 1e-10", None, ""),
        (SOUND, "offset: 1 ppb", "reference uncertainty: 1 ppb", "known_reference", "better reference"),
        (SOUND, "drift: 5e-10", "", "long_enough", "24 h"),
        (SOUND, "drift: 5e-10\ndrift span: 10 min", "", None, ""),
        (SOUND, "1 1e-11\n1000 1e-11", "", "long_enough", "1 h 6 min"),
        (SOUND, "0.1 1e-11", "", "short_enough", "shorter gate"),
    ],
)
def test_a_set_up_by_itself_shows_what_no_unit_could_pass(settings, limits, report, code, words):
    found = obstacles(setup_of(settings, limits, report=report))
    assert [(each.code, words in each.remedy) for each in found] == ([(code, True)] if code else [])


def obstacles_in_warm_up(bench, setup):
    test = UnitTest(bench.session, replace(setup, address=bench.resource, warm_up_s=1e6), "SN 1")
    known_at_once = [each.code for each in test.obstacles]
    with pytest.raises(Cancelled):
        test.finish(lambda _: test.obstacles and test.stop())
    return known_at_once, [each.code for each in test.obstacles]


def test_the_counters_own_time_base_is_told_of_before_the_run():
    with Bench("sr620") as bench:
        setup = setup_of("gate_s: 1 s\nnominal_hz: 10 MHz", "offset: 1 ppb")
        assert obstacles_in_warm_up(bench, setup) == ([], ["known_reference"])


def test_a_streams_lines_show_before_the_run_that_it_needs_a_period_and_a_channel():
    with PrinterBench("ticc") as bench:
        setup = setup_of("", "offset: 1 ppm", "counter: stream\nduration: 1 min")
        assert obstacles_in_warm_up(bench, setup) == ([], ["right_part", "right_channel"])


CHECKED = "counter: sr620\nduration: 400 s\nwarm-up: 10 min\ntwo-gate check: yes"


@pytest.mark.parametrize(
    ("white_pm_s", "outcome", "held"), [(0, "pass", True), (3e-9, "not enough data", False)]
)
def test_a_two_gate_check_ends_the_warm_up_and_is_kept_with_the_run(tmp_path, white_pm_s, outcome, held):
    unit = Unit(replace(PRESETS["tcxo"], white_pm_s=white_pm_s), 1)
    with Bench("sr620", oscillator=unit) as bench:
        setup = replace(setup_of(SOUND, "1 s 4.8e-9", CHECKED), address=bench.resource, folder=tmp_path)
        test = UnitTest(bench.session, setup, "SN 1")
        run = test.finish()
        (filed,) = test.file()
    other = test.before.runs[0].snapshot()
    assert (other.window.gate_s, other.readings, run.snapshot().window.gate_s) == (0.5, 150, 1)
    assert run.snapshot().provenance.start_utc_s - 1.8e9 == pytest.approx(600, abs=30)
    verdict = filed.assessment.verdict
    assert (verdict.outcome, {each.code: each.held for each in verdict.conditions}["frequency_noise"]) == (
        outcome,
        held,
    )
    assert load_job(run.path).two_gates == filed.job.two_gates is not None


def test_a_check_with_no_signal_holds_nothing_up_and_is_reported(tmp_path):
    with Bench("sr620") as bench:
        bench.unplug("signal", 0, 700)
        setup = replace(setup_of(SOUND, "1 s 1e-8", CHECKED), address=bench.resource, folder=tmp_path)
        test = UnitTest(bench.session, setup, "SN 1")
        test.finish()
        (filed,) = test.file()
    assert "two_gates_failed" in codes(filed.assessment.analysis)


@pytest.mark.parametrize("settings", ["", "function: interval\ngate_s: 1 s", "gate_s: 1 s\narming: external"])
def test_a_check_needs_a_gate_that_can_be_set(settings):
    with pytest.raises(InputError, match="two-gate check needs"):
        setup_of(settings, "1 s 1e-9", CHECKED)
