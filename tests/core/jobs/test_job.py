"""One job gives one answer, in Python, on the command line and in a report."""

import json
from dataclasses import replace

import numpy as np
import pytest

from support.notices import codes
from support.window import write_column
from tauscope.cli.main import main
from tauscope.core import (
    AnalysisOptions,
    InputError,
    Job,
    Keep,
    Mask,
    ReadOptions,
    apply_edits,
    assess,
    assess_job,
    load_job,
    read_record,
    save_job,
)
from tauscope.core.jobs.job import Snapshots
from tauscope.core.resolution.kept_floors import keep_floor
from tauscope.drivers import Simulation, simulate

JOB = Job(
    name="Unit",
    device="SN 7",
    reference="Maser",
    reference_u=1e-13,
    read_options=ReadOptions(nominal_hz=1e7),
    edits=(Keep(10, 900),),
    options=AnalysisOptions(confidence=0.95, average_gaps=True),
    mask=Mask(((1, 5e-12), (10, 2e-12)), "mdev", offset_limit=1e-9),
)


@pytest.fixture
def log(tmp_path):
    return write_column(tmp_path / "log.txt", 1e-11 * np.random.default_rng(0).standard_normal(1000))


def analysed(capsys, *words, status=0):
    assert main(["analyze", *map(str, words), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_a_job_is_its_edits_options_and_limits(log):
    record = read_record(log, JOB.read_options)
    found = assess_job(record, JOB)
    options = replace(JOB.options, stats=("oadev", "mdev"))
    by_hand = assess(apply_edits(record, JOB.edits).renamed("Unit"), options, JOB.mask, reference_u=1e-13)
    documents = [each.as_json() for each in (found, by_hand)]
    for document in documents:  # Only a job knows the readings before their edits.
        document["mask"]["conditions"] = [
            (each["code"], each["held"]) for each in document["mask"]["conditions"]
        ]
    assert documents[0] == documents[1] and found.verdict.outcome == "fail"
    assert (found.record.provenance.device, found.record.provenance.reference) == ("SN 7", "Maser")


def test_the_commands_use_the_saved_job_and_say_so(log, tmp_path, capsys):
    save_job(log, JOB)
    job = load_job(log)
    expected = assess_job(read_record(log, job.read_options), job).as_json()
    printed = analysed(capsys, log)
    assert [printed[key] for key in ("mask", "result", "curves")] == [
        json.loads(json.dumps(expected[key])) for key in ("mask", "result", "curves")
    ]
    assert {"saved_edits_applied", "saved_limits_applied"} <= set(printed["notice_codes"])
    assert main(["report", str(log), "-o", str(tmp_path / "r.html")]) == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("SN 7", "Maser", "Fail", "MDEV at 10 s"))


def test_limits_on_the_command_line_replace_the_saved_ones_and_alone_set_the_status(log, capsys):
    plain = analysed(capsys, log, "--limit", "1:5e-12", status=3)
    save_job(log, Job(mask=JOB.mask, reference_u=1e-9, options=AnalysisOptions(confidence=0.95)))
    assert analysed(capsys, log, "--limit", "1:5e-12", status=3) == plain
    assert analysed(capsys, log)["mask"]["outcome"] == "fail"
    assert "mask" not in analysed(capsys, log, "--raw")


def test_limits_are_not_lent_to_another_column_or_a_difference(tmp_path, capsys):
    path = tmp_path / "two.csv"
    rows = (f"{1.7e9 + k},{np.sin(k * k)},{np.cos(k * k)}\n" for k in range(99))
    path.write_text("unix time,a (ns),b (ns)\n" + "".join(rows))
    save_job(path, Job(read_options=ReadOptions(kind="phase", column=2), mask=JOB.mask))
    assert "mask" in analysed(capsys, path, "--column", "a (ns)")
    assert "mask" not in analysed(capsys, path, "--column", "3")
    assert "mask" not in analysed(capsys, path, "--minus-column", "3")


def counter_run(seed, **noise):
    record = simulate(Simulation(jitter_s=1e-10, seed=seed, **noise), 500)
    return replace(record, name=f"Run {seed}", provenance=replace(record.provenance, settings={}))


def test_the_kept_floor_is_subtracted_unless_the_job_says_no():
    unit = counter_run(2, h={0: 2e-20})
    snapshots = Snapshots()
    assert snapshots.take(unit, Job()).options.floor is None
    keep_floor(counter_run(1))
    snapshots.forget_floor()
    assert snapshots.take(unit, Job()).options.floor.name == "Run 1"
    assert "kept_floor_used" in codes(assess_job(unit, Job()).analysis)
    assert assess_job(unit, Job(subtract_floor=False)).analysis.options.floor is None


def test_a_floor_run_is_not_subtracted_from_itself_under_another_name_or_edited():
    floor = counter_run(1)
    job = Job(name="Renamed", edits=(Keep(0, 300),))
    for kept in (floor, Snapshots().take(floor, job).record):
        keep_floor(kept)
        assert assess_job(floor, job).analysis.options.floor is None


def test_what_cannot_be_a_job_is_refused(log):
    with pytest.raises(InputError, match="no readings"):
        assess_job(read_record(log), Job(edits=(Keep(5000, 6000),)))
    with pytest.raises(InputError):
        Job(reference_u=-1)
    with pytest.raises(InputError, match="floor"):
        save_job(log, Job(options=AnalysisOptions(floor=read_record(log))))
