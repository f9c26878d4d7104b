"""The window shows a gap at the start of a run, with its cause."""

import shutil
from pathlib import Path

from PySide6.QtCore import QPointF

SAMPLE = Path(__file__).parents[1] / "samples" / "run_v3.tsv"


def test_the_trace_marks_the_gap_and_gives_its_cause(operator, tmp_path):
    entry = operator.open(Path(shutil.copy(SAMPLE, tmp_path)))
    assert (entry.record.gaps, entry.record.missing) == (1, 26)
    tip = operator.window.trace_view.tip_at(QPointF(0, 0))
    assert tip.startswith("A gap of 26 readings") and "No signal on input 1" in tip
