"""The fitted model finds what the independent simulator put in."""

import numpy as np
import pytest
from scipy.signal import welch

from support.realistic import OSCILLATORS, PURE, Oscillator, Signal, true_deviation
from tauscope.core import AnalysisOptions, analyze, fit_noise

COUNT = 8000


@pytest.mark.parametrize("counter", ["phase", "pi 50 %", "lambda"])
def test_levels_drift_and_lines_come_in_si_units_with_gaps_too(counter):
    oscillator = Oscillator(white=2e-11, drift_per_day=3e-7, lines=((3e-10, 4.7), (4e-10, 0.73)))
    model = analyze(Signal(oscillator, COUNT, period_s=0.1).read(counter, missing=0.001)).model
    assert model.h[0] == pytest.approx(8e-22, rel=0.06, abs=0)
    assert model.drift_per_s == pytest.approx(3e-7 / 86400, rel=0.1, abs=0)
    assert [1 / line.frequency_hz for line in model.lines] == pytest.approx([4.7, 0.73], rel=1e-3)
    assert [line.peak for line in model.lines] == pytest.approx([3e-10, 4e-10], rel=0.03, abs=0)


@pytest.mark.parametrize("name", ["rubidium", "disturbed", "ringing"])
def test_the_true_deviation_is_given_off_the_grid_and_below_the_period(name):
    model = analyze(Signal(OSCILLATORS[name], COUNT, period_s=1.14).read("triangle")).model
    for stat, tau_s in [("oadev", 1), ("oadev", 10), ("ohdev", 3), ("tdev", 10)]:
        truth = true_deviation(OSCILLATORS[name], stat, tau_s, COUNT)
        within = 0.1 if name == "ringing" else 0.06  # One run holds few independent swings of a resonance.
        assert model.true_deviation(stat, tau_s) == pytest.approx(truth, rel=within, abs=0)
    assert model.true_deviation("mtie", 1) is None


def test_the_spectra_are_those_of_the_oscillator_and_of_the_readings():
    oscillator = OSCILLATORS["ringing"]
    record = Signal(oscillator, COUNT).read("pi 50 %")
    analysis, f = analyze(record), np.geomspace([0.004, 0.05, 0.2], [0.03, 0.15, 0.5], 50)
    in_bands = analysis.model.spectrum(f).mean(axis=0)
    assert in_bands == pytest.approx(oscillator.spectrum(f, 0.05).mean(axis=0), rel=0.25, abs=0)
    f, measured = welch(record.values, nperseg=512)
    assert np.mean(measured[2:] / analysis.model.readings_spectrum(f[2:])) == pytest.approx(1, abs=0.04)
    fit = fit_noise(analysis)
    assert "a hump near" in fit.text
    assert fit.deviation("oadev", record.window, 32) == pytest.approx(
        analysis.curves[0].points[5].value, rel=0.1, abs=0
    )


@pytest.mark.parametrize("name", PURE)
def test_a_pure_noise_shows_no_line_or_bump(name):
    for seed in range(4):
        model = analyze(Signal(PURE[name], 2000, seed).perfect).model
        assert model.lines == model.humps == model.shelves == ()


def test_averaged_gaps_let_the_fit_see_noise_that_is_slower_than_the_stretches():
    record = Signal(Oscillator(white=2e-11, walk=2e-13), COUNT).read("triangle", missing=np.s_[3::6])
    model = analyze(record, AnalysisOptions(average_gaps=True)).model
    assert model.true_deviation("oadev", 400) == pytest.approx(17e-24**0.5, rel=0.3, abs=0)
