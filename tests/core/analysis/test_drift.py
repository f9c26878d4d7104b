"""A record has one drift, whichever part of the analysis states it."""

import re
from dataclasses import replace

import numpy as np
import pytest

from support.realistic import OSCILLATORS, Oscillator, Signal
from tauscope.core import AnalysisOptions, RemoveDrift, analyze, apply_edits, assess, fit_noise
from tauscope.core.analysis.assessment import Assessor
from tauscope.core.analysis.summaries import trace_summary
from tauscope.core.decimation import Tracer

MIXED = Oscillator(white=2e-11, flicker=3e-12, walk=1e-13, white_pm_s=1e-11, drift_per_day=1e-7)
GAPS = {"none": None, "scattered": 0.02, "long": np.r_[500:1200, 2500:2510], "every 7th": np.s_[3::7]}


def near(value, within=1e-9):
    return pytest.approx(value, rel=within, abs=0)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("counter", ["phase", "pi", "triangle"])
def test_the_fit_states_the_results_drift(counter, gaps):
    record = Signal(MIXED, 3001, seed=4).read(counter, missing=GAPS[gaps])
    found = assess(record, AnalysisOptions(average_gaps=gaps == "every 7th"), fit=True)
    per_day = found.result.drift_per_day
    assert per_day == pytest.approx(MIXED.drift_per_day, abs=3 * found.result.drift_u)
    assert found.as_json()["fit"]["drift_per_s"] == near(per_day / 86400)
    assert re.findall(r"\((\S+)/day\)", found.fit_text) == [f"{per_day:.3g}"]
    alone = analyze(record, found.analysis.options)
    assert fit_noise(alone).drift_per_s == alone.model.drift_per_s == near(per_day / 86400)
    assert alone.model.drift == pytest.approx(per_day / 86400, abs=found.result.drift_u / 86400)


@pytest.mark.parametrize("counter", ["phase", "triangle"])
def test_a_drift_within_its_uncertainty_is_given_but_corrects_nothing(counter):
    found = assess(Signal(OSCILLATORS["caesium"], 3000, seed=1).read(counter), fit=True)
    assert 0 < abs(found.result.drift_per_day) < found.result.drift_u
    assert found.fit.drift_per_s == near(found.result.drift_per_day / 86400)
    assert found.analysis.model.drift == 0 and "drift" not in found.fit_text


@pytest.mark.parametrize("gaps", ["none", "scattered", "long"])
@pytest.mark.parametrize("counter", ["phase", "triangle"])
def test_removing_the_drift_states_no_second_one(counter, gaps):
    record = Signal(MIXED, 3000, seed=4).read(counter, missing=GAPS[gaps])
    raw, edited = (assess(each, fit=True) for each in (record, apply_edits(record, [RemoveDrift()])))
    assert edited.result.drift_per_day == near(raw.result.drift_per_day)
    assert edited.fit.drift_per_s == near(raw.fit.drift_per_s)
    assert not re.search(r"\d", edited.record.edits[0]) and "/day" not in edited.fit_text
    assert (
        edited.fit.deviation("oadev", record.window, 512)
        < raw.fit.deviation("oadev", record.window, 512) / 10
    )


def test_a_live_fit_states_the_drift_of_every_reading_so_far():
    whole = Signal(MIXED, 3000, seed=4).read("triangle")
    assessor, lineage = Assessor(), object()
    for count in (2950, 2960, 2970):  # All three share one fit of the noise.
        record = replace(whole, values=whole.values[:count], lineage=lineage)
        found = assessor.update(record, AnalysisOptions(), fit=True)
        assert found.fit.drift_per_s == near(assess(record).result.drift_per_day / 86400, 1e-6)


@pytest.mark.parametrize("missing", [None, 0.001, np.s_[3::7]])
def test_a_long_run_is_corrected_for_its_drift(missing):
    record = Signal(Oscillator(white=2e-11, drift_per_day=1e-9), 140_000).read("pi", missing=missing)
    model = analyze(record).model
    assert model.drift == near(model.drift_per_s, 0.01) and model.drift == near(1e-9 / 86400, 0.01)


def test_the_trace_leaves_the_drift_to_the_result():
    record = Signal(MIXED, 300).read("phase")
    assert "drift" not in trace_summary(Tracer().update(record, "fractional"))
    assert "slope" in trace_summary(Tracer().update(record, "phase"))
