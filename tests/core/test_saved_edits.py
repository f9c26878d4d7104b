import math
import shutil
from pathlib import Path

import pytest

from tauscope.core import saved_edits, storage
from tauscope.core.edits import Keep, LeaveOut, LeaveOutFlagged, Outliers, RemoveDrift, RemoveOffset
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.options import ReadOptions

READINGS = b"1e-9\n2e-9\n4e-9\n"
SAVED = saved_edits.Saved(
    "Rb № 2",
    ReadOptions(kind="phase", tau0_s=0.1, column="x", wrap_s=0),
    (Keep(-math.inf, 60), LeaveOut(1.5, 2), Outliers(4), RemoveOffset(), RemoveDrift()),
)


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.txt").write_bytes(READINGS)
    return path


def beside(log):
    return log.with_name("log.txt.tauscope.json")


def test_reading_writes_nothing(log):
    assert saved_edits.load(log) == saved_edits.Saved()
    assert list(log.parent.iterdir()) == [log]


def test_what_is_saved_comes_back_and_the_file_is_untouched(log):
    saved_edits.save(log, SAVED)
    assert (saved_edits.load(log), log.read_bytes()) == (SAVED, READINGS)
    saved_edits.save(log, saved_edits.Saved())
    assert saved_edits.load(log) == SAVED
    beside(log).unlink()
    saved_edits.save(log, saved_edits.Saved("Rb"))
    saved_edits.save(log, saved_edits.Saved())
    assert not beside(log).exists()


def test_version_1_still_loads(log):
    shutil.copy(Path(__file__).parents[1] / "samples" / "edits_v1.json", beside(log))
    assert saved_edits.load(log) == SAVED


OTHER = saved_edits.Saved(
    "", ReadOptions(sheet="Run 2", column=3, channel="B", counter="53132a", scale=-1), (LeaveOutFlagged(),)
)


def test_version_2_loads(log):
    shutil.copy(Path(__file__).parents[1] / "samples" / "edits_v2.json", beside(log))
    assert saved_edits.load_all(log) == [SAVED, OTHER]


def test_each_record_of_a_file_keeps_its_own(log):
    shutil.copy(Path(__file__).parents[1] / "samples" / "edits_v1.json", beside(log))
    saved_edits.save(log, OTHER)
    assert [saved_edits.load(log, one.options.record_key) for one in (SAVED, OTHER)] == [SAVED, OTHER]
    third = ReadOptions(column=4)
    assert saved_edits.load(log, third.record_key) == saved_edits.Saved(options=third)
    saved_edits.save(log, saved_edits.Saved())
    assert saved_edits.load_all(log) == [SAVED, OTHER]
    with pytest.raises(InputError, match="names no record"):
        saved_edits.load(log, "[")


def test_a_column_is_the_same_record_by_name_and_by_number(log):
    log.write_text("t (s),x (ns),z (ns)\n0,1.5,2.5\n1,1.6,2.1\n2,1.4,2.2\n")
    saved_edits.save(log, SAVED)
    assert saved_edits.load_for(log, ReadOptions(column=2, tau0_s=5)) == saved_edits.Saved(
        SAVED.name, ReadOptions(column="x", tau0_s=5), SAVED.edits
    )
    assert saved_edits.load_for(log, ReadOptions(column=3)).edits == ()


@pytest.mark.parametrize("repeats", [1, 30_000])
def test_a_file_that_grew_keeps_its_edits_and_another_file_does_not(log, repeats):
    log.write_bytes(READINGS * repeats)
    saved_edits.save(log, SAVED)
    log.write_bytes(READINGS * (repeats + 20_000))
    assert saved_edits.load(log) == SAVED
    for other in (READINGS * (repeats - 1) + b"7" * 99, READINGS * (repeats - 1)):
        log.write_bytes(other)
        assert saved_edits.load(log) == saved_edits.Saved()
        assert "has changed" in saved_edits.load(log).notices[0]


def test_a_folder_that_cannot_be_written_uses_the_settings_folder(log, monkeypatch):
    replacing = storage.replacing

    def read_only(path):
        if path.parent == log.parent:
            raise TauscopeError("Can't write.")
        return replacing(path)

    with monkeypatch.context() as patch:
        patch.setattr(storage, "replacing", read_only)
        saved_edits.save(log, SAVED)
    assert (saved_edits.load(log), beside(log).exists()) == (SAVED, False)
    saved_edits.save(log, saved_edits.Saved("later"))
    assert [saved.name for saved in saved_edits.load_all(log)] == [SAVED.name, "later"]
    assert not list(storage.config_folder().rglob("*.json"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("}", "", "damaged"),
        ('"keep"', '"blur"', "damaged"),
        ("4", "-4", "damaged"),
        ('"phase"', "[]", "damaged"),
        ('"edits": [', '"edits": [3,', "damaged"),
        ('"version": 2', '"version": 3', "update Tauscope"),
    ],
)
def test_a_damaged_sidecar_is_refused_and_not_overwritten(log, old, new, cause):
    saved_edits.save(log, SAVED)
    beside(log).write_text(text := beside(log).read_text().replace(old, new))
    for act in (saved_edits.load, lambda path: saved_edits.save(path, SAVED)):
        with pytest.raises(InputError, match=cause):
            act(log)
    assert beside(log).read_text() == text
