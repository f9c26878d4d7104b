import json

import numpy as np
import pytest

from support.notices import codes, notice
from support.plain_sums import record_of
from support.realistic import OSCILLATORS, Signal, true_deviation
from support.spectra import nist_frequencies
from tauscope.core import AnalysisOptions, Cancelled, InputError, analyze, dynamic_adev
from tauscope.core.analysis.spectra import dynamic
from tauscope.core.record import Provenance


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def test_the_nist_set_gives_the_known_values():
    found = dynamic_adev(record_of(nist_frequencies()), window_s=200)
    cells = np.ix_(found.tau_s.searchsorted([1, 10]), found.time_s.searchsorted([100, 500, 900]))
    known = [[3.014570e-01, 2.900356e-01, 2.678770e-01], [1.041863e-01, 9.247139e-02, 8.490621e-02]]
    np.testing.assert_allclose(found.value[cells], known, rtol=5e-7)
    assert found.n[cells].tolist() == [[199] * 3, [181] * 3] and found.tau_s[-1] <= 201 / 3


@pytest.mark.parametrize("kind", ["phase", "frequency"])
def test_every_cell_is_the_plain_oadev_of_its_slice(kind, monkeypatch):
    monkeypatch.setattr(dynamic, "_CHUNK", 97)
    values = noise(700)
    values[:5] = values[300:420] = values[[100, 555]] = np.nan
    values[200] = 1e15 if kind == "phase" else 1e3
    found = dynamic_adev(record_of(values, kind, period_s=0.5, nominal_hz=4.0), window_s=30)
    for (row, column), value in np.ndenumerate(found.value):
        m, start = round(found.tau_s[row] * 2), round(found.time_s[column] * 2 - 30)
        if kind == "phase":
            x = values[start : start + 61]
            terms = (x[2 * m :] - 2 * x[m:-m] + x[: -2 * m]) / (0.5 * m)
        else:
            means = np.convolve(values[start : start + 60] / 4, np.ones(m) / m, "valid")
            terms = means[m:] - means[:-m]
        present = terms[np.isfinite(terms)]
        assert found.n[row, column] == present.size
        expected = np.sqrt(np.mean(present**2) / 2) if present.size >= 0.1 * terms.size else np.nan
        assert value == pytest.approx(expected, rel=1e-9, nan_ok=True)
    assert np.isnan(found.value).any() and found.time_s[-1] + 15 == found.record.duration_s
    assert codes(found) == ["dynamic_gaps", "dynamic_empty_cells"]
    json.dumps(found.as_json(), allow_nan=False)


def test_a_window_of_the_whole_run_has_the_curves_own_intervals():
    record = record_of(noise(600))
    found = dynamic_adev(record, AnalysisOptions(confidence=0.95), window_s=600)
    points = analyze(record, AnalysisOptions(taus=tuple(found.tau_s), confidence=0.95)).curves[0].points
    np.testing.assert_allclose(
        np.hstack([found.value, found.low, found.high]),
        [(each.value, each.low, each.high) for each in points],
    )


def test_a_steady_run_is_covered_by_its_intervals():
    oscillator = OSCILLATORS["rubidium"]
    found = dynamic_adev(Signal(oscillator, 4000, seed=5).read("pi"))
    truth = [[true_deviation(oscillator, "oadev", round(tau_s), 4000)] for tau_s in found.tau_s]
    assert 0.55 < np.mean((found.low < truth) & (truth < found.high)) < 0.8
    assert found.window_s == 300 and found.summary.startswith("No stretch")


@pytest.mark.parametrize(("counter", "label"), [("pi", "OADEV"), ("lambda", "MDEV"), ("triangle", "neither")])
def test_it_says_when_a_run_went_bad_and_what_the_cells_are(counter, label):
    record = Signal(OSCILLATORS["rubidium"], 4000, seed=5).read(counter, missing=[50, 3000])
    y = record.values.copy()
    y[2400:2700] *= 4
    found = dynamic_adev(record_of(y, estimator=record.window.estimator, gate_s=record.window.gate_s))
    assert abs(found.time_s[np.nanargmax(found.value[0])] - 2550) < 40
    assert found.summary.startswith(("The worst stretch is from 39 min", "The worst stretch is from 40 min"))
    assert found.labels[0].startswith(label) and ("not corrected" in found.explanation) == (counter != "pi")


def test_no_term_spans_a_break_in_the_phase():
    x = noise(2000)
    x[1000:] += 1e6
    assert "worst" in dynamic_adev(record_of(x, "phase")).summary
    found = dynamic_adev(record_of(x, "phase", provenance=Provenance(phase_breaks=(1000,))))
    assert np.nanmax(found.value) < 3 and "dynamic_gaps" in codes(found)


def test_averaged_gaps_fill_the_map_and_are_named():
    y = noise(2000)
    y[::15] = np.nan
    cut, averaged = (dynamic_adev(record_of(y), AnalysisOptions(average_gaps=each)) for each in (False, True))
    assert (
        cut.tau_s[-1] == 5
        and averaged.tau_s[-1] == 30
        and notice(averaged, "dynamic_gaps_averaged").severity == "warning"
    )


def test_a_window_that_would_skip_readings_is_lengthened():
    found = dynamic_adev(record_of(noise(50_000)), window_s=20)
    assert found.window_s == 250 and codes(found) == ["dynamic_window_lengthened"]
    assert found.span_text(-1) == "13 h 49 min 10 s to 13 h 53 min 20 s"
    assert found.time_s.size <= 601 and np.diff(found.time_s).max() <= 251 - 2 * found.tau_s[-1]


@pytest.mark.parametrize(
    ("values", "window_s", "why"),
    [
        ([], None, "shorter than the window"),
        (noise(99), 1e300, "shorter than the window"),
        ([1.0, np.nan] * 99, None, "too few terms"),
        ([0.1] * 99, None, "no noise"),
    ],
)
def test_no_map_has_a_reason(values, window_s, why):
    found = dynamic_adev(record_of(values), window_s=window_s)
    assert why in found.summary and json.dumps(found.as_json(), allow_nan=False)


def test_a_bad_window_is_refused_and_the_work_can_be_cancelled():
    with pytest.raises(InputError, match="more than zero"):
        dynamic_adev(record_of(noise(99)), window_s=np.nan)

    def cancel(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        dynamic_adev(record_of(noise(999)), progress=cancel)
