import csv
import io
from decimal import Decimal

import numpy as np
import pytest

from support.logs import gaps, noise, read, said
from tauscope.core.formats import run_file


def run_text(header, values, readings):
    rows = [run_file.row(1.7e9 + i, float(i), i, x, Decimal(repr(readings[i]))) for i, x in enumerate(values)]
    del rows[4]
    return run_file.opening_lines(header) + run_file.window_lines(header) + "".join(rows)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", "."), ("\t", ",")])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_run_file_that_a_spreadsheet_saved_again(tmp_path, separator, mark, quoting):
    values = np.round(noise(20, 1e-3), 9).tolist()
    header = run_file.RunHeader(nominal_hz=1e7, estimator="triangle", gate_s=0.5, name="Rb, left; warm")
    text = run_text(header, values, [1e7 + x for x in values])
    writer = csv.writer(saved := io.StringIO(), delimiter=separator, quoting=quoting)
    for cells in (line.split("\t") for line in text.splitlines()):
        if not cells[0].startswith("#"):
            cells = [f"{float(cell):.10g}".replace(".", mark) for cell in cells]
        writer.writerow([*cells, "", "", "", ""][:5])
    original, record = read(tmp_path, text), read(tmp_path, saved.getvalue())
    assert (record.name, record.window, record.ends()[0]) == (
        original.name,
        original.window,
        original.reading(0),
    )
    np.testing.assert_array_equal(record.values, original.values)
    assert "spreadsheet" in said(record)
    assert "spreadsheet" not in said(original)


def test_a_phase_run_is_unwrapped_again_from_its_raw_readings(tmp_path):
    phase = 1.3e-8 * np.arange(40) + noise(40, 1e-10) + 1e-8
    text = run_text(run_file.RunHeader(kind="phase", unit="s"), [0.0] * 40, (phase % 1e-7).tolist())
    record = read(tmp_path, text, wrap_s=1e-7)
    assert gaps(record) == [4]
    assert np.nanmax(np.abs(record.values - phase)) < 1e-20
    assert np.nanmax(read(tmp_path, text, wrap_s=0).values) < 1e-7
