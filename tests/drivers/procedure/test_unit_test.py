"""The test of a unit, with no window."""

import time
from dataclasses import replace

import pytest

from tauscope.core import InputError, Mask, TauscopeError, assess_job, load_job, read_record
from tauscope.drivers import DemoBench, Session
from tauscope.drivers.procedure.setup_file import Setup
from tauscope.drivers.procedure.unit_test import UnitTest

MASK = Mask(((1, 1e-8),), "mdev", offset_limit=1e-6)


@pytest.fixture
def setup(tmp_path):
    with DemoBench(speed=50) as bench:
        yield Setup(
            "sr620",
            duration_s=15,
            address=bench.resources["sr620"],
            warm_up_s=5,
            folder=tmp_path,
            settings={"gate_s": 0.1},
            mask=MASK,
            reference="Maser",
            reference_uncertainty=1e-12,
            notes="Of the set-up",
            report_format="html",
        )


@pytest.fixture
def session(setup):
    with Session("sr620") as opened:
        yield opened


def step_until(test, condition):
    stages = [test.stage]
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)
        test.step()
        stages.append(test.stage)
    return list(dict.fromkeys(stages))


def test_it_goes_through_its_stages_and_the_saved_job_gives_the_filed_verdict(session, setup):
    test = UnitTest(session, setup, " SN 1 ", notes="Of the unit")
    stages = step_until(test, lambda: test.ended)
    assert stages[0] == "connecting" and stages[-3:] == ["starting", "recording", "recorded"]
    [filed] = test.file()
    record = read_record(filed.path.with_suffix(".tsv"))
    source = record.provenance
    assert (source.device, source.reference, source.notes) == ("SN 1", "Maser", "Of the set-up\nOf the unit")
    again = assess_job(record, load_job(source.path))
    assert again.verdict.as_json() == filed.assessment.verdict.as_json()
    assert again.result.reference_u == 1e-12
    with pytest.raises(TauscopeError, match="is there already"):
        list(test.file())


def test_the_limits_are_with_the_run_before_it_ends_and_a_stopped_unit_is_not_filed(session, setup):
    test = UnitTest(session, replace(setup, duration_s=1e6), "SN 1")
    step_until(test, lambda: test.runs and test.runs[0].readings and load_job(test.runs[0].path).mask)
    assert load_job(test.runs[0].path).mask == MASK
    test.stop()
    test.finish()
    with pytest.raises(TauscopeError, match="stopped early"):
        list(test.file())


@pytest.mark.parametrize("state", ["disconnected", "warming"])
def test_a_stop_before_the_run_leaves_no_file(session, setup, tmp_path, state):
    test = UnitTest(session, replace(setup, warm_up_s=1e6), "SN 1")
    step_until(test, lambda: state == "disconnected" or session.status().state == state)
    test.stop()
    step_until(test, lambda: test.ended)
    assert (test.stage, test.runs, list(tmp_path.iterdir())) == ("abandoned", (), [])


def test_a_setting_that_would_be_ignored_and_a_missing_serial_number_are_refused(session, setup):
    with pytest.raises(InputError, match="serial number"):
        UnitTest(session, setup, " ")
    test = UnitTest(session, replace(setup, settings={"gate_s": 0.1, "tau0_s": 2.0}), "SN 1")
    with pytest.raises(InputError, match="applies only when"):
        test.finish()
    assert test.stage == "abandoned"
