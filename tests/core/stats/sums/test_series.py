"""No term spans a place where the phase takes an unknown step."""

import numpy as np
import pytest

from support.plain_sums import record_of
from tauscope.core import STATS, AnalysisOptions, Analyzer, analyze
from tauscope.core.record import Provenance

PHASE = 1e-9 * np.cumsum(np.random.default_rng(0).standard_normal(400))


def stepped(step_s, gap, size=400, **more):
    values = PHASE + np.where(np.arange(400) >= 300, step_s, 0)
    values[:3] = values[300 - gap : 300] = np.nan
    return record_of(values[:size], "phase", provenance=Provenance(phase_breaks=(300,)), **more)


def found(analysis):
    return [
        number for curve in analysis.curves for point in curve.points for number in (point.n, point.value)
    ]


@pytest.mark.parametrize("average_gaps", [False, True])
@pytest.mark.parametrize("gap", [0, 2])
def test_the_size_of_the_step_changes_no_statistic_live_or_offline(gap, average_gaps):
    options, analyzer, lineage = AnalysisOptions(STATS, average_gaps=average_gaps), Analyzer(), object()
    for size in (290, 300, 301, 400):
        live = analyzer.update(stepped(1e-4, gap, size, lineage=lineage), options)
    assert found(live) == pytest.approx(found(analyze(stepped(0, gap), options)), rel=1e-8, abs=0)


def test_the_terms_on_both_sides_are_kept():
    [point] = analyze(stepped(1.0, 0), AnalysisOptions(taus=(10,))).curves[0].points
    assert point.n == (297 - 20) + (100 - 20)
