import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.notices import notice
from support.plain_sums import record_of
from support.realistic import HELD_OUT, OSCILLATORS, Oscillator, Signal, floor_run
from support.spectra import nist_frequencies, true_spectrum
from tauscope.core import AnalysisOptions, Cancelled, InputError, spectrum
from tauscope.core.analysis.noise.lines import find_lines
from tauscope.core.analysis.noise.welch import bridged_stretches, unbroken_stretches, welch
from tauscope.core.analysis.spectra.spectrum import binned_spectrum
from tauscope.core.record import Provenance


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def plain_welch(values, length, period_s=1.0):
    record = record_of(values, period_s=period_s)
    return welch(unbroken_stretches(record), length, period_s, lambda _: None, detrend=False)


def bins_of(record, average_gaps=False):
    return binned_spectrum(record, average_gaps, lambda _: None)


def level(found, truth, where=slice(None)):
    """Return the mean of the spectrum over the truth, with each bin weighted by what it knows."""
    return np.average((found.s_y / truth)[where], weights=found.edf[where])


def test_the_nist_set_gives_the_known_values():
    estimate = plain_welch(nist_frequencies(), 256)
    np.testing.assert_allclose(estimate.s_y[[1, 10, 100]], [0.17641063, 0.26488398, 0.21646313], atol=5e-9)
    assert estimate.edf == pytest.approx(12 / (1 + (1 - 1 / 6) / 18))
    assert estimate.edf_of_means(np.array([4])) == pytest.approx(estimate.edf * 4 / (1 + 2 / 3 + 1 / 36))


def test_segments_are_plain_dfts_that_span_no_gap_and_keep_their_power():
    y, length = noise(100), 16
    y[[40, 50]] = np.nan
    taper, time = np.sin(np.pi * np.arange(length) / length) ** 2, np.arange(length)
    rows = np.array([y[start : start + length] for start in (0, 8, 16, 24, 51, 59, 67, 75, 83)])
    rows = (rows - rows.mean(axis=1, keepdims=True)) * taper
    power = np.mean(np.abs(rows @ np.exp(-2j * np.pi * np.outer(time, range(9)) / length)) ** 2, axis=0)
    estimate = plain_welch(y, length, period_s=0.5)
    np.testing.assert_allclose(estimate.s_y, power * [1, *[2] * 7, 1] * 0.5 / (taper @ taper))
    assert estimate.s_y.sum() * estimate.step_hz == pytest.approx(np.mean(rows**2) / np.mean(taper**2))
    assert estimate.edf == pytest.approx(18 / (1 + 7 / 9 / 18))


def test_white_frequency_has_its_known_level_whatever_the_offset_and_drift():
    y = 1e-11 * noise(40_000)
    found = spectrum(record_of(y, period_s=0.1))
    assert level(found, 2e-22 * 0.1) == pytest.approx(1, abs=0.02)
    assert np.all(np.diff(found.f_hz) > 0) and found.f_hz[0] < 2.2 / 4000 and 4.5 < found.f_hz[-1] < 5
    assert np.trapezoid(found.s_y, found.f_hz) == pytest.approx(y.var() * found.f_hz[-1] / 5, rel=0.02, abs=0)
    in_hz = record_of(1e7 * (y + 1e-6 + 1e-12 * np.arange(y.size)), "frequency", period_s=0.1, nominal_hz=1e7)
    np.testing.assert_allclose(bins_of(in_hz).s_y, found.s_y, rtol=1e-6)


def test_white_phase_of_20_ps_is_flat_at_its_known_level():
    found = spectrum(record_of(20e-12 * noise(60_000), "phase", nominal_hz=1e7))
    assert np.average(found.convert("l_dbc"), weights=found.edf) == pytest.approx(-58.02, abs=0.1)
    assert np.all(np.abs(found.convert("l_dbc")[found.edf > 1000] + 58.02) < 0.6)
    assert np.all(found.convert("l_dbc") < -48), "nothing leaks into the lowest bins"
    np.testing.assert_allclose(found.convert("s_phi"), (2e7 * np.pi) ** 2 * found.convert("s_x"))


