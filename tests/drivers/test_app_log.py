import logging
import threading
from pathlib import Path

import pytest

from support.bench import PATIENCE_S, Bench
from tauscope.drivers import app_log
from tauscope.drivers.app_log import flush_log, log_traffic, start_log


def written(path):
    flush_log()
    return "".join(part.read_text(encoding="utf-8") for part in path.parent.glob("tauscope.log*"))


def test_the_log_holds_errors_and_on_request_the_traffic():
    path = start_log()
    with Bench("sr620") as bench:
        bench.connect()
        bench.session.configure(gate_s=-1).exception(PATIENCE_S)
        assert "Gate can't be -1" in written(path)
        assert "*IDN?" not in written(path)
        log_traffic(True)
        try:
            bench.connect()
        finally:
            log_traffic(False)
    assert "> '*IDN?'" in written(path)
    assert "< b'StanfordResearchSystems,SR620" in written(path)


@pytest.mark.parametrize("refused", [False, True])
def test_two_writers_lose_no_record_whether_or_not_the_log_can_be_rotated(tmp_path, monkeypatch, refused):
    """The two handlers share nothing but the files, as those of two processes do."""

    def refuse(*_):
        raise PermissionError("The file is being used by another process")

    monkeypatch.setattr(app_log, "_PART_BYTES", 1000)
    if refused:
        monkeypatch.setattr(Path, "replace", refuse)
    path = tmp_path / "tauscope.log"
    handlers = {name: app_log._SharedLog(path) for name in "ab"}
    for number in range(250):
        for name, handler in handlers.items():
            handler.handle(logging.makeLogRecord({"msg": f"{name}{number:03}"}))
        if number % 10 == 9:
            for handler in handlers.values():
                handler.flush()
    assert sorted(written(path).split()) == [f"{name}{number:03}" for name in "ab" for number in range(250)]
    assert len(list(tmp_path.glob("tauscope.log*"))) == (1 if refused else 3)


def test_a_stalled_log_holds_nobody_up(monkeypatch):
    answering = threading.Event()
    monkeypatch.setattr(app_log, "lock", lambda _: answering.wait(PATIENCE_S))
    path = start_log()
    logging.getLogger("tauscope").error("τ")
    assert not path.read_bytes()
    answering.set()
    assert "ERROR τ" in written(path)
