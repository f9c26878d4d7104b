"""Residuals, averaging, the histogram, UTC and the marks on the trace."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QPointF, Qt

from tauscope.core import Flag, Provenance, Record, Window
from tauscope.core.charts.ticks import utc_ticks
from tauscope.core.jobs.job import Job, Snapshots, assessed
from tauscope.core.progress import no_progress
from tauscope.core.views.histogram import HISTOGRAM
from tauscope.core.views.trace import TRACE
from tauscope.core.views.trace_marks import MarkFinder

NOISE = np.random.default_rng(0).standard_normal(1000)


def show(operator, values, **provenance):
    entry = operator.workspace.add(
        Record("fractional", values, Window("pi", 1, 1), provenance=Provenance(**provenance))
    )
    operator.settle()
    return entry


def test_residuals_and_averaging_change_the_trace_and_no_result(operator):
    values = 1e-9 + 1e-13 * np.arange(1000) + 1e-12 * NOISE
    entry, view = show(operator, values), operator.window.trace_view
    before = entry.assessment
    operator.click(view.fields["residuals"])
    operator.type(view.fields["average"].lineEdit(), "10 s")
    operator.press(view.fields["average"].lineEdit(), Qt.Key.Key_Return)
    operator.settle()
    slots = np.arange(1000)
    residuals = values - np.polyval(np.polyfit(slots, values, 1), slots)
    np.testing.assert_allclose(
        entry.value(TRACE).trace.values(), residuals.reshape(100, 10).mean(axis=1), atol=1e-20
    )
    assert "Residual" in view.plot.chart.y.label and "averaged over 10 s" in view.plot.chart.x.label
    assert entry.assessment is before and entry.job.edits == ()


def test_the_histogram_counts_every_reading_and_says_how_many_are_far_out(operator):
    values = 1e-12 * NOISE
    values[[5, 6]] = 1e-9, np.nan
    show(operator, values)
    operator.window.plots.bring_forward("histogram")
    operator.settle()
    chart = operator.window.plots.tabs["histogram"].plot.chart
    assert chart.series[0].y.sum() / 2 == 998
    assert "1 further out" in chart.x.label


def test_the_histogram_of_coarse_readings_is_no_comb():
    record = Record("fractional", np.round(7 * NOISE) * 1e-12, Window("pi", 1, 1))
    histogram = HISTOGRAM.work_out(assessed(record, Job()), {}, no_progress)
    digits = np.diff(histogram.edges) / 1e-12
    np.testing.assert_allclose(digits, np.round(digits), atol=1e-6)
    assert histogram.counts.sum() == 1000


def test_flagged_readings_outliers_and_left_out_ranges_are_marked_with_their_cause(operator):
    values = 1e-12 * NOISE
    values[[200, 700]] = 1e-9
    show(operator, values, flags=(Flag(700, "It is far from its neighbours."),))
    view = operator.window.trace_view
    assert "far from its neighbours. It is still counted" in view.tip_at(QPointF(700, 0))
    assert view.tip_at(QPointF(200, 0)) == ""
    view.cleaning.trigger()
    for edit in (view.clean_bar.flagged, view.clean_bar.outliers, view.clean_bar.leave_out):
        edit.trigger()
    operator.settle()
    assert "It is left out" in view.tip_at(QPointF(700, 0))
    assert view.tip_at(QPointF(200, 0)) == "This reading is left out as an outlier."
    assert "An edit leaves out 33" in view.tip_at(QPointF(334, 0))


def test_the_range_to_clean_lies_in_the_selected_run_beside_a_longer_one(operator):
    operator.add(20_000)
    view = operator.window.trace_view
    operator.click(view.fields["overlay"])
    view.cleaning.trigger()
    short = operator.add(300)
    view.clean_bar.keep.trigger()
    operator.settle()
    assert short.record.readings == pytest.approx(100, abs=10)


def test_time_can_be_shown_in_utc(operator):
    show(operator, 1e-12 * NOISE, start_utc_s=1_790_000_000)  # 2026-09-21 14:13:20
    view = operator.window.trace_view
    operator.click(view.fields["utc"])
    operator.settle()
    assert view.plot.chart.x.ticks(0, 1000, 4)[0] == [
        (100, "14:15"),
        (400, "14:20"),
        (700, "14:25"),
        (1000, "14:30"),
    ]
    assert utc_ticks(0, 3, 3, 1_790_000_000, 86400)[0][0][1] == "2026-09-22"


@given(st.lists(st.booleans(), min_size=1, max_size=40), st.lists(st.integers(1, 40), max_size=4))
def test_gaps_found_bit_by_bit_are_those_of_the_whole_run(missing, cuts):
    whole = Record("fractional", np.where(missing, np.nan, 1.0), Window("pi", 1, 1), lineage=object())
    finder = MarkFinder()
    for size in sorted([*cuts, len(missing)]):
        part = replace(whole, values=whole.values[:size])
        marks = finder.update(Snapshots().take(part, Job(subtract_floor=False)))
    marked = [
        slot
        for start, stop in zip(marks.gap_starts, marks.gap_stops, strict=True)
        for slot in range(start, stop)
    ]
    assert marked == np.flatnonzero(missing).tolist()
    assert marks.gap_starts.size == whole.gaps
