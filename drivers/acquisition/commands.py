"""The thread that owns a counter, and carries out a session's commands in order."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from tauscope.core.errors import Cancelled, TauscopeError

_T = TypeVar("_T")
Work = Callable[[threading.Event], _T]
"""A piece of work, which gives up as soon as its event is set."""


class Busy(TauscopeError):
    """Refusal of a command during a run. The run isn't affected, so the status shows nothing."""

    def __init__(self) -> None:
        super().__init__("A run is being taken: stop it first.")


def running_future() -> Future[Any]:
    """Return a future that its holder can't cancel. `Session.stop` is the way to do that."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


class CommandThread:
    """A queue of commands with its thread. Any thread may submit.

    Between commands the thread does what `idle_work` returns, if anything, which gives way to the next
    command. `report` is told of every error, and returns the refusal for whoever waits.
    """

    def __init__(
        self,
        name: str,
        idle_work: Callable[[], Work[None] | None],
        report: Callable[[Exception], TauscopeError],
    ) -> None:
        self._idle_work = idle_work
        self._report = report
        self._queue = threading.Condition()
        """The guard of the next five attributes, which is notified of each command."""
        self._commands: deque[Work[None]] = deque()
        self._stoppable: set[threading.Event] = set()
        self._pause = threading.Event()
        """The event that makes idle work give way to a command."""
        self._stops_waiting = 0
        self._closed = False
        self.thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self.thread.start()

    def submit(
        self, work: Work[_T], allowed: Callable[[], bool] = lambda: True, *, stoppable: bool = True
    ) -> Future[_T]:
        """Queue a command, if it is `allowed` now. That is asked again when its turn comes."""
        future: Future[_T] = running_future()
        stop = threading.Event()

        def command(_: threading.Event) -> None:
            try:
                if stop.is_set():
                    raise Cancelled
                if not allowed():
                    raise Busy
                result = work(stop)
            except Exception as error:
                future.set_exception(self._report(error))
            else:
                future.set_result(result)
            with self._queue:
                self._stoppable.discard(stop)

        with self._queue:
            if self._closed:
                future.set_exception(TauscopeError("This session is closed."))
            elif not (self._stops_waiting or allowed()):
                future.set_exception(Busy())  # The run isn't even paused for it.
            else:
                if stoppable:
                    self._stoppable.add(stop)
                self._commands.append(command)
                self._pause.set()
                self._queue.notify()
        return future

    def submit_stop(self, stop: Callable[[], None], then: Callable[[], _T]) -> Future[_T]:
        """Abandon the commands so far, and queue `stop` and `then`. Later commands may count on the stop."""

        def work(_: threading.Event) -> _T:
            try:
                stop()
            finally:
                with self._queue:
                    self._stops_waiting -= 1
            return then()

        with self._queue:
            for event in self._stoppable:
                event.set()
            self._stops_waiting += 1
            return self.submit(work, stoppable=False)

    def close(self, submit_last: Callable[[], object]) -> None:
        """Let `submit_last` queue the last command, and wait for the thread to end."""
        with self._queue:
            submit_last()
            self._closed = True
        self.thread.join()

    def _serve(self) -> None:
        while True:
            with self._queue:
                self._queue.wait_for(lambda: self._commands or self._closed or self._idle_work())
                if self._closed and not self._commands:
                    return
                work = self._commands.popleft() if self._commands else self._idle_work()
                pause = self._pause = threading.Event()
            try:
                if work:
                    work(pause)
            except Exception as error:  # No caller waits for it, and the thread must outlive any.
                self._report(error)
