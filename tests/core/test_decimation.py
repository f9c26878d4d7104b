from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core.decimation import QUANTITIES, Tracer
from tauscope.core.record import Record, Window

WINDOW = Window("pi", 0.5, 0.5)


def frequency(values, **fields):
    return Record("frequency", np.array(values, float), WINDOW, 1e7, Decimal("10000000.25"), **fields)


def shown(record, quantity):
    trace = Tracer().update(record, quantity)
    return trace.base, [trace.at(0.5 * slot)[1] for slot in range(trace.slots)]


def test_frequency_readings_in_each_quantity():
    record = frequency([0, 1, np.nan, -1])
    hz = [0.25, 1.25, np.nan, -0.75]
    assert shown(record, "offset") == (0, pytest.approx(hz, nan_ok=True))
    assert shown(record, "frequency") == (1e7, pytest.approx(hz, nan_ok=True))
    np.testing.assert_allclose(shown(record, "fractional")[1], np.array(hz) / 1e7)
    np.testing.assert_allclose(shown(record, "phase")[1], np.array([0.25, 1.5, np.nan, 1.5]) * 0.5e-7)


def test_phase_readings_give_no_frequency_across_a_gap_and_no_hz_without_a_carrier():
    record = Record("phase", np.array([0, 1e-9, np.nan, 5e-9, 3e-9]), WINDOW)
    np.testing.assert_allclose(shown(record, "fractional")[1], [2e-9, np.nan, np.nan, -4e-9])
    assert Tracer().update(record, "offset") is None
    np.testing.assert_allclose(shown(replace(record, nominal_hz=1e6), "offset")[1][0], 2e-3)


def test_summary_is_the_textbook_mean_deviation_and_slope():
    values = np.random.default_rng(1).normal(size=600_000) + 1e-5 * np.arange(600_000)
    values[1000:5000] = np.nan
    present = np.flatnonzero(~np.isnan(values))
    summary = Tracer().update(frequency(values), "offset").summary()
    assert summary.mean == pytest.approx(np.nanmean(values) + 0.25)
    assert summary.deviation == pytest.approx(np.nanstd(values, ddof=1))
    assert summary.drift_per_s == pytest.approx(np.polyfit(present * 0.5, values[present], 1)[0])


@given(size=st.integers(1, 40_000), where=st.floats(0, 1), bins=st.integers(1, 900))
def test_a_single_spike_shows_at_its_place_at_any_zoom(size, where, bins):
    values, slot = np.zeros(size), int(where * (size - 1))
    values[slot] = 7
    times, heights = Tracer().update(frequency(values), "offset").outline(0, size * 0.5, bins)
    assert heights.max() == pytest.approx(7.25)
    assert abs(times[heights.argmax()] / 0.5 - slot) <= 2 * size / bins + 1
    assert times.size <= 2 * bins + 2


def test_a_gap_is_a_break_and_a_lone_reading_has_a_width():
    times, heights = Tracer().update(frequency([np.nan, 1, np.nan]), "offset").outline(0, 2, 100)
    assert np.isnan(heights).tolist() == [True, True, False, False, True, True]
    assert times[2] < 0.5 < times[3]


@given(cuts=st.lists(st.integers(0, 3000), max_size=6), quantity=st.sampled_from(list(QUANTITIES)))
@pytest.mark.parametrize("kind", ["frequency", "phase"])
def test_a_growing_run_gives_the_trace_of_the_whole(kind, cuts, quantity):
    rng = np.random.default_rng(2)
    whole = replace(frequency(np.where(rng.random(3000) < 0.1, np.nan, rng.normal(size=3000))), kind=kind)
    tracer, lineage = Tracer(), object()
    for cut in [*sorted(cuts), 3000]:
        grown = tracer.update(replace(whole, values=whole.values[:cut], lineage=lineage), quantity)
    direct = Tracer().update(whole, quantity)
    np.testing.assert_allclose(grown.outline(100, 1500, 30), direct.outline(100, 1500, 30), rtol=1e-9)
    assert grown.summary().drift_per_s == pytest.approx(direct.summary().drift_per_s, rel=1e-6)


def test_phase_that_is_summed_through_gaps_has_the_slope_of_the_mean_frequency():
    values = np.random.default_rng(0).normal(scale=1e-3, size=600)
    values[3::6] = values[200:300] = np.nan
    record, tracer, lineage = frequency(values), Tracer(), object()
    for size in (5, 250, 600):
        live = tracer.update(frequency(values[:size], lineage=lineage), "phase")
    assert live.summary().drift_per_s == pytest.approx(np.nanmean(record.fractional()), rel=1e-3)
    np.testing.assert_allclose(live.values(), Tracer().update(record, "phase").values())
    np.testing.assert_array_equal(np.isnan(live.values()), np.isnan(values))
