import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.logs import gaps, noise
from support.realistic import OSCILLATORS, Signal
from tauscope.core.edits import (
    Keep,
    LeaveOut,
    LeaveOutFlagged,
    Outliers,
    RemoveDrift,
    RemoveOffset,
    apply_edits,
    edit_record,
)
from tauscope.core.errors import InputError
from tauscope.core.record import Flag, Provenance, Record, Window

TIME_S = 0.1 * np.arange(1000)
WHITE = np.array(noise(1000))


def record(values, kind="phase"):
    offset = Decimal("10000003") if kind == "frequency" else Decimal(0)
    return Record(kind, np.array(values, float), Window("pi", 0.1, 0.1), 1e7, offset, lineage=object())


def test_no_edits_give_the_record_itself():
    raw = record(WHITE)
    assert apply_edits(raw, []) is raw


def test_ranges_include_their_ends_and_count_from_the_raw_start():
    raw = record(np.arange(10))
    edited = apply_edits(raw, [Keep(0.3, math.inf), LeaveOut(0.6, 0.7)])
    assert gaps(edited) == [0, 1, 2, 6, 7]
    assert edited.edits == (
        "Keep only 0.3 s to the end: 3 readings left out.",
        "Leave out 0.6 s to 0.7 s: 2 readings left out.",
    )
    assert (edited.lineage, raw.missing) == (None, 0)


def test_a_range_beyond_the_record_and_one_that_is_backward():
    assert apply_edits(record(WHITE), [LeaveOut(-9, -5), LeaveOut(1e300, math.inf)]).missing == 0
    with pytest.raises(InputError, match="start before it stops"):
        Keep(5, 1)


def test_the_ends_as_read_last_only_while_they_are_true():
    raw = replace(record([1, 2, 3]), ends_as_read=(Decimal(101), Decimal(103)))
    assert apply_edits(raw, [LeaveOut(0.1, 0.1)]).ends() == (101, 103)
    assert apply_edits(raw, [LeaveOut(0, 0)]).ends() == (2, 3)


def ocxo(seed, count=30_000):
    return Signal(OSCILLATORS["ocxo"], count, seed).read("pi").values.copy()


def outliers_of(values, kind="fractional"):
    return edit_record(record(values, kind), [Outliers()]).outlier_slots.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_spikes_on_a_wandering_ocxo_are_found_and_no_others(seed):
    values, random = ocxo(seed), np.random.default_rng(seed)
    spikes = np.sort(random.choice(values.size, 30, replace=False))
    values[spikes] += random.choice([-20, 20], 30) * 5e-12
    assert outliers_of(values) == spikes.tolist()


@pytest.mark.parametrize("kind", ["fractional", "phase"])
@pytest.mark.parametrize(("size", "settling", "ringing"), [(1e-7, 300, 0), (1e-9, 3000, 0), (1e-6, 60, 0.03)])
def test_a_clean_warm_up_loses_nothing(kind, size, settling, ringing):
    slots = np.arange(10_000)
    values = ocxo(3, slots.size) + size * np.exp(-slots / settling) * np.cos(ringing * slots)
    assert outliers_of(np.cumsum(values) if kind == "phase" else values, kind) == []


def test_a_spike_on_a_steep_warm_up_loses_only_itself():
    values = ocxo(4, 3000) + 1e-7 * np.exp(-np.arange(3000) / 300)
    values[[100, 2500]] += [3e-9, -1e-10]
    assert outliers_of(values) == [100, 2500]


def test_a_long_burst_and_a_stale_first_reading_go_and_a_frequency_step_stays():
    values = WHITE.copy()
    values[0], values[200:300] = 50, -1e6
    values[850:] += 100
    assert outliers_of(values) == [0, *range(200, 300)]


