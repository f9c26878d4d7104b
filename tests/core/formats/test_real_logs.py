"""Other people's logs read as their index says, given no more than their owners would know."""

import json
from decimal import Decimal

import pytest

from support.notices import notice
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.reader import read_record

# Each log's options, and the notices that it must get: each code with a fact from its text.
LOGS = {
    "cnt90_unix_time_scpi.csv": ({"kind": "frequency"}, {"uneven_times": ""}),
    "hp53132a_talkonly_Hz_stale_first.txt": ({}, {"suspect_readings": "at line 1."}),
    "hp53132a_talkonly_MHz.txt": ({}, {"tau0_from_times": "324 ms"}),
    "kk_fxe_flag_torn_last.txt": ({"kind": "frequency", "column": 4}, {"lines_skipped": "line 404"}),
    "mjd_phase_temperature.dat": ({}, {"column_chosen": "column 2"}),
    "moku_pro_phasemeter.csv": ({"column": "Input 1 Frequency"}, {}),
    "stable32_phase_header.txt": ({}, {}),
    "ticc_debug_chA.txt": ({}, {"missed_readings": "4 missed readings"}),
    "ticc_interval_banner_stale_lines.log": ({"tau0_s": 1}, {"stale_lines": "lines 1–12"}),
    "ticc_iso_host_time_gaps.csv": ({}, {"missed_readings": "18 gaps"}),
    "timelab_1502_53100A.tim": ({}, {}),
    "timelab_179A_cut_short.tim": ({}, {"count_differs_from_header": "cut short"}),
    "timelab_legacy_0902_header.tim": ({}, {}),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_real_log(reference_data, name):
    index = {entry["file"]: entry for entry in json.loads((reference_data / "logs/index.json").read_text())}
    assert set(index) == set(LOGS)
    right = index[name]
    options, facts = LOGS[name]
    record = read_record(reference_data / "logs" / name, ReadOptions(**options))
    assert (record.kind, record.readings) == (right["kind"].split()[0], right["n_readings"])
    assert record.ends() == (Decimal(right["first"]), Decimal(right["last"]))
    assert right["tau0_s"] is None or record.tau0_s == float(right["tau0_s"])
    assert all(fact in notice(record, code) for code, fact in facts.items())


def test_a_phasemeters_cycles_agree_with_its_frequency(reference_data):
    path = reference_data / "logs/moku_pro_phasemeter.csv"
    phase, frequency = (read_record(path, ReadOptions(column=column)) for column in (4, 3))
    assert phase.fractional().mean() == pytest.approx(frequency.fractional().mean(), rel=0.02)
