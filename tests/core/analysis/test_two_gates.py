from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tauscope.core import InputError, Provenance, Record, Window
from tauscope.core.analysis.two_gates import READINGS_PER_GATE, check_two_gates
from tauscope.core.analysis.verdicts.decision import TwoGates
from tauscope.core.analysis.verdicts.gate_ratio import expected_ratio, two_gates_finding
from tauscope.core.theory.reading_windows import estimate_from_phase

GATE = 20
"""Samples of the phase in the shorter gate, which lasts 1 s."""
ESTIMATORS = ("pi", "triangle", "omega")


def phase(noise, seed=0, count=READINGS_PER_GATE):
    white = 1e-11 * np.random.default_rng(seed).standard_normal(count * (3 * GATE + 4) + 2)
    return {"white pm": white, "white fm": white.cumsum(), "walk": white.cumsum().cumsum()}[noise]


def read(phase_s, estimator):
    """Read the first third of the phase at one gate, and the rest at twice it, both with dead time."""
    parts = np.split(phase_s, [phase_s.size // 3])
    return [
        Record(
            "fractional",
            estimate_from_phase(estimator, part, 1 / GATE, gate, gate + 2),
            Window(estimator, gate / GATE, (gate + 2) / GATE),
        )
        for part, gate in zip(parts, (GATE, 2 * GATE), strict=True)
    ]


def shown(*records, **more):
    return two_gates_finding(check_two_gates(*records, **more), records[0].window.estimator).noise


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("noise", "share"), [("white fm", 0), ("white pm", 1)])
def test_the_ratio_is_that_of_the_theory(estimator, noise, share):
    check = check_two_gates(*read(phase(noise, count=5000), estimator))
    assert check.ratio == pytest.approx(expected_ratio(estimator, share), abs=3 * check.ratio_u)
    assert (check.gate_s, check.ratio_u / check.ratio) == (1, pytest.approx(0.0173, abs=1e-3))


@pytest.mark.parametrize(
    ("noise", "right", "wrong"),
    [("white fm", "frequency", "phase"), ("walk", "frequency", "phase"), ("white pm", "phase", "frequency")],
)
def test_a_short_check_is_mostly_right_and_seldom_wrong(noise, right, wrong):
    found = Counter(shown(*read(phase(noise, seed), "pi")) for seed in range(50))
    assert (found[right] >= 38, found[wrong] <= 2) == (True, True)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_real_record_of_phase_noise_is_found(reference_data, estimator):
    assert shown(*read(np.loadtxt(reference_data / "stable32" / "tic.txt"), estimator)) == "phase"


def test_the_order_a_warm_up_a_jump_and_gaps_change_little():
    short, long = read(phase("white fm"), "triangle")
    slots = np.arange(short.values.size)
    values = short.values + short.values.std() * (300 * np.exp(-slots / 100) + 50 * (slots > 70))
    values[[5, 90]] = np.nan
    disturbed = check_two_gates(long, replace(short, values=values))
    assert disturbed.ratio == pytest.approx(check_two_gates(short, long).ratio, rel=0.04)


def test_the_counters_own_noise_is_not_taken_for_the_units():
    def on_sr620(seed, jitter_s):
        records = read(phase("white pm", seed, 400) * jitter_s / 1e-11, "pi")
        return [replace(each, nominal_hz=1e7, provenance=Provenance(counter="sr620")) for each in records]

    with pytest.raises(InputError, match="counter's own noise"):
        check_two_gates(*on_sr620(0, 25e-12))
    assert shown(*on_sr620(0, 250e-12)) == "phase"
    for noisy, quiet in zip(on_sr620(1, 250e-12), on_sr620(1, 25e-12), strict=True):
        with pytest.raises(InputError, match="counter's own noise"):
            check_two_gates(*on_sr620(0, 250e-12), floor=noisy)
        assert shown(*on_sr620(0, 250e-12), floor=quiet) == "phase"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda _: {"kind": "phase"}, "frequency readings"),
        (lambda _: {"window": Window("pi", 3, 3.1)}, "twice the other"),
        (lambda _: {"window": Window("omega", 2, 2.1)}, "same mode"),
        (lambda _: {"window": Window("pi", 2, 2)}, "share their edges"),
        (lambda values: {"values": values[:20]}, "only 19 pairs"),
        (lambda values: {"values": 0 * values}, "last digit"),
        (lambda values: {"values": values.round(9)}, "last digit"),
        (lambda values: {"values": values + 1e-8 * (np.arange(values.size) % 15 == 0)}, "jump too often"),
    ],
)
def test_records_that_cannot_be_compared_are_refused(change, words):
    short, long = read(phase("white fm"), "pi")
    with pytest.raises(InputError, match=words):
        check_two_gates(short, replace(long, **change(long.values)))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_what_a_ratio_shows(estimator):
    found = [two_gates_finding(TwoGates(1, each, each / 10), estimator) for each in (1.42, 1.7, 2.02)]
    assert [each.noise for each in found] == ["frequency", None, "phase"]
    assert "1 s and 2 s, σ falls by a factor of 2.02 ± 0.20" in found[2].text
    assert two_gates_finding(TwoGates(1, 1.45, 0.001), estimator).noise == "frequency"
    assert two_gates_finding(TwoGates(1, 2.02, 0.2), estimator, floor_share=0.8).noise is None
