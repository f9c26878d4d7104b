from tauscope.core import file_lock
from tauscope.core.file_lock import is_locked, lock


def test_a_lock_has_one_holder_hinders_no_reader_and_ends_with_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(file_lock, "_TIMEOUT_S", 0)
    (path := tmp_path / "run.tsv").write_text("text")
    with path.open("a") as first, path.open("a") as second:
        assert not is_locked(path)
        assert (lock(first.fileno()), lock(second.fileno())) == (True, False)
        assert (path.read_text(), is_locked(path)) == ("text", True)
        first.close()
        assert lock(second.fileno())
    assert not any(map(is_locked, (path, tmp_path, tmp_path / "missing")))
