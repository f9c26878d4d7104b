"""Opening of the window, once it is known that Qt can, and its orderly end on a signal."""

import gc
import logging
import sys
import threading
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from types import TracebackType

from tauscope.core.errors import TauscopeError
from tauscope.drivers.app_log import start_log
from tauscope.drivers.closing import when_told_to_end
from tauscope.gui.platform_check import require_screen


def open_window(files: Sequence[Path], *, demo: bool) -> int:
    """Show the window until it is closed, and return the exit status."""
    require_screen()
    gc.disable()  # Collections would only slow the loading. The window takes them over below.
    from PySide6.QtGui import QIcon
    from PySide6.QtWidgets import QApplication

    from tauscope.drivers.acquisition.run import Run, runs_in_memory
    from tauscope.gui.collector import collect_from_event_loop
    from tauscope.gui.main_window import MainWindow
    from tauscope.gui.state.background import explain

    application = QApplication(["tauscope"])
    application.setStyle("Fusion")
    application.setWindowIcon(QIcon(str(resources.files("tauscope.resources") / "icon.svg")))
    window = MainWindow()
    collect_from_event_loop(window, lambda: not all(run.finished for run in runs_in_memory()))
    try:
        start_log()
    except TauscopeError as error:
        window.banner.say(str(error), "warning")

    def report_fault(kind: type[BaseException], error: BaseException, _: TracebackType | None) -> None:
        """Log and show a fault in the window, which must not end the runs behind it."""
        if isinstance(error, Exception):
            message = explain(error)
            if threading.current_thread() is threading.main_thread():
                window.banner.say(message)

    sys.excepthook = report_fault
    at_risk: set[Run] = set()

    def end() -> None:
        at_risk.update(runs_in_memory())  # The window lets go of them as it closes.
        window.close_soon()

    with when_told_to_end(end):
        window.show()
        window.begin(files, demo=demo)
        status = application.exec()
        window.close_now()
        # Nobody was asked where to save what the disk refused.
        rescues = [f"{problem} {run.rescue()}" for run in at_risk if (problem := run.disk_error)]
    for text in rescues:
        logging.getLogger(__name__).error("%s", text)
    if rescues:
        raise TauscopeError(" ".join(rescues))
    return status
