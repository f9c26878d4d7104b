"""Emptying the unwanted cells of a ragged table changes nothing that is read."""

import numpy as np
import pytest

from support.logs import noise, read
from tauscope.core.formats.assemble import rows

ROWS = [
    [f"2024-03-01T00:{i // 60:02}:{i % 60:02}", repr(round(40 * x, i % 5)), repr(x / 1e9), str(i**3)]
    for i, x in enumerate(noise(80))
]


def test_only_the_kept_cells_are_left_and_all_lines_are_equally_long():
    block = "".join(",".join(row) + "\n" for row in ROWS).encode()
    lines = rows.narrowed(block, ",", [True, False, True, False]).decode().splitlines()
    assert [line.replace(" ", "") for line in lines] == [f"{row[0]},,{row[2]}," for row in ROWS]
    assert len(set(map(len, lines))) == 1


@pytest.mark.parametrize("mark", ",\t;")
@pytest.mark.parametrize(
    "odd",
    [None, "", "{0}|1||2", "{0}|1|nan|2", "{0}|1|2", "{0}|1|2|3|4", "{0}|1|OVLD|2", "t|a1|b2|c3", "|5||6"],
)
def test_a_table_reads_the_same_with_and_without_narrowing(tmp_path, monkeypatch, mark, odd):
    lines = [mark.join(row) for row in ROWS]
    if odd is not None:
        lines[40] = odd.format(ROWS[40][0]).replace("|", mark)
    quick = read(tmp_path, lines, kind="phase", column=3)
    monkeypatch.setattr(rows, "narrowed", lambda *_: None)
    slow = read(tmp_path, lines, kind="phase", column=3)
    np.testing.assert_array_equal(quick.values, slow.values)
    assert quick.notices == slow.notices
    assert quick.values[:40].tolist() == [float(row[2]) for row in ROWS[:40]]