def test_phase_noise_needs_a_carrier_and_follows_a_mixer():
    record = record_of(noise(100), "phase")
    found = spectrum(record)
    assert set(found.as_json()["l_dbc"]) == {None} and notice(found, "no_carrier").option == "--nominal"
    with pytest.raises(InputError, match="carrier"):
        found.convert("l_dbc")
    beat = replace(record, nominal_hz=10.0)
    scaled = replace(beat, values=beat.values * 1e-6, provenance=Provenance(scale=1e-6))
    np.testing.assert_allclose(spectrum(scaled).convert("l_dbc"), spectrum(beat).convert("l_dbc"))
    assert "carrier of 10 MHz" in notice(spectrum(scaled), "carrier_scaled")


@pytest.mark.parametrize("counter", ["phase", "pi 50 %", "triangle", "lambda", "omega"])
def test_mixed_noise_is_seen_through_the_window_with_its_aliases(counter):
    oscillator = HELD_OUT["draughty"]
    found = spectrum(Signal(oscillator, 6000, seed=3).read(counter, missing=[700, 701, 4000]))
    truth = true_spectrum(oscillator, counter, found.f_hz)
    assert level(found, truth) == pytest.approx(1, abs=0.07)
    assert 0.5 < np.mean((found.low < truth) & (truth < found.high)) < 0.85
    np.testing.assert_allclose(found.fit[found.f_hz > 0.1], truth[found.f_hz > 0.1], rtol=0.15)
    at_nyquist = {"pi 50 %": 0.81, "triangle": 0.68, "lambda": 0.164, "omega": 0.6}.get(counter, 0.405)
    assert at_nyquist < found.response[-1] < 1.3 * at_nyquist
    assert ("dead time" in found.summary) == (counter in ("pi 50 %", "triangle"))
    assert not found.lines


def test_lines_have_their_period_and_size_and_one_above_nyquist_aliases():
    lines = ((2e-11, 300), (1e-11, 7.3), (3e-11, 1 / 0.8))
    signal = Signal(Oscillator(white=1e-11, flicker=1e-12, lines=lines), 6000, seed=2)
    found = spectrum(replace(signal.read("pi"), nominal_hz=1e7))
    assert [line.period_s for line in found.lines] == pytest.approx([300, 7.3, 5], rel=0.01)
    as_read = [peak * np.sinc(1 / period_s) for peak, period_s in lines]
    assert [line.peak for line in found.lines] == pytest.approx(as_read, rel=0.1, abs=0)
    assert all(0.8 * line.peak < line.low < line.peak < line.high for line in found.lines)


@pytest.mark.parametrize("f_hz", [0.0312, 0.25, 0.4321])
def test_a_phase_modulation_has_its_sidebands_and_no_others(f_hz):
    x = 1e-9 * np.sin(2 * np.pi * f_hz * np.arange(3000)) + 1e-14 * noise(3000)
    (line,) = spectrum(record_of(x, "phase", nominal_hz=1e7)).lines
    assert (line.frequency_hz, line.phase_peak_s) == pytest.approx((f_hz, 1e-9), rel=2e-3, abs=0)
    assert line.dbc == pytest.approx(20 * np.log10(2 * np.pi * 1e7 * 1e-9 / 2), abs=0.02)


def test_pure_noise_seldom_has_a_line():
    runs = [shape(noise(1500, seed)) for seed in range(12) for shape in (np.diff, np.asarray, np.cumsum)]
    assert sum(bool(find_lines(record_of(y))) for y in runs) <= 1


def test_a_burst_of_noise_makes_no_lines():
    runs = [noise(3000, seed) for seed in range(20)]
    for y in runs:
        y[2000:2300] *= 8
    assert sum(bool(find_lines(record_of(y))) for y in runs) <= 2


def test_the_floors_are_those_of_the_data_sheet_and_of_the_floor_run():
    record = record_of(noise(500) * 1e-9, "phase", provenance=Provenance(counter="sr620"))
    found = spectrum(record)
    np.testing.assert_allclose(found.convert("s_x", found.floor), 2 * 25e-12**2)
    run = Signal(OSCILLATORS["rubidium"], 3000).read("triangle", 4e-11)
    own = floor_run("triangle", 1000, 4e-11)
    found = spectrum(run, AnalysisOptions(floor=own))
    assert found.floor_is_measured and np.isnan(found.floor[0])
    assert found.floor[-15:].mean() == pytest.approx(2 * own.values.var(), rel=0.15, abs=0)
    np.testing.assert_array_equal(found.s_y, spectrum(run).s_y)


