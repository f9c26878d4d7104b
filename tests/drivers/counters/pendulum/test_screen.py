"""A damaged time stamp costs its own reading's slot, and nothing else."""

import pytest

from support.bench import Bench
from support.faults import damage_a_stamp, stall


@pytest.mark.parametrize("bit", [38, 39, 41, 44, 54, 63])
@pytest.mark.parametrize(("stall_s", "where"), [(0, 1.0), (3, 0.0), (3, 0.5), (3, 1.0)])
def test_a_reading_with_a_flipped_bit_in_its_stamp_is_kept_without_a_slot(bit, stall_s, where):
    with Bench("cnt91", "gpib") as bench:
        bench.connect(gate_s=0.2)
        bench.after(4, lambda: (stall(bench, stall_s), damage_a_stamp(bench, bit, where)))
        run = bench.take(40)
        record = bench.check_truth(run, within_slots=1e-6)
    assert (record.gaps, record.missing, run.unplaced) == (1, 1, 1)
    assert ["time stamp" in event.text for event in record.provenance.events] == [True]


@pytest.mark.parametrize(
    ("counter", "settings"),
    [("cnt90", {"gate_s": 0.2}), ("cnt91", {"gate_s": 0.01}), ("cnt91", {"function": "interval"})],
)
@pytest.mark.parametrize("bit", [41, 54, 63])
def test_no_other_way_of_reading_believes_it(counter, settings, bit):
    with Bench(counter, "gpib") as bench:
        bench.connect(**settings)
        bench.after(5, lambda: damage_a_stamp(bench, bit))
        record = bench.check_truth(bench.take(duration_s=8), within_slots=0.01)
    assert record.missing <= 1
    assert record.duration_s == pytest.approx(8, abs=1.1)


def test_stamps_that_jump_ahead_of_the_computers_clock_begin_a_new_series():
    with Bench("cnt91", "gpib") as bench:
        bench.connect(gate_s=0.2)
        instrument = bench.instrument
        bench.after(4, lambda: setattr(instrument, "_origin_ps", instrument._origin_ps + 2**54))
        run = bench.take(40)
        record = bench.check_truth(run)
    assert (record.gaps, record.missing, run.unplaced) == (1, 3, 3)
