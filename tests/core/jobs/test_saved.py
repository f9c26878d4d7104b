import json
import math
import shutil
from pathlib import Path

import pytest

from tauscope.core import AnalysisOptions, Mask, storage
from tauscope.core.analysis.verdicts.decision import TwoGates
from tauscope.core.edits import Keep, LeaveOut, LeaveOutFlagged, Outliers, RemoveDrift, RemoveOffset
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.options import ReadOptions
from tauscope.core.jobs.job import Job
from tauscope.core.jobs.saved import load_all, load_by_key, load_exactly, save_job

SAMPLES = Path(__file__).parents[2] / "samples"
READINGS = b"1e-9\n2e-9\n4e-9\n"
SAVED = Job(
    name="Rb № 2",
    read_options=ReadOptions(kind="phase", tau0_s=0.1, column="x", wrap_s=0),
    edits=(Keep(-math.inf, 60), LeaveOut(1.5, 2), Outliers(4), RemoveOffset(), RemoveDrift()),
)


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.txt").write_bytes(READINGS)
    return path


def beside(log):
    return log.with_name("log.txt.tauscope.json")


def test_reading_writes_nothing(log):
    assert load_all(log)[0] == Job()
    assert list(log.parent.iterdir()) == [log]


def test_what_is_saved_comes_back_and_the_file_is_untouched(log):
    save_job(log, SAVED)
    assert (load_all(log)[0], log.read_bytes()) == (SAVED, READINGS)
    save_job(log, Job())
    assert load_all(log)[0] == SAVED
    beside(log).unlink()
    save_job(log, Job(name="Rb"))
    save_job(log, Job())
    assert not beside(log).exists()


def test_version_1_still_loads(log):
    shutil.copy(SAMPLES / "edits_v1.json", beside(log))
    assert load_all(log)[0] == SAVED


OTHER = Job(
    read_options=ReadOptions(sheet="Run 2", column=3, channel="B", counter="53132a", scale=-1),
    edits=(LeaveOutFlagged(),),
)


def test_version_2_loads(log):
    shutil.copy(SAMPLES / "edits_v2.json", beside(log))
    assert load_all(log) == [SAVED, OTHER]


WHOLE = Job(
    device="SN 0412",
    reference="Maser 2",
    reference_u=1e-12,
    timebase_u=1e-9,
    two_gates=TwoGates(0.5, 1.4, 0.14),
    setup="OCXO test",
    channel="1",
    read_options=ReadOptions(column=2, nominal_hz=1e7),
    options=AnalysisOptions(("mdev", "tdev"), (1.0, 10.0), 0.95, average_gaps=True),
    subtract_floor=False,
    fit=True,
    mask=Mask(
        ((1, 1e-11), (100, 1e-12)),
        "mdev",
        offset_limit=5e-8,
        drift_limit=5e-10,
        guard_level=0.95,
        drift_span_s=3600,
    ),
)


def test_version_3_loads_and_is_what_is_written(log):
    shutil.copy(SAMPLES / "edits_v3.json", beside(log))
    assert load_all(log) == [SAVED, WHOLE]
    save_job(log, WHOLE)
    assert json.loads(beside(log).read_bytes()) == json.loads((SAMPLES / "edits_v3.json").read_bytes())


def test_each_record_of_a_file_keeps_its_own(log):
    shutil.copy(SAMPLES / "edits_v1.json", beside(log))
    save_job(log, OTHER)
    assert [load_by_key(log, one.read_options.record_key) for one in (SAVED, OTHER)] == [SAVED, OTHER]
    third = ReadOptions(column=4)
    assert load_by_key(log, third.record_key) == Job(read_options=third)
    save_job(log, Job())
    assert load_all(log) == [SAVED, OTHER]
    with pytest.raises(InputError, match="names no record"):
        load_by_key(log, "[")


def test_a_column_is_the_same_record_by_name_and_by_number(log):
    log.write_text("t (s),x (ns),z (ns)\n0,1.5,2.5\n1,1.6,2.1\n2,1.4,2.2\n")
    save_job(log, SAVED)
    assert load_exactly(log, ReadOptions(column=2, tau0_s=5)) == Job(
        name=SAVED.name, read_options=ReadOptions(column="x", tau0_s=5), edits=SAVED.edits
    )
    assert load_exactly(log, ReadOptions(column=3)).edits == ()


@pytest.mark.parametrize("repeats", [1, 30_000])
def test_a_file_that_grew_keeps_its_edits_and_another_file_does_not(log, repeats):
    log.write_bytes(READINGS * repeats)
    save_job(log, SAVED)
    log.write_bytes(READINGS * (repeats + 20_000))
    assert load_all(log)[0] == SAVED
    for other in (READINGS * (repeats - 1) + b"7" * 99, READINGS * (repeats - 1)):
        log.write_bytes(other)
        assert load_all(log)[0] == Job()
        assert load_all(log)[0].notices[0].code == "saved_job_stale"


def test_a_folder_that_cannot_be_written_uses_the_settings_folder(log, monkeypatch):
    replacing = storage.replacing

    def read_only(path):
        if path.parent == log.parent:
            raise TauscopeError("Can't write.")
        return replacing(path)

    with monkeypatch.context() as patch:
        patch.setattr(storage, "replacing", read_only)
        save_job(log, SAVED)
    assert (load_all(log)[0], beside(log).exists()) == (SAVED, False)
    save_job(log, Job(name="later"))
    assert [saved.name for saved in load_all(log)] == [SAVED.name, "later"]
    assert not list(storage.config_folder().rglob("*.json"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("}", "", "damaged"),
        ('"keep"', '"blur"', "damaged"),
        ("4", "-4", "damaged"),
        ('"phase"', "[]", "damaged"),
        ('"limits": null', '"limits": "1 soon"', "damaged"),
        ('"limits": null', '"limits": 3', "damaged"),
        ('"reference_u": null', '"reference_u": "1"', "damaged"),
        ('"oadev"', '"nodev"', "damaged"),
        ('"fit": false', '"fit": 0', "damaged"),
        ('"edits": [', '"edits": [3,', "damaged"),
        ('"version": 3', '"version": 4', "update Tauscope"),
    ],
)
def test_a_damaged_sidecar_is_refused_and_not_overwritten(log, old, new, cause):
    save_job(log, SAVED)
    beside(log).write_text(text := beside(log).read_text().replace(old, new))
    for act in (load_all, lambda path: save_job(path, SAVED)):
        with pytest.raises(InputError, match=cause):
            act(log)
    assert beside(log).read_text() == text