def test_gaps_in_frequency_are_bridged_only_on_request_and_both_are_named():
    y = noise(20_000)
    y[150::300] = np.nan
    cut, bridged = (spectrum(record_of(y), AnalysisOptions(average_gaps=each)) for each in (False, True))
    assert cut.f_hz[0] > 2 / 300 and not cut.bridged.any()
    cut_short = notice(cut, "spectrum_cut_short")
    assert (cut_short.severity, cut_short.option) == ("warning", "--average-gaps")
    assert bridged.f_hz[0] < 3 / 20_000 and bridged.bridged[0] and not bridged.bridged[-1]
    assert "bridges 67 gaps" in notice(bridged, "spectrum_gaps_bridged")
    assert level(bridged, 2, bridged.bridged) == pytest.approx(1, abs=0.1)


def test_dense_gaps_are_bridged_on_request_with_the_error_that_is_named():
    y = noise(30_000)
    y[::7] = np.nan
    assert "needs 16" in spectrum(record_of(y)).summary
    found = spectrum(record_of(y), AnalysisOptions(average_gaps=True))
    assert found.bridged.all() and "adds 25 %" in notice(found, "spectrum_gaps_bridged")
    assert level(found, 2, found.f_hz < 0.03) == pytest.approx(1.25, abs=0.1)


def test_short_gaps_in_phase_are_bridged_but_never_a_long_one_or_a_break():
    x = noise(20_000)
    x[150::300] = x[3000:3400] = x[9000] = np.nan
    x[9001:] += 1e6
    x[15_000:] -= 1e6
    found = spectrum(record_of(x, "phase", provenance=Provenance(phase_breaks=(9001, 15_000))))
    assert level(found, 8 * np.sin(np.pi * found.f_hz) ** 2, found.bridged) == pytest.approx(1, abs=0.1)
    assert found.convert("s_x").max() < 20 and 2 / 6000 < found.f_hz[0] < 2 / 5500
    assert "straight line" in notice(found, "spectrum_gaps_bridged")
    assert "2 gaps and 2 phase breaks" in notice(found, "spectrum_cut_at_gaps")


def test_a_bridged_frequency_is_the_mean_of_its_neighbours():
    y = np.arange(100.0) ** 2
    y[[10, 50, 51]] = np.nan
    filled = bridged_stretches(record_of(y), 0.1).y
    np.testing.assert_allclose(filled[[10, 50, 51]], [101, *[y[[48, 49, 52, 53]].mean()] * 2])


@settings(max_examples=20, deadline=None)
@given(
    st.integers(0, 1500), st.sampled_from([0, 0.003, 0.05, 0.5, 1]), st.sampled_from(["phase", "fractional"])
)
def test_any_record_gives_ordered_bins(count, missing, kind):
    values = noise(count, count)
    values[np.random.default_rng(count).random(count) < missing] = np.nan
    bins = bins_of(record_of(values, kind), average_gaps=count % 2 == 0)
    assert np.all(np.diff(bins.f_hz) > 0) and np.all(bins.f_hz < 0.5) and np.all(bins.edf >= 2)
    assert bool(bins.f_hz.size) == (bins.longest_used >= 16)


@pytest.mark.parametrize(
    ("values", "why"), [([], "needs 16"), (noise(9), "needs 16"), ([0.1] * 99, "no noise")]
)
def test_no_spectrum_has_a_reason(values, why):
    found = spectrum(record_of(values))
    assert why in found.summary and json.loads(json.dumps(found.as_json(), allow_nan=False))["f_hz"] == []


def test_it_reports_progress_and_can_be_cancelled():
    seen, record = [], record_of(noise(5000))
    spectrum(record, progress=seen.append)
    assert seen == sorted(seen) and len(seen) > 3 and seen[-1] == 1

    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        spectrum(record, progress=cancel)
