"""Stable32's published results on three records."""

from functools import cache

import numpy as np
import pytest

from support.plain_sums import record_of
from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.results import AnalysisOptions

FAMILY = ("adev", "oadev", "mdev", "tdev", "hdev", "ohdev", "totdev")
CASES = [(name, stat) for name in ("nist1000", "ocxo", "tic") for stat in FAMILY]


@cache
def compared(folder, name, stat):
    values = np.loadtxt(folder / "stable32" / f"{name}.txt")
    record = record_of(values, "frequency", nominal_hz=10e6) if name == "ocxo" else record_of(values, "phase")
    rows = np.loadtxt(folder / "stable32" / f"{name}.{stat}.txt")
    points = analyze(record, AnalysisOptions((stat,), tuple(rows[:, 1]))).curves[0].points
    return list(zip(points, rows, strict=True))


@pytest.mark.parametrize(("name", "stat"), [*CASES, ("nist1000", "mtie"), ("nist1000", "tierms")])
def test_values_and_numbers_of_terms(reference_data, name, stat):
    for point, row in compared(reference_data, name, stat):
        assert (point.m, point.n) == (row[0], row[2])
        assert point.value == pytest.approx(row[5 if stat in FAMILY else 3], rel=1e-4, abs=0)


@pytest.mark.parametrize(("name", "stat"), [c for c in CASES if c[0] != "ocxo" and c != ("tic", "adev")])
def test_intervals_where_the_noise_type_agrees(reference_data, name, stat):
    pairs = compared(reference_data, name, stat)
    agreeing = [(point, row) for point, row in pairs if point.alpha == row[3]]
    assert len(agreeing) >= 0.7 * len(pairs)
    for point, (*_, low, _, high) in agreeing:
        if stat == "totdev" and (point.alpha == 2 or (point.alpha <= 0 and point.m < 8)):
            # Stable32's interval covers too seldom here, so ours may be wider, but never narrower.
            assert point.low < point.value < point.high
            assert point.high - point.low > 0.9 * (high - low)
            continue
        assert (point.low, point.high) == pytest.approx((low, high), rel=0, abs=0.1 * (high - low))
        assert point.high - point.low == pytest.approx(high - low, rel=0.1, abs=0)
