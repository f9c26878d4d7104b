"""There is one small file for each kind of log that is easy to misread. Its index has the right reading."""

import argparse
import json
from pathlib import Path

import numpy as np
import pytest

from tauscope.cli.options import reading

FOLDER = Path(__file__).parent / "cases"
CASES = {case["file"]: case for case in json.loads((FOLDER / "index.json").read_text())}


@pytest.mark.parametrize("name", CASES)
def test_a_case_reads_rightly(name):
    reading.add_read_arguments(parser := argparse.ArgumentParser())
    record = reading.load(FOLDER / name, parser.parse_args(CASES[name]["options"].split()))
    found = {key: getattr(record, key) for key in ("readings", "gaps", "tau0_s", "nominal_hz")}
    found["first"] = float(record.ends()[0])
    found["oadev_tau0"] = np.sqrt(np.nanmean(np.diff(record.fractional()) ** 2) / 2)
    right = dict(CASES[name]["right"])
    assert record.kind == right.pop("kind")
    assert {key: found[key] for key in right} == pytest.approx(right, rel=1e-5, abs=0)
