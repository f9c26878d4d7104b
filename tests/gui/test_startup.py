"""Starting the real program, and what it says where it can't."""

import os
import signal
import subprocess
import sys
import time

import pytest

from tauscope.core import TauscopeError, read_record
from tauscope.gui import platform_check

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux lacks these")
TAUSCOPE = [sys.executable, "-m", "tauscope.cli"]


def rows(path):
    return sum(not line.startswith(b"#") for line in path.read_bytes().splitlines())


@pytest.fixture
def x11(monkeypatch):
    for name in ("QT_QPA_PLATFORM", "WAYLAND_DISPLAY", "DISPLAY"):
        monkeypatch.delenv(name, raising=False)


@linux_only
def test_with_no_display_there_is_one_line_and_no_abort(x11):
    ended = subprocess.run([*TAUSCOPE, "--demo"], capture_output=True, text=True, check=False)
    assert ended.returncode == 1
    [line] = ended.stderr.splitlines()
    assert "DISPLAY" in line or "apt install" in line


@linux_only
def test_missing_libraries_are_named_with_their_packages(x11, monkeypatch):
    monkeypatch.setattr(platform_check, "_loads", lambda name: "cursor" not in name and "icccm" not in name)
    with pytest.raises(TauscopeError, match=r"apt install libxcb-cursor0 libxcb-icccm4$"):
        platform_check.require_screen()


@linux_only
def test_a_display_that_does_not_answer_is_named(x11, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":12")
    monkeypatch.setattr(platform_check, "_loads", lambda name: True)
    monkeypatch.setattr(platform_check, "_display_answers", lambda: False)
    with pytest.raises(TauscopeError, match=":12 does not answer"):
        platform_check.require_screen()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM to catch")
def test_the_demo_runs_outside_the_checkout_and_ends_cleanly(home):
    with subprocess.Popen([*TAUSCOPE, "--demo"], cwd=home, stderr=subprocess.PIPE, text=True) as program:
        try:
            deadline = time.monotonic() + 60
            while sum(rows(path) >= 8 for path in home.glob("runs/*")) < 2:
                assert program.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
        finally:
            program.send_signal(signal.SIGTERM)
        errors = program.communicate(timeout=60)[1]
    assert (program.returncode, "Traceback" in errors) == (0, False)
    assert "ERROR" not in (home / "logs" / "tauscope.log").read_text()
    assert all(read_record(path).provenance.simulated for path in home.glob("runs/*"))
