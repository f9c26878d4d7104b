import gc
import os
import threading
import time
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, and slow the other workers.
os.environ["WAKEPY_FAKE_SUCCESS"] = "yes"  # No test keeps the computer awake.

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """Other people's measurements, which their licences keep out of this repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TAUSCOPE_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data: set TAUSCOPE_REFERENCE_DATA to the folder that holds it")
    return folder


@pytest.fixture(autouse=True)
def collects_between_tests():
    """Never inside a Qt call, where freeing an old widget can deadlock: see `gui/collector.py`."""
    gc.disable()
    gc.collect(1)


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keeps each test's runs, settings and logs out of the user's folders."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("TAUSCOPE_HOME", str(folder))
    return folder


@pytest.fixture(autouse=True)
def no_leaked_threads():
    before = set(threading.enumerate())
    yield
    deadline = time.monotonic() + 5
    while (leaked := set(threading.enumerate()) - before) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not leaked
