import gc
import subprocess
import sys
import weakref

import pytest

from tauscope.gui import collector
from tauscope.gui.collector import Collector

# A worker drops a cycle, allocates enough to set off Python's own collector, and reports who freed the cycle.
SCRIPT = """
import signal, threading, weakref
from tauscope.gui import main_window, startup

def work():
    class Cycle:
        pass

    freed, cycle = threading.Event(), Cycle()
    cycle.itself = cycle
    weakref.finalize(cycle, lambda: (print(threading.current_thread().name), freed.set()))
    del cycle
    kept = [[] for _ in range(100_000)]
    freed.wait(30)
    signal.raise_signal(signal.SIGTERM)

main_window.MainWindow.open_files = lambda *_: threading.Thread(target=work, name="worker").start()
startup.open_window([], demo=False)
"""


def test_garbage_is_collected_by_the_windows_thread_alone():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout) == (0, "MainThread\n"), done.stderr


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.fixture
def thawed_afterwards():
    yield
    gc.unfreeze()


@pytest.mark.usefixtures("thawed_afterwards")
def test_old_garbage_is_freed_during_a_run_without_a_look_at_the_libraries():
    collecting = Collector(acquiring=lambda: True)
    collecting.tick()
    assert len(gc.get_objects()) < 1000 < gc.get_freeze_count()
    record = Cycle()
    freed = weakref.ref(record)
    for _ in range(20):
        collecting.tick()
    del record
    collecting.tick()
    assert freed() is None


@pytest.mark.usefixtures("thawed_afterwards")
def test_frozen_garbage_is_freed_only_between_runs(monkeypatch):
    monkeypatch.setattr(collector, "_TICKS_TO_THAW", 2)
    runs, dialog = ["going"], Cycle()
    collecting, freed = Collector(acquiring=lambda: bool(runs)), weakref.ref(dialog)
    collecting.tick()
    del dialog
    collecting.tick()
    assert freed() is not None
    runs.clear()
    collecting.tick()
    assert freed() is None
