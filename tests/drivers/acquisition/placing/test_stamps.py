"""Time stamps place themselves."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core.formats.run_file import RunHeader
from tauscope.drivers.acquisition.placing.base import Segment
from tauscope.drivers.acquisition.placing.stamps import StampPlacer
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Observed


def place(stamps, tau0_s=1.0, rollover_s=None, arrivals_s=None):
    placer = StampPlacer(Segment(RunHeader(gate_s=tau0_s, period_s=tau0_s)), Clock(), rollover_s)
    placed = []
    for stamp, at_s in zip(stamps, arrivals_s or range(len(stamps)), strict=True):
        placed += placer.add(Decimal(stamp), Observed(at_s - 0.02, at_s))
    placed += placer.flush()
    assert sorted(each.reading for each in placed) == sorted(map(Decimal, stamps))  # None is dropped.
    return placed


def slots(*arguments, **options):
    return [each.slot for each in place(*arguments, **options)]


@given(
    st.lists(st.tuples(st.integers(1, 4), st.integers(-(10**6), 10**6)), min_size=1, max_size=30),
    st.sampled_from([Fraction(1), Fraction(1, 10), Fraction(1, 60), Fraction(100)]),
)
def test_no_digit_is_lost_after_a_million_seconds(steps, period):
    slot, truth, stamps_ps = -steps[0][0], [], []
    for step, late_ps in steps:
        slot += step
        truth.append(slot)
        stamps_ps.append(10**18 + round(slot * period * 10**12) + late_ps)
    placed = place(
        [f"{ps // 10**12}.{ps % 10**12:012}" for ps in stamps_ps],
        float(period),
        None,
        [float(n * period) for n in truth],
    )
    assert [each.slot for each in placed] == truth
    exact = [Fraction(ps - stamps_ps[0], 10**12) - n * period for ps, n in zip(stamps_ps, truth, strict=True)]
    assert [each.phase_s for each in placed] == pytest.approx(list(map(float, exact)), rel=0, abs=1e-21)


@pytest.mark.parametrize(
    ("stamps", "wanted"),
    [
        ("1.0 2.0 2.5 3.0", [0, 1, None, 2]),
        ("1.0 2.0 2.8 3.0 4.0", [0, 1, None, 2, 3]),
        ("1.0 2.0 2.0 3.0", [0, 1, None, 2]),
        ("1.0 2.0 9003.0 4.0 5.0", [0, 1, None, 3, 4]),
        ("51.0 52.0 3.0 54.0 55.0", [0, 1, None, 3, 4]),
        ("1.0 2.0 3.1 4.0", [0, 1, 2, 3]),
        ("1.0 2.0 9003.0", [0, 1, None]),
        ("91.0 2.0 3.0", [None, 0, 1]),
        ("1.0 2.0 4.0", [0, 1, None]),
        ("51.0 52.0 9053.0 4.0 5.0", [0, 1, None, 3, 4]),
        ("98.3 99.3 00.3 01.3", [0, 1, 2, 3]),
    ],
)
def test_extra_edges_wrong_digits_and_rollover(stamps, wanted):
    assert slots(stamps.split()) == wanted


@pytest.mark.parametrize(
    ("stamps", "arrivals_s", "wanted"),
    [
        ("1.0 2.0 7.0", [0, 1, 6], [0, 1, 6]),
        ("1.0 2.0 8.0 24.0 25.0", [0, 1, 2, 23, 24], [0, 1, None, 23, 24]),
        ("1.0 2.0 14.0 25.0 26.0", [0, 1, 23, 24, 25], [0, 1, None, 24, 25]),
        ("1.0 2.0 9003.0 9004.0", [0, 1, 5, 6], [0, 1, 5, 6]),
    ],
)
def test_a_step_is_believed_only_if_the_computers_clock_allows_it(stamps, arrivals_s, wanted):
    assert slots(stamps.split(), arrivals_s=arrivals_s) == wanted


def test_stamps_that_begin_again_get_a_break_and_a_gap_that_the_computer_times():
    placed = place(["501.25", "502.25", "10.75", "11.750000001"], arrivals_s=[0, 1, 13, 14])
    assert [(each.slot, each.broken) for each in placed] == [(0, False), (1, False), (13, True), (14, False)]
    assert placed[3].phase_s - placed[2].phase_s == pytest.approx(1e-9)


def test_a_gap_longer_than_the_rollover_is_not_bridged():
    placed = place(["10.5", "11.5", "12.5", "13.5"], rollover_s=100, arrivals_s=[0, 1, 202, 203])
    assert [(each.slot, each.broken) for each in placed] == [
        (0, False),
        (1, False),
        (202, True),
        (203, False),
    ]
