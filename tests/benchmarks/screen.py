"""The real main window for a benchmark: on the display if QT_QPA_PLATFORM names one, or else off screen."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from tauscope.gui.collector import collect_from_event_loop
from tauscope.gui.main_window import MainWindow

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("QT_LOGGING_RULES", "default.warning=false")


@contextmanager
def open_window():
    if QApplication.instance() is None:
        QApplication([])
    window = MainWindow()
    collect_from_event_loop(window, window.acquiring)
    window.resize(1366, 768)
    window.show()
    try:
        yield window
    finally:
        window.close_now()


@contextmanager
def acquiring(count=None):
    """The window, acquiring from both emulators. They answer at once, from processes of their own."""
    with ExitStack() as stack:
        resources = []
        for counter in ("sr620", "53132a"):
            command = [sys.executable, "-m", "tauscope.cli", "emulate", counter, "--speed", "1e6"]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            emulator = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
            stack.callback(emulator.kill)
            resources.append(emulator.stdout.readline())
        window = stack.enter_context(open_window())
        for panel, resource in zip(window.panels, resources, strict=True):
            panel.session.connect(resource)
            panel.session.configure(gate_s=0.01)
            panel.start(count)
        yield window


def run_until(condition, patience_s=1800):
    """Run the event loop, as the application does, until `condition` holds."""
    loop, timer, deadline = QEventLoop(), QTimer(interval=5), time.monotonic() + patience_s
    timer.timeout.connect(lambda: (condition() or time.monotonic() > deadline) and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()
    if time.monotonic() > deadline:
        raise TimeoutError
