from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.notices import notice
from tauscope.core.errors import InputError
from tauscope.core.record import Record, Window
from tauscope.core.resolution.datasheets import (
    CustomCounter,
    built_in_sheets,
    data_sheet,
    forget_counter,
    save_counter,
    saved_counters,
)
from tauscope.core.resolution.named_counter import with_counter
from tauscope.core.resolution.noise_floor import reading_deviation
from tauscope.core.storage import config_folder

MINE = CustomCounter("Bench Λ", "lambda", 50e-12, 250e3, 1e-12)


def store(data):
    config_folder().mkdir()
    path = config_folder() / "counters.json"
    path.write_bytes(data)
    return path


def test_every_built_in_sheet_names_its_source():
    assert list(built_in_sheets())[:7] == ["sr620", "53132a", "53131a", "53230a", "53220a", "cnt91", "cnt90"]
    assert all(sheet.source for sheet in built_in_sheets().values())


def test_a_counter_is_saved_replaced_and_forgotten():
    other = CustomCounter("Old one", "pi", 1e-9)
    for counter in (CustomCounter("bench λ", "pi", 1e-9), other, MINE):
        save_counter(counter)
    assert saved_counters() == (other, MINE)
    assert data_sheet("BENCH Λ") == MINE.sheet
    forget_counter("Bench Λ")
    with pytest.raises(InputError, match=r"53131a, .*, Old one"):
        data_sheet("Bench Λ")


def test_version_1_stays_readable():
    store((Path(__file__).parents[2] / "samples" / "counters_v1.json").read_bytes())
    assert saved_counters() == (MINE,)


@pytest.mark.parametrize(
    "data", [b"", b"\xff\x00", b"[]", b'{"version": 2}', b'{"version": 1, "counters": [{"name": 3}]}']
)
def test_a_file_that_cant_be_read_is_never_overwritten(data):
    path = store(data)
    with pytest.raises(InputError, match=r"counters\.json"):
        save_counter(MINE)
    assert path.read_bytes() == data
    assert data_sheet("SR620").name == "SR620"


@pytest.mark.parametrize("name", ["", " ", "two\nlines", "x" * 41, "SR620", "pi"])
def test_names_that_are_refused(name):
    with pytest.raises(InputError, match="name"):
        save_counter(CustomCounter(name, "pi", 1e-9))


def test_a_log_that_names_no_mode_keeps_an_assumed_window_and_a_stated_one_picks_the_formula():
    log = Record("fractional", np.zeros(5), Window("pi", 1.0, 1.0, assumed=True), 1e7)
    named = with_counter(log, "53230a")
    assert named.window.assumed
    assert "triangle for CONT" in notice(named, "counter_mode_unknown")
    averaged = replace(named, window=Window("triangle", 1.0, 1.0))
    assert [reading_deviation(each) * 1e12 for each in (named, averaged)] == pytest.approx([28, 28 / 6])