def test_only_outliers_are_named_as_such():
    values = WHITE.copy()
    values[[10, 500]], values[700] = 99, np.nan
    edited = edit_record(record(values, "fractional"), [LeaveOut(0, 2), Outliers()])
    assert (edited.outlier_slots.tolist(), edited.record.missing) == ([500], 23)


def test_flagged_readings_can_be_left_out():
    raw = replace(record(WHITE), provenance=Provenance(flags=(Flag(3, "overload"), Flag(5000, "late"))))
    assert gaps(apply_edits(raw, [LeaveOutFlagged()])) == [3]


def test_a_counters_last_digit_is_no_outlier():
    values = np.round(0.25 * WHITE) * 0.01
    values[500] = 7
    assert gaps(apply_edits(record(values, "frequency"), [Outliers()])) == [500]


@pytest.mark.parametrize("spikes", [[0], [1], [400], [400, 401], [400, 402], [998], [999]])
def test_a_phase_spike_loses_only_its_own_readings(spikes):
    clean = 1e-11 * WHITE + 1e-7 * TIME_S
    values = clean.copy()
    values[spikes] += 1e-8 * (1 + np.arange(len(spikes)))
    edited = apply_edits(record(values), [Outliers()])
    assert set(spikes) <= set(gaps(edited))
    assert edited.missing <= len(spikes) + 1
    assert np.nanmax(np.abs(edited.values - clean)) == 0


def test_a_phase_step_is_subtracted_and_said():
    clean = 1e-11 * WHITE + 1e-7 * TIME_S
    edited = apply_edits(record(clean + 1e-7 * (TIME_S > 49.95)), [Outliers()])
    assert gaps(edited) == [500]
    assert np.nanmax(np.abs(edited.values - clean)) < 1e-10
    assert edited.edits[0].endswith("1 reading left out, and 1 phase step subtracted.")


def test_nothing_is_judged_across_a_gap():
    values = 1e-11 * WHITE + 1e-7 * (TIME_S > 50)
    values[495:505] = np.nan
    np.testing.assert_array_equal(apply_edits(record(values), [Outliers()]).values, values)


@pytest.mark.parametrize("kind", ["frequency", "fractional", "phase"])
def test_offset_and_drift_leave_the_least_squares_residuals(kind):
    degree = 2 if kind == "phase" else 1
    values = 1e-3 * WHITE + np.polyval([0.02, 0.3, 5][-degree - 1 :], TIME_S)
    values[100:300] = np.nan
    present = ~np.isnan(values)
    fit = np.polyfit(TIME_S[present], values[present], degree)
    edited = apply_edits(record(values, kind), [RemoveDrift(), RemoveOffset()])
    np.testing.assert_allclose(
        edited.values + edited.offset_from_nominal(), values - np.polyval(fit, TIME_S), atol=1e-11
    )
    assert ("parabola" if kind == "phase" else "line ") in edited.edits[0]


def test_removing_drift_keeps_the_mean_frequency():
    raw = record(WHITE + TIME_S, "frequency")
    assert apply_edits(raw, [RemoveDrift()]).fractional().mean() == pytest.approx(raw.fractional().mean())
    assert f"{raw.fractional().mean():.4g} removed" in apply_edits(raw, [RemoveOffset()]).edits[0]


EDITS = st.sampled_from(
    [Keep(0.2, 0.9), LeaveOut(0, 0.4), Outliers(), Outliers(0.5), RemoveOffset(), RemoveDrift()]
)


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.floats(-1e9, 1e9) | st.just(math.nan), max_size=15),
    st.sampled_from(["phase", "frequency"]),
    st.lists(EDITS, max_size=4),
)
def test_edits_keep_the_slots_and_fill_no_gap(values, kind, edits):
    raw = record(values, kind)
    edited = apply_edits(raw, edits)
    assert (edited.values.size, len(edited.edits)) == (len(values), len(edits))
    assert set(gaps(raw)) <= set(gaps(edited))
    np.testing.assert_array_equal(raw.values, values)
