import gc
import subprocess
import sys

from tauscope.gui.collector import collect_due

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


def test_a_full_collection_waits_until_it_is_allowed():
    for _ in range(gc.get_threshold()[2] + 1):
        gc.collect(1)
    before = gc.get_stats()[2]["collections"]
    collect_due(full=False)
    assert gc.get_stats()[2]["collections"] == before
    collect_due(full=True)
    assert gc.get_stats()[2]["collections"] == before + 1
