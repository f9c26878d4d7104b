"""A program learns what a point is, and how much a notice matters, without reading any English."""

import dataclasses

import numpy as np
import pytest

from tauscope.core import AnalysisOptions, Record, Window, analyze, assess
from tauscope.core.analysis.results import Truth

WHITE = 1e-11 * np.random.default_rng(0).standard_normal(3000)


@pytest.mark.parametrize(
    ("window", "stat", "m", "truth", "label"),
    [
        (Window("pi", 1, 1), "oadev", 1, Truth.EXACT, "OADEV"),
        (Window("lambda", 1, 1), "oadev", 1, Truth.ANOTHER, "MDEV"),
        (Window("lambda", 1, 1), "oadev", 2, Truth.NEITHER, "neither ADEV nor MDEV"),
        (Window("lambda", 1, 1), "oadev", 32, Truth.CLOSE, "close to ADEV"),
        (Window("pi", 0.5, 1), "ohdev", 1, Truth.DEAD_TIME, "HDEV with dead time"),
        (Window("pi", 2, 1), "oadev", 1, Truth.OVERLAPPING_GATES, "ADEV with overlapping gates"),
        (Window("triangle", 1, 1), "hdev", 1, Truth.DIFFERENT, "not true HDEV"),
    ],
)
def test_a_point_says_what_it_truly_is(window, stat, m, truth, label):
    assessment = assess(Record("fractional", WHITE, window), AnalysisOptions((stat,), (m,)))
    [point], [written] = assessment.curve(stat).points, assessment.as_json()["curves"][0]["points"]
    assert (point.truth, point.label) == (truth, label)
    assert (type(written["truth"]), written["truth"]) == (str, truth.value)


def test_a_note_comes_a_sentence_at_a_time_too():
    point = analyze(Record("fractional", WHITE, Window("triangle", 1, 1))).curves[0].points[-1]
    assert len(point.note_sentences) == 2
    assert " ".join(point.note_sentences) == point.note


def test_notices_have_a_code_a_severity_and_the_option_that_settles_them():
    def kinds(record, **options):
        return [
            (each.code, each.severity, each.option)
            for each in analyze(record, AnalysisOptions(**options)).notices
        ]

    record = Record("fractional", WHITE, Window("pi", 1, 1))
    gapped = dataclasses.replace(record, values=np.where(np.arange(WHITE.size) % 50 == 7, np.nan, WHITE))
    assumed = dataclasses.replace(record, window=Window("pi", 1, 1, assumed=True), notices=("A remark.",))
    assert kinds(record) == []
    assert kinds(assumed) == [("note", "info", ""), ("estimator_assumed", "warning", "--estimator")]
    assert kinds(record, taus=(1.4, 1e6)) == [
        ("taus_rounded", "info", "--taus"),
        ("taus_not_reached", "info", "--taus"),
    ]
    assert kinds(gapped) == [("curve_cut_short_by_gaps", "info", "--average-gaps")]
    assert kinds(gapped, average_gaps=True) == [("gaps_averaged", "warning", "--average-gaps")]
