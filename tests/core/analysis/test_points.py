"""A point is the same whichever other τ are asked for, though many together are worked out as arrays."""

import numpy as np
import pytest

from support.plain_sums import record_of
from tauscope.core import AnalysisOptions, analyze

RANDOM, COUNT = np.random.default_rng(4), 4800
NOISE = 1e-11 * (RANDOM.standard_normal(COUNT) + 2 * np.diff(RANDOM.standard_normal(COUNT + 1)))
PHASE = np.where(RANDOM.random(COUNT) < 0.05, np.nan, np.cumsum(NOISE))
WITH_A_LINE = record_of(NOISE + 2e-11 * np.sin(0.03 * np.arange(COUNT)), estimator="triangle", gate_s=0.9)


@pytest.mark.parametrize(
    ("stat", "record"),
    [
        ("ohdev", record_of(PHASE, "phase")),
        *((stat, WITH_A_LINE) for stat in ("oadev", "pdev", "adev", "std")),
    ],
)
def test_a_point_does_not_depend_on_the_other_taus(stat, record):
    every = {point.m: point for point in analyze(record, AnalysisOptions((stat,), "all")).curves[0].points}
    few = analyze(record, AnalysisOptions((stat,), (1, 3, 64, 129, 159, 255, 700, 999))).curves[0].points
    assert len(few) == 8
    for point in few:
        for name, alone in vars(point).items():
            expected = pytest.approx(alone, rel=1e-9, abs=0) if isinstance(alone, float) else alone
            assert getattr(every[point.m], name) == expected, (point.m, name)
