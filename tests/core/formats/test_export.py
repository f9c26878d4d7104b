import csv
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from tauscope.core import Cancelled, Provenance, Record, Window, assess, read_record
from tauscope.core.formats.export import write_readings, write_stable32, write_table

VALUES = np.array([np.nan, 0.001, 0.0, np.nan, -0.002, 0.003, 0.001, 0.004, np.nan])
OPTICAL = Record(
    "frequency",
    VALUES,
    Window("triangle", 0.5, 0.7),
    429228004229873.0,
    Decimal(429228004229873),
    provenance=Provenance(simulated=True),
)
PHASE = Record("phase", VALUES * 1e-9, Window("pi", 0.7, 0.7))


@pytest.mark.parametrize("write", [write_readings, write_stable32])
@pytest.mark.parametrize("record", [OPTICAL, PHASE])
def test_readings_come_back_whole_with_no_options(tmp_path, write, record):
    write(tmp_path / "out", record)
    again = read_record(tmp_path / "out")
    assert (again.window, again.nominal_hz) == (record.window, record.nominal_hz)
    assert again.provenance.simulated == record.provenance.simulated
    np.testing.assert_allclose(again.fractional(), record.fractional()[1:-1], rtol=1e-9, atol=1e-30)


def test_every_digit_is_in_the_csv(tmp_path):
    write_readings(tmp_path / "out", OPTICAL)
    assert "0.7,429228004229873.001\n" in (tmp_path / "out").read_text()


def test_stable32_gets_zero_for_a_gap_and_never_for_a_reading(tmp_path):
    write_stable32(tmp_path / "out", PHASE)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out")[:4], [1e-12, 1e-99, 0, -2e-12])


def test_a_name_is_not_a_formula(tmp_path):
    write_table(tmp_path / "out", [assess(replace(PHASE, name='=HYPERLINK("x"),\nσ'))])
    with (tmp_path / "out").open(encoding="utf-8-sig") as file:
        assert {row["run"] for row in csv.DictReader(file)} == {'\'=HYPERLINK("x"), σ'}


def test_a_failed_export_leaves_the_earlier_file_and_nothing_else(tmp_path):
    def cancel(_):
        raise Cancelled

    (tmp_path / "out").write_text("earlier")
    with pytest.raises(Cancelled):
        write_readings(tmp_path / "out", PHASE, progress=cancel)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
