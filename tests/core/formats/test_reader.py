"""Progress, cancelling, and files that can't be opened."""

import pytest

from tauscope.core.errors import Cancelled, InputError
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.reader import describes_itself, read_record


def test_progress_is_reported_and_can_cancel(tmp_path):
    path, fractions = tmp_path / "long.txt", []
    path.write_text("1.234567e-09\n2.345678e-09\n" * 100_000)
    read_record(path, ReadOptions(kind="phase", tau0_s=1), progress=fractions.append)
    assert len(fractions) > 4
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1

    def cancel(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        read_record(path, ReadOptions(kind="phase", tau0_s=1), progress=cancel)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "none.txt", tmp_path):
        assert not describes_itself(path)
        with pytest.raises(InputError, match="Can't read"):
            read_record(path)
