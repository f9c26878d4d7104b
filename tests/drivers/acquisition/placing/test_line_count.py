"""Lines with no time stamp are counted, and only a line that truly didn't come leaves a gap."""

import math
import random
from decimal import Decimal

import pytest

from support.notices import codes
from tauscope.core.formats.run_file import RunHeader
from tauscope.drivers.acquisition.placing.base import Segment
from tauscope.drivers.acquisition.placing.line_count import LineCounter
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.base import Observed

LOOK_S = 0.025


def line_counter(tau0_s, gate_s, **options):
    return LineCounter(Segment(RunHeader(gate_s=gate_s, period_s=tau0_s)), Clock(), **options)


def listen(counter, arrivals_s, busy=(), readings=None):
    """Look at a link as a source does, except while the computer is busy, and return what was placed."""
    waiting, placed = list(zip(arrivals_s, readings or [1] * len(arrivals_s), strict=True)), []
    now_s, empty_s = arrivals_s[0] - 0.1, -math.inf
    while waiting:
        now_s = next((end_s for begin_s, end_s in busy if begin_s <= now_s < end_s), now_s)
        if waiting[0][0] <= now_s + LOOK_S:
            at_s, reading = waiting.pop(0)
            now_s = max(now_s, at_s) + 1e-4
            placed += counter.add(Decimal(reading), Observed(empty_s, now_s))
        else:
            empty_s, now_s = now_s + 0.02, now_s + LOOK_S
            placed += counter.link_was_empty(empty_s)
    return [*placed, *counter.flush()]


def arrivals(slots, pace_s, seed=0):
    jitter = random.Random(seed)
    return [slot * pace_s * (1 + 5e-5) + jitter.uniform(0, 0.016) for slot in slots]


@pytest.mark.parametrize(
    ("tau0_s", "gate_s", "pace_s"), [(1, 1, 1), (0.1, 0.1, 0.1), (None, 0.1, 0.126), (None, 1, 1.03)]
)
@pytest.mark.parametrize("seed", range(3))
def test_missing_lines_leave_their_slots_and_a_busy_computer_leaves_none(tau0_s, gate_s, pace_s, seed):
    slots = [slot for slot in range(150) if slot not in (20, 22, 40, 41, 42, 43, 44, 120)]
    busy = [(60.3 * pace_s, 100.6 * pace_s), (130.5 * pace_s, 132.2 * pace_s)]
    counter = line_counter(tau0_s, gate_s)
    placed = listen(counter, arrivals(slots, pace_s, seed), busy)
    assert [each.slot for each in placed] == slots
    assert (placed[-1].time_s - placed[0].time_s) / 149 == pytest.approx(pace_s, rel=0.003)
    assert not counter._segment.notices


def test_lines_in_pairs_and_lines_after_a_stall_make_no_gap():
    in_pairs = [slot + (slot + 1) % 2 for slot in range(30)]
    stalled = [max(slot, 17.4) if slot > 9 else slot for slot in range(30)]
    for arrivals_s in (in_pairs, stalled):
        counter = line_counter(1.0, 1.0)
        assert [each.slot for each in listen(counter, arrivals_s)] == list(range(30))
        assert not counter._segment.notices


def test_a_line_that_goes_missing_among_the_first_is_found_once_the_pace_is_known():
    placed = listen(line_counter(None, 1.0), arrivals([0, 2, 3, 4, 5], 1.03))
    assert [each.slot for each in placed] == [0, 2, 3, 4, 5]


def test_a_line_lost_while_the_computer_is_busy_still_leaves_a_gap():
    placed = listen(line_counter(1.0, 1.0), arrivals([*range(10), *range(11, 20)], 1), [(7.5, 13.5)])
    assert (len(placed), placed[-1].slot) == (19, 19)


@pytest.mark.parametrize(
    ("tau0_s", "gate_s", "pace_s"),
    [(1, 1, 0.5), (1, 1, 2), (None, 0.1, 1.03), (None, 10, 1.03), (1, 1, 0.01)],
)
def test_a_wrong_interval_or_gate_is_pointed_out(tau0_s, gate_s, pace_s):
    counter = line_counter(tau0_s, gate_s)
    listen(counter, arrivals(range(max(12, round(3 / pace_s))), pace_s))
    assert "pace_contradicts_settings" in codes(counter._segment)


def test_a_period_over_a_missed_pulse_is_kept_with_no_slot():
    counter = line_counter(1.0, 1.0, back_to_back=True)
    placed = listen(counter, [1, 2, 4, 5, 5.3, 6, 7], readings=["1", "1", "2", "1", "0.3", "0.7", "1"])
    assert [each.slot for each in placed] == [0, 1, None, 4, None, None, 6]


def test_a_pause_shows_in_a_stream_so_fast_that_the_link_is_never_empty():
    slots = [*range(100), *range(150, 500)]
    placed = listen(line_counter(0.01, 0.01), [slot / 100 for slot in slots])
    assert len(placed) == len(slots)
    assert placed[100].slot - placed[99].slot == pytest.approx(51, abs=1)
    assert placed[-1].slot - placed[100].slot == 349
