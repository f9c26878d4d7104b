"""Opens the window, once it is known that Qt can."""

import signal
import sys
import threading
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from types import TracebackType

from tauscope.core.errors import TauscopeError
from tauscope.drivers.app_log import start_log
from tauscope.gui.platform_check import require_screen


def open_window(files: Sequence[Path], *, demo: bool) -> int:
    require_screen()
    from PySide6.QtGui import QIcon
    from PySide6.QtWidgets import QApplication

    from tauscope.gui.collector import collect_from_event_loop
    from tauscope.gui.main_window import MainWindow
    from tauscope.gui.state.background_job import explain

    application = QApplication(["tauscope"])
    application.setStyle("Fusion")
    application.setWindowIcon(QIcon(str(resources.files("tauscope.resources") / "icon.svg")))
    window = MainWindow()
    collect_from_event_loop(window, window.acquiring)
    try:
        start_log()
    except TauscopeError as error:
        window.banner.say(str(error), "warning")

    def tell(kind: type[BaseException], error: BaseException, _: TracebackType | None) -> None:
        """A fault in the window must not end the runs behind it."""
        if isinstance(error, Exception):
            message = explain(error)
            if threading.current_thread() is threading.main_thread():
                window.banner.say(message)

    sys.excepthook = tell
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, lambda *_: window.close_soon())
    if demo:
        window.simulations.start_demo()
    window.show()
    window.open_files(files if files or demo else map(Path, window.preferences.open_files))
    status = application.exec()
    window.close_now()
    return status
