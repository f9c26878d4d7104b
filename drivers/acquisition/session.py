"""A session has one counter, the one thread that owns it, and a status that any thread may poll."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from tauscope.core.errors import Cancelled, TauscopeError
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.keep_awake import KeepAwake
from tauscope.drivers.acquisition.loops.base import Loop, News
from tauscope.drivers.acquisition.loops.order import Order
from tauscope.drivers.acquisition.loops.procedure import FOR_COUNTERS, Procedure
from tauscope.drivers.acquisition.loops.recording import Recording
from tauscope.drivers.acquisition.loops.run_header import settings_to_restore
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.status import State, Status
from tauscope.drivers.acquisition.storing.interrupted import require_interrupted
from tauscope.drivers.clock import Clock
from tauscope.drivers.closing import Closing
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.counters.stream.model import STREAM
from tauscope.drivers.faults import Fault

__all__ = ["Session", "State", "Status"]

_FILE_CLOSING_S = 0.8
"""Stop waits this long for the run's file to be closed, since it has to answer within a second."""
_T = TypeVar("_T")
_log = logging.getLogger(__name__)


class _Pending(NamedTuple):
    """This is a run that has been ordered and hasn't begun, with the future that its caller holds."""

    order: Order
    future: Future[Run]


class Session(Closing):
    """A session controls one counter. Its commands return at once, and are carried out in order.

    Each returns a future. A refusal is that future's exception, and the status's notice too. Between commands
    the session's thread monitors or records. `timeout_s` is how long the counter may take to answer a query;
    `clock` is for tests.
    """

    def __init__(self, counter: str, *, timeout_s: float = 3.0, clock: Clock | None = None) -> None:
        self.counter = counter
        self._connection: Connection | None = None
        self._status = Status(counter)
        self._status_lock = threading.Lock()
        self._show(model_for(counter).defaults())
        self._timeout_s, self._clock, self._procedure = timeout_s, clock, _procedure_for(counter)
        self._loop: Loop | None = None
        self._pending: _Pending | None = None
        self._awake: KeepAwake | None = None
        self._queue = threading.Condition()
        """This guards the next five attributes, and is notified of each command."""
        self._commands: deque[Callable[[], None]] = deque()
        self._stoppable: set[threading.Event] = set()
        self._pause = threading.Event()
        """This makes the loop give way to a command."""
        self._stops_waiting = 0
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name=f"tauscope-{counter}", daemon=True)
        self._thread.start()

    def status(self) -> Status:
        """Return the session's present state. Any thread may ask, and never has to wait."""
        status = self._status
        ended = status.running and status.run is not None and status.run.finished
        return replace(status, state="ready", live=None, silent=False) if ended else status

    def progress(self) -> float | None:
        """Return how much is done of the warm-up, or of a run with an end, from 0 to 1. Otherwise None."""
        loop = self._loop
        return loop.progress() if loop else None

    def time_left_s(self) -> float | None:
        """Return the seconds left of the warm-up, or of a run with an end. For a count it is an estimate."""
        loop = self._loop
        return loop.time_left_s() if loop else None

    def connect(self, resource: str) -> Future[Status]:
        """Open the link, check the identity and read the settings. This changes none of them."""
        return self._submit(lambda stop: self._connect(resource, stop), allowed=_is_idle)

    def disconnect(self) -> Future[Status]:
        """Stop, and hand the counter back to its front panel."""
        return self._submit_stop(self._disconnect)

    def configure(self, **settings: object) -> Future[Status]:
        """Change settings, given as values or as typed text, and read them all back.

        `Status.changeable` names those that can be changed now. A change during a run is recorded in it.
        """

        def allowed(status: Status) -> bool:
            return not (status.running or status.state == "listening") or (
                bool(settings) and settings.keys() <= status.changeable
            )

        return self._submit(lambda stop: self._configure(settings, stop), allowed=allowed)

    def monitor(self) -> Future[Status]:
        """Show live readings in `Status.live`, and record nothing, until `stop` or `start`."""
        return self._submit(self._monitor, allowed=_is_idle)

    def start(
        self,
        path: Path | str | None = None,
        count: int | None = None,
        duration_s: float | None = None,
        *,
        name: str = "",
        notes: str = "",
        device: str = "",
        compared_with: str = "",
        folder: Path | str | None = None,
        warm_up_s: float = 0.0,
        resume: Path | str | None = None,
    ) -> Future[Run]:
        """Begin a run. The future is done once it has begun; `Run.wait` waits for its end.

        With no `path` the file gets a new name in `folder`, by default the runs folder. `device` and
        `compared_with` become `Provenance.device` and `.reference`. The counter is monitored for `warm_up_s`
        first. `resume` is the file of an earlier run, which then goes on with its own settings, for what
        was left of its count and duration unless others are given. A stream with several channels makes a
        run of each: the others are the first one's `companions`.
        """
        order = Order(
            path=path,
            folder=folder,
            count=count,
            duration_s=duration_s,
            warm_up_s=warm_up_s,
            name=name,
            notes=notes,
            device=device,
            compared_with=compared_with,
            resume=resume,
        )
        pending = _Pending(order, _running_future())

        def pass_on_refusal(accepted: Future[None]) -> None:
            if error := accepted.exception():
                pending.future.set_exception(error)

        self._submit(lambda stop: self._start(pending, stop), allowed=_is_idle).add_done_callback(
            pass_on_refusal
        )
        return pending.future

    def borrow(self, work: Callable[[Connection], _T]) -> Future[_T]:
        """Call `work` with the connection, in the session's thread. Monitoring ends first."""

        def lend(stop: threading.Event) -> _T:
            self._end_loop()
            connection = self._connection_for(stop)
            try:
                return work(connection)
            finally:
                self._show(connection.values)

        return self._submit(lend, allowed=_is_idle)

    def stop(self) -> Future[Status]:
        """End the run, the warm-up or the monitoring, and abandon the commands given before this one."""
        return self._submit_stop(lambda: self._status)

    def close(self) -> None:
        """Disconnect, and wait for the thread to end and the run's file to be closed."""
        with self._queue:
            self.disconnect()
            self._closed = True
        self._thread.join()
        if run := self._status.run:
            for each in (run, *run.companions):
                each.wait()

    def _submit_stop(self, then: Callable[[], Status]) -> Future[Status]:
        def work(_: threading.Event) -> Status:
            try:
                self._end_loop()
            finally:
                with self._queue:
                    self._stops_waiting -= 1
            return then()

        with self._queue:
            for stop in self._stoppable:
                stop.set()
            self._stops_waiting += 1
            return self._submit(work, allowed=lambda _: True, stoppable=False)

    def _submit(
        self,
        work: Callable[[threading.Event], _T],
        *,
        allowed: Callable[[Status], bool],
        stoppable: bool = True,
    ) -> Future[_T]:
        """Queue a command, if it is `allowed` now. That is asked again when its turn comes."""
        future: Future[_T] = _running_future()
        stop = threading.Event()

        def command() -> None:
            try:
                if stop.is_set():
                    raise Cancelled
                if not allowed(self._status):
                    raise _Busy
                result = work(stop)
            except Exception as error:
                future.set_exception(self._report_error(error))
            else:
                future.set_result(result)
            with self._queue:
                self._stoppable.discard(stop)

        with self._queue:
            if self._closed:
                future.set_exception(TauscopeError("This session is closed."))
            elif not (self._stops_waiting or allowed(self.status())):
                future.set_exception(_Busy())  # The run isn't even paused for it.
            else:
                if stoppable:
                    self._stoppable.add(stop)
                self._commands.append(command)
                self._pause.set()
                self._queue.notify()
        return future

    def _update(self, **changes: Any) -> Status:
        with self._status_lock:
            self._status = replace(self._status, **changes)
            return self._status

    # All that follows runs in the session's thread.

    def _serve(self) -> None:
        while True:
            with self._queue:
                self._queue.wait_for(
                    lambda: self._commands or self._loop or self._is_listening() or self._closed
                )
                if self._closed and not self._commands:
                    return
                task = (
                    self._commands.popleft() if self._commands else self._read if self._loop else self._listen
                )
                self._pause = threading.Event()
            with self._reporting():
                task()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Report an error that no caller waits for. The thread must outlive any."""
        try:
            yield
        except Exception as error:
            self._report_error(error)

    def _show(self, values: Values, signal_hz: float | None = None, **changes: Any) -> Status:
        if connection := self._connection:
            estimator, reason = connection.describe(values, signal_hz)
            changes |= {
                name: getattr(connection, name) for name in ("identity", "simulated", "instrument", "asks")
            }
        else:
            estimator, reason = model_for(self.counter).estimator_for(values, signal_hz)
        return self._update(settings=dict(values), estimator=estimator, estimator_reason=reason, **changes)

    def _show_news(self, news: News) -> None:
        state = self._status.state
        if self._status.running:
            state = "reconnecting" if news.reconnecting else "running"
        self._show(
            self._status.settings,
            self._loop.signal_hz if self._loop else None,
            state=state,
            notice=news.notice,
            severity=news.notice.severity,
            silent=news.silent,
            live=self._loop.live if self._loop else None,
        )

    def _report_error(self, error: Exception) -> TauscopeError:
        if isinstance(error, Cancelled | _Busy):
            return error
        if isinstance(error, TauscopeError):
            refusal = error
            _log.error("%s: %s", self.counter, error)
        else:
            refusal = TauscopeError(
                f"Unexpected {type(error).__name__}: {error}. The log file has the details."
            )
            _log.error("%s: unexpected error", self.counter, exc_info=error)
        # Why a connection failed matters more than the commands that then found none.
        if not (isinstance(error, _NotConnected) and self._status.severity == "error"):
            self._update(notice=str(refusal), severity="error")
            with suppress(Exception):  # This may be what failed.
                if self._connection:
                    self._show(self._connection.values, self._loop.signal_hz if self._loop else None)
        return refusal

    def _connection_for(self, stop: threading.Event) -> Connection:
        if self._connection is None:
            raise _NotConnected(f"The {model_for(self.counter).name} is not connected: connect it first.")
        self._connection.stop = stop
        return self._connection

    def _connect(self, resource: str, stop: threading.Event) -> Status:
        self._end_loop()
        self._disconnect()
        self._update(state="connecting", resource=resource)
        try:
            connection = self._procedure.connection(
                self.counter, resource, self._status.settings, stop, self._timeout_s, self._clock
            )
        except BaseException:
            self._update(state="disconnected")
            raise
        self._connection = connection
        _log.info("Connected to %s at %s", connection.identity, resource)
        return self._show(
            connection.values,
            counter=connection.model.key,
            state="ready",
            printout=connection.printout,
            talk_only=connection.model.talk_only,
            notice=connection.remark,
            severity="warning" if connection.remark else "info",
        )

    def _disconnect(self) -> Status:
        connection, self._connection = self._connection, None
        blank = Status(self.counter, resource=self._status.resource, run=self._status.run)
        values = model_for(self.counter).defaults() | dict(self._status.settings)
        try:
            if connection:
                with suppress(Fault, Cancelled):
                    connection.close()
        finally:
            self._status = replace(blank, settings=values)
        return self._show(values)

    def _configure(self, settings: dict[str, object], stop: threading.Event) -> Status:
        if self._connection is None:
            return self._configure_kept(settings, stop)
        connection = self._connection_for(stop)
        changes, loop = connection.model.checked(settings), self._loop
        if isinstance(loop, Recording):
            loop.adjust(changes)
            return self._show(connection.values, loop.signal_hz)
        try:
            connection.configure(changes)
        finally:
            if loop and not stop.is_set():
                self._monitor_anew(connection)
        severity = "warning" if connection.remark else "info"
        return self._show(connection.values, notice=connection.remark, severity=severity)

    def _configure_kept(self, settings: dict[str, object], stop: threading.Event) -> Status:
        """With no counter, take the settings that Tauscope keeps itself, also those for a print port."""
        model = model_for(self.counter)
        changes: dict[str, Value] = {}
        for name, value in settings.items():
            if name in self._status.changeable or name not in model.settings_by_name:
                changes |= model.checked({name: value})
            elif model.print_port and name in model.print_port.settings_by_name:
                changes |= model.print_port.checked({name: value})
            else:
                self._connection_for(stop)
        return self._show({**self._status.settings, **changes})

    def _monitor(self, stop: threading.Event) -> Status:
        self._monitor_anew(self._connection_for(stop))
        return self._status

    def _monitor_anew(self, connection: Connection) -> None:
        """Begin to monitor with the present settings. A warm-up that is under way keeps its end."""
        earlier = self._loop
        try:
            loop = self._procedure.monitoring(connection, self._show_news)
        except Exception as error:
            self._end_loop(self._report_error(error))
            raise
        if earlier:
            loop.started_s, loop.end_s = earlier.started_s, earlier.end_s
        self._begin_loop(loop, "warming" if self._pending else "monitoring")

    def _start(self, pending: _Pending, stop: threading.Event) -> None:
        order = pending.order
        order.check()
        connection = self._connection_for(stop)
        interrupted = (
            None if order.resume is None else require_interrupted(Path(order.resume), even_if_ended=True)
        )
        if interrupted:
            order = order.going_on_with(interrupted, connection)
        self._end_loop()
        if interrupted:
            connection.configure(settings_to_restore(connection.model, interrupted.settings))
        if order.warm_up_s:
            loop = self._procedure.monitoring(connection, self._show_news)
            loop.end_s = loop.started_s + order.warm_up_s
            self._pending = _Pending(order, pending.future)
            self._begin_loop(loop, "warming")
        else:
            self._begin_run(_Pending(order, pending.future), connection)

    def _begin_run(self, pending: _Pending, connection: Connection) -> None:
        """Begin to record. A stream first gathers some lines, and comes here again when it has them."""
        resource = self._status.resource
        loop = self._procedure.recording(connection, self._show_news, pending.order, resource, self._loop)
        if loop.run is None:
            self._begin_loop(loop, "listening")
            self._pending = pending
        else:
            self._begin_loop(loop, "running", run=loop.run)
            self._pending = None
            pending.future.set_result(loop.run)

    def _begin_loop(self, loop: Loop, state: State, **changes: Any) -> None:
        assert self._connection is not None
        self._loop = loop
        changes |= {"state": state, "live": loop.live, "silent": False, "notice": "", "severity": "info"}
        self._show(self._connection.values, **changes)
        if self._status.busy and self._awake is None:
            self._update(awake_problem="")
            self._awake = KeepAwake(self._warn_of_sleep)

    def _warn_of_sleep(self, text: str) -> None:
        self._update(awake_problem=text)

    def _is_listening(self) -> bool:
        return self._connection is not None and self._connection.is_listening

    def _listen(self) -> None:
        """Follow an idle stream until a command comes."""
        connection = self._connection_for(self._pause)
        with suppress(Cancelled):
            connection.listen(lambda: self._show(connection.values))

    def _read(self) -> None:
        """Take readings until the loop ends, or a command comes."""
        assert self._loop is not None
        loop = self._loop
        self._connection_for(self._pause)
        try:
            loop.take_readings()
        except Exception as error:
            self._end_loop(self._report_error(error))
            return
        if loop.done and self._pending:
            self._submit(self._end_wait, allowed=lambda _: True)
        elif loop.done or not self._pause.is_set():
            self._end_loop()

    def _end_wait(self, stop: threading.Event) -> None:
        """Go on from a warm-up, or from gathering a stream's first lines."""
        if not (self._pending and self._loop and self._loop.done):  # An earlier command has ended it.
            return
        try:
            connection = self._connection_for(stop)
            connection.end_run()
            self._begin_run(self._pending, connection)
        except Exception as error:
            self._end_loop(self._report_error(error))

    def _end_loop(self, failure: TauscopeError | None = None) -> None:
        """Return to the state `ready`. Each step is taken even if one before it fails."""
        loop, pending, awake = self._loop, self._pending, self._awake
        if loop is None:
            return
        self._loop = self._pending = self._awake = None
        if awake:
            awake.release()
        with self._reporting():
            loop.finish(str(failure) if failure else None)
        loop.close()
        with self._reporting(), suppress(Cancelled):
            if self._connection:
                self._connection.end_run()
        if loop.run:
            loop.run.wait(_FILE_CLOSING_S)
            if loop.run.failure and not failure:
                self._update(notice=loop.run.failure, severity="error")
        self._update(state="ready", live=None, silent=False)
        if pending:
            pending.future.set_exception(failure or Cancelled())


def _procedure_for(counter: str) -> Procedure:
    if counter != STREAM.key:
        return FOR_COUNTERS
    from tauscope.drivers.acquisition.lines.procedure import FOR_STREAMS  # Most starts need none of it.

    return FOR_STREAMS


def _is_idle(status: Status) -> bool:
    return not status.busy


def _running_future() -> Future[Any]:
    """Return a future that its holder can't cancel. `Session.stop` is the way to do that."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


class _NotConnected(TauscopeError):
    """A command needs a counter, and none is connected."""


class _Busy(TauscopeError):
    """A command can't be carried out during a run. The run isn't affected, so the status shows nothing."""

    def __init__(self) -> None:
        super().__init__("A run is being taken: stop it first.")
