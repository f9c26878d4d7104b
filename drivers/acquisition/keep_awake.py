"""This module keeps the computer from going to sleep. Its screen may still turn off and lock."""

import logging
import threading
from collections.abc import Callable

_FAILED = (
    "Tauscope can't keep this computer awake: turn off sleep in its power settings, or readings are lost."
)
_log = logging.getLogger(__name__)


class KeepAwake:
    """This holds the computer awake until `release`, and calls `warn` with a sentence if it can't.

    It has a thread, because Windows ties the request to one, and because a desktop may be slow to answer.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._released = threading.Event()
        threading.Thread(target=self._hold, args=(warn,), name="tauscope-awake", daemon=True).start()

    def release(self) -> None:
        """Let the computer sleep again. This returns at once."""
        self._released.set()

    def _hold(self, warn: Callable[[str], None]) -> None:
        try:
            from wakepy import keep

            with keep.running(on_fail="error"):
                self._released.wait()
        except Exception as error:
            _log.warning("Can't keep the computer awake: %s", error)
            if not self._released.is_set():
                warn(_FAILED)
