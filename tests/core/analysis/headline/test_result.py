from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.realistic import PURE, Signal
from support.result_trials import NOISES, cover, errors, result
from tauscope.core import (
    AnalysisOptions,
    InputError,
    Keep,
    Outliers,
    Provenance,
    ReadOptions,
    Record,
    RemoveDrift,
    RemoveOffset,
    Window,
    apply_edits,
    assess,
    read_record,
)
from tauscope.core.analysis.assessment import Assessor
from tauscope.core.analysis.headline import blocks
from tauscope.core.decimation import Tracer

WHITE = np.random.default_rng(0).standard_normal(3000)
SECOND = Window("pi", 1, 1)


def near(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def in_hertz(values, window=SECOND, **fields):
    return Record("frequency", values, window, 1e7, Decimal("10000000.196"), **fields)


def test_white_fm_has_the_plain_mean_and_the_textbook_errors():
    record = in_hertz(2e-4 * WHITE, Window("pi", 0.5, 0.5))
    found, time_s = result(record), 0.5 * np.arange(3000)
    assert (found.weighting, found.offset) == ("mean", near(record.fractional().mean(), 1e-12))
    assert found.frequency_hz == near(1e7 + 0.196 + 2e-4 * WHITE.mean(), 1e-15)
    assert found.offset_u == near(2e-11 / 3000**0.5, 0.2)
    assert found.drift_u == near(86400 * 2e-11 / 3000**0.5 / time_s.std(), 0.2)
    assert abs(found.drift_per_day - 86400 * np.polyfit(time_s, record.fractional(), 1)[0]) < found.drift_u


@pytest.mark.parametrize("kind", ["phase", "fractional"])
def test_white_pm_has_the_least_squares_line_and_the_textbook_errors(kind):
    time_s = 2.0 * np.arange(3000)
    phase = 1e-10 * WHITE + 3e-9 * time_s
    found = result(Record(kind, phase if kind == "phase" else np.diff(phase) / 2, Window("pi", 2, 2)))
    assert (found.weighting, found.offset_u) == ("line", near(1e-10 / 3000**0.5 / time_s.std(), 0.2))
    assert abs(found.offset - np.polyfit(time_s, phase, 1)[0]) < 0.1 * found.offset_u
    assert found.drift_u == near(86400 * 1e-10 * (720 / 3000) ** 0.5 / 6000**2, 0.2)


def test_the_line_gives_the_middle_of_the_run_when_a_drift_meets_a_gap_to_one_side():
    time_s = np.arange(3000.0)
    phase = 1e-10 * WHITE + 1e-12 * (time_s - 1499.5) ** 2
    phase[300:1300] = np.nan
    found = result(Record("phase", phase, SECOND))
    assert (found.weighting, abs(found.offset) < found.offset_expanded) == ("line", True)


@pytest.mark.parametrize("counter", ["phase", "triangle"])
@pytest.mark.parametrize("missing", [None, 0.2, slice(500, 1700)])
def test_a_strong_drift_is_found_and_is_not_taken_for_noise(counter, missing):
    drifting, steady = (
        result(Signal(replace(PURE["white fm"], drift_per_day=drift), 3000, 1).read(counter, missing=missing))
        for drift in (-1e-6, 0)
    )
    assert drifting.drift_per_day - steady.drift_per_day == near(-1e-6, 1e-6)
    assert (drifting.offset_u, drifting.drift_u) == near((steady.offset_u, steady.drift_u), 0.01)


@pytest.mark.parametrize(
    ("noise", "counter", "missing"),
    [("white pm", "phase", None), ("white fm", "pi 50 %", 0.2), ("flicker fm", "triangle", None)],
)
def test_the_uncertainties_cover(noise, counter, missing):
    """The bounds allow for so few trials. The benchmark holds the real ones."""
    found = errors(NOISES[noise], counter, 132, range(40), missing)
    assert 0.55 < cover(found.offset) < 0.87
    assert 0.55 < cover(found.drift) < 0.87


def test_an_unknown_step_of_phase_moves_neither_offset_nor_drift():
    phase = np.cumsum(1e-11 * WHITE + 2e-8)
    stepped = Record("phase", phase + 1e-6 * (np.arange(3000) >= 700), SECOND)
    whole = result(Record("phase", phase, SECOND))
    found = result(replace(stepped, provenance=Provenance(phase_breaks=(700,))))
    assert abs(found.offset - whole.offset) < 0.2 * whole.offset_u
    assert abs(found.drift_per_day - whole.drift_per_day) < whole.drift_u


def test_phase_that_slipped_in_a_gap_is_not_joined_across_it():
    phase = np.cumsum(1e-11 * WHITE + 2e-8)
    phase[700:750] = np.nan
    found = result(Record("phase", phase + 1e-7 * (np.arange(3000) >= 700), SECOND))
    assert (found.offset, found.offset_u) == (near(2e-8, 5e-5), near(1e-11 / 2950**0.5, 0.3))


@pytest.mark.parametrize("counter", ["phase", "pi"])
def test_a_live_run_gives_the_same_and_takes_in_only_its_new_readings(counter, monkeypatch):
    whole = Signal(NOISES["rubidium"], 2000, 2).read(counter, missing=np.r_[0:3, 1500:1510])
    expected, assessor, lineage, taken = result(whole), Assessor(), object(), []
    series = blocks._values_or_steps
    monkeypatch.setattr(
        blocks, "_values_or_steps", lambda *given: taken.append(given[2] - given[1]) or series(*given)
    )
    for size in (0, 2, 4, 5, 129, 1505, 1990, whole.values.size):
        live = assessor.update(replace(whole, values=whole.values[:size], lineage=lineage), AnalysisOptions())
    for name in ("offset", "offset_u", "drift_per_day", "drift_u", "offset_expanded"):
        assert getattr(live.result, name) == near(getattr(expected, name), 1e-6)
    assert taken[-1] < 15


def test_the_result_is_that_of_the_readings_before_offset_and_drift_were_removed():
    values = 2e-4 * WHITE + 1e-6 * np.arange(3000)
    values[2000] = 5
    cleaned = assess(apply_edits(in_hertz(values), [Keep(100, 2900), Outliers()]))
    edits = [RemoveOffset(), Keep(100, 2900), RemoveDrift(), Outliers()]
    removed = assess(apply_edits(in_hertz(values), edits))
    assert removed.result.frequency_hz == pytest.approx(1e7 + 0.1975, rel=0, abs=2e-5)
    assert removed.result.offset == near(cleaned.result.offset, 1e-9)
    assert removed.result.drift_per_day == near(cleaned.result.drift_per_day, 1e-6)


def test_sigma_is_given_at_round_taus_when_tau0_is_not_round():
    at = assess(Record("fractional", 1e-11 * WHITE, Window("pi", 1.024, 1.024))).result.at
    assert [each.tau_s for each in at] == [1, 10, 100]
    for each, rel in zip(at, (0.02, 0.06, 0.2), strict=True):
        assert each.low < each.value == near(1e-11 * (1.024 / each.tau_s) ** 0.5, rel)
        assert each.value < each.high


def test_the_references_uncertainty_adds_in_quadrature():
    alone = assess(in_hertz(2e-4 * WHITE)).result
    found = assess(in_hertz(2e-4 * WHITE), reference_u=0.75 * alone.offset_u).result
    assert (found.offset_u, found.frequency_u_hz) == near(
        (1.25 * alone.offset_u, 1.25e7 * alone.offset_u), 1e-9
    )
    assert ["error" in each.not_included[0] for each in (alone, found)] == [True, False]
    with pytest.raises(InputError, match="reference"):
        assess(in_hertz(WHITE), reference_u=float("nan"))


def test_no_offset_is_claimed_without_a_nominal_and_no_frequency_without_a_carrier():
    found = assess(in_hertz(2e-4 * WHITE, nominal_assumed=True)).result
    assert (found.offset, found.offset_u, found.frequency_u_hz > 0) == (None, None, True)
    assert assess(Record("fractional", 1e-11 * WHITE, SECOND)).result.frequency_hz is None


def test_a_last_digit_that_hides_the_noise_sets_the_uncertainty():
    assert assess(in_hertz(np.zeros(200))).result.frequency_u_hz == near(1e-3 / 12**0.5, 1e-9)
    flickering = in_hertz(0.01 * np.round(0.25 * WHITE))
    assert assess(flickering).result.frequency_u_hz == near(0.01 / 12**0.5, 0.01)


def test_a_real_log_with_gaps_has_its_mean_frequency_as_offset_and_as_slope(reference_data):
    record = read_record(
        reference_data / "logs" / "hp53132a_talkonly_MHz.txt",
        ReadOptions(column="3", time_column="2", time_unit="ms"),
    )
    assert assess(record).result.offset == near(9.85e-7, 2e-3)
    assert Tracer().update(record, "phase").summary().drift_per_s == near(9.85e-7, 5e-3)


@settings(max_examples=60)
@given(
    st.lists(st.floats(-1e9, 1e9) | st.sampled_from([float("nan"), 0.0, 1.0]), max_size=20),
    st.sampled_from(["phase", "fractional"]),
    st.sampled_from([1, 1000]),
)
def test_any_readings_give_finite_figures_or_none(readings, kind, apart):
    values = np.full(len(readings) * apart, np.nan)
    values[::apart] = readings
    found = result(record := Record(kind, values, SECOND))
    figures = (found.offset, found.offset_u, found.drift_per_day, found.drift_u)
    figures += (found.offset_expanded, found.drift_expanded, found.coverage_factor)
    assert all(figure is None or np.isfinite(figure) for figure in figures)
    assert (found.offset is None) == (record.readings < (2 if kind == "phase" else 1))
