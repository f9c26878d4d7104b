"""A session has one counter, the one thread that owns it, and a status that any thread may poll."""

import logging
import math
import queue
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.core.notice import Notice, Severity
from tauscope.core.record import Estimator
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.loops.recording import Acquisition
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.clock import Clock
from tauscope.drivers.closing import Closing
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.faults import Fault

State = Literal["disconnected", "connecting", "ready", "running", "reconnecting"]
_WATCH_S = 0.1
_T = TypeVar("_T")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Status:
    """This is a session at one moment. It is the same object until something other than a reading comes."""

    counter: str
    """This is the model's key. It follows the instrument, if another of the same family answers."""
    state: State = "disconnected"
    resource: str = ""
    identity: str = ""
    simulated: bool = False
    talk_only: bool = False
    settings: Values = field(default_factory=dict)
    """These are the settings as read back, with those that Tauscope keeps itself."""
    estimator: Estimator = "pi"
    estimator_reason: str = ""
    notice: str = ""
    severity: Severity = "info"
    run: Run | None = None
    """This is the run being taken, or the last one."""

    @property
    def connected(self) -> bool:
        """This tells whether a counter is connected. It stays true while a run reconnects."""
        return self.state not in ("disconnected", "connecting")

    @property
    def running(self) -> bool:
        """This tells whether a run is being taken. It stays true while the run reconnects."""
        return self.state in ("running", "reconnecting")


class Session(Closing):
    """A session controls one counter. Its commands return at once, and are carried out in order.

    Each returns a future. A refusal is that future's exception, and the status's notice too. `timeout_s` is
    how long the counter may take to answer a query; `clock` is for tests.
    """

    def __init__(self, counter: str, *, timeout_s: float = 3.0, clock: Clock | None = None) -> None:
        self.counter = counter
        self._connection: Connection | None = None
        self._status = Status(counter)
        self._show(model_for(counter).defaults())
        self._timeout_s, self._clock = timeout_s, clock
        self._acquisition: Acquisition | None = None
        self._commands: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._stoppable: set[threading.Event] = set()
        self._lock = threading.Lock()
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name=f"tauscope-{counter}", daemon=True)
        self._thread.start()

    def status(self) -> Status:
        """Return the session's present state. Any thread may ask, and never has to wait."""
        status = self._status
        ended = status.running and status.run is not None and status.run.finished
        return replace(status, state="ready") if ended else status

    def progress(self) -> float | None:
        """Return how much of a run with a count or a duration is done, from 0 to 1, or else None."""
        acquisition = self._acquisition
        return acquisition.progress() if acquisition else None

    def connect(self, resource: str) -> Future[Status]:
        """Open the link, check the identity and read the settings. This changes none of them."""
        return self._submit(lambda stop: self._connect(resource, stop), idle_only=True)

    def disconnect(self) -> Future[Status]:
        """Stop, and hand the counter back to its front panel."""
        self._interrupt()
        return self._submit(lambda _: self._disconnect(), stoppable=False)

    def configure(self, **settings: object) -> Future[Status]:
        """Change settings, given as values or as typed text, and read them all back."""
        return self._submit(lambda stop: self._configure(settings, stop), idle_only=True)

    def start(
        self,
        path: Path | str | None = None,
        count: int | None = None,
        duration_s: float | None = None,
        *,
        name: str = "",
        notes: str = "",
    ) -> Future[Run]:
        """Begin a run. The future is done once it has begun; `Run.wait` waits for its end."""

        def begin(stop: threading.Event) -> Run:
            if count is not None and count < 1:
                raise InputError(f"The count must be 1 or more, not {count}.")
            if duration_s is not None and not (math.isfinite(duration_s) and duration_s > 0):
                raise InputError(f"The duration must be more than zero, not {duration_s:g} s.")
            connection = self._connection_for(stop)
            self._acquisition = Acquisition(
                connection, self._show_run_notice, path, count, duration_s, name, notes
            )
            self._show(
                connection.values, state="running", run=self._acquisition.run, notice="", severity="info"
            )
            return self._acquisition.run

        return self._submit(begin, idle_only=True)

    def stop(self) -> Future[Status]:
        """End the run, and abandon the commands that were given before this one."""
        self._interrupt()
        return self._submit(lambda _: self._status, stoppable=False)

    def close(self) -> None:
        """Disconnect, and wait for the thread to end."""
        self.disconnect()
        with self._lock:
            self._closed = True
            self._commands.put(None)
        self._thread.join()

    def _interrupt(self) -> None:
        with self._lock:
            for stop in self._stoppable:
                stop.set()

    def _submit(
        self, work: Callable[[threading.Event], _T], *, stoppable: bool = True, idle_only: bool = False
    ) -> Future[_T]:
        future: Future[_T] = Future()
        future.set_running_or_notify_cancel()
        stop = threading.Event()

        def command() -> None:
            try:
                if stop.is_set():
                    raise Cancelled
                future.set_result(work(stop))
            except Exception as error:
                future.set_exception(self._report_error(error))
            if self._acquisition:
                self._take_run(self._acquisition)
            with self._lock:
                self._stoppable.discard(stop)

        with self._lock:
            if self._closed:
                future.set_exception(TauscopeError("This session is closed."))
            elif idle_only and self.status().running and not all(s.is_set() for s in self._stoppable):
                future.set_exception(TauscopeError("A run is being taken: stop it first."))
            else:
                if stoppable:
                    self._stoppable.add(stop)
                self._commands.put(command)
        return future

    # All that follows runs in the session's thread.

    def _serve(self) -> None:
        while command := self._commands.get():
            command()

    def _update(self, **changes: Any) -> Status:
        self._status = replace(self._status, **changes)
        return self._status

    def _show(self, values: Values, signal_hz: float | None = None, **changes: Any) -> Status:
        model = self._connection.model if self._connection else model_for(self.counter)
        estimator, reason = model.estimator_for(values, signal_hz)
        return self._update(settings=dict(values), estimator=estimator, estimator_reason=reason, **changes)

    def _show_run_notice(self, notice: Notice, reconnecting: bool) -> None:
        state = "reconnecting" if reconnecting else "running"
        signal_hz = self._status.run.header.nominal_hz if self._status.run else None
        self._show(self._status.settings, signal_hz, notice=notice, severity=notice.severity, state=state)

    def _report_error(self, error: Exception) -> TauscopeError:
        if isinstance(error, Cancelled):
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
            values = self._connection.values if self._connection else self._status.settings
            self._show(values, notice=str(refusal), severity="error")
        return refusal

    def _connection_for(self, stop: threading.Event) -> Connection:
        if self._connection is None:
            raise _NotConnected(f"The {model_for(self.counter).name} is not connected: connect it first.")
        self._connection.stop = stop
        return self._connection

    def _connect(self, resource: str, stop: threading.Event) -> Status:
        self._disconnect()
        self._update(state="connecting", resource=resource)
        try:
            connection = Connection(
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
            identity=connection.identity,
            simulated=connection.simulated,
            talk_only=connection.model.talk_only,
            notice=connection.remark,
            severity="warning" if connection.remark else "info",
        )

    def _disconnect(self) -> Status:
        connection, self._connection = self._connection, None
        if connection:
            with suppress(Fault):
                connection.close()
        blank = Status(self.counter, resource=self._status.resource, run=self._status.run)
        model = model_for(self.counter)
        values = model.defaults() | dict(self._status.settings)
        estimator, reason = model.estimator_for(values)
        self._status = replace(blank, settings=values, estimator=estimator, estimator_reason=reason)
        return self._status

    def _configure(self, settings: dict[str, object], stop: threading.Event) -> Status:
        changes = model_for(self._status.counter, self._status.talk_only).checked(settings)
        connection = self._connection_for(stop)
        connection.configure(changes)
        severity = "warning" if connection.remark else "info"
        return self._show(connection.values, notice=connection.remark, severity=severity)

    def _take_run(self, acquisition: Acquisition) -> None:
        failure = None
        try:
            acquisition.take_readings()
        except Exception as error:
            failure = str(self._report_error(error))
        self._acquisition = None
        acquisition.finish(failure)
        self._update(state="ready")


class _NotConnected(TauscopeError):
    """A command needs a counter, and none is connected."""


def acquire(
    counter: str,
    resource: str,
    path: Path | str | None = None,
    *,
    count: int | None = None,
    duration_s: float | None = None,
    name: str = "",
    notes: str = "",
    watch: Callable[[Session], None] | None = None,
    **settings: object,
) -> Run:
    """Take one run and return it, finished: `acquire("sr620", "GPIB0::16::INSTR", count=100, gate_s=0.1)`.

    `watch` is called ten times a second, and may stop the session. Ctrl-C, or any exception from `watch`,
    ends the run cleanly and is raised again.
    See the run's `failure` and `disk_error` for how it went.
    """
    model_for(counter).checked(settings)
    if path is not None and Path(path).exists():
        raise InputError(f"{path} already exists, and is never overwritten: choose another name.")
    with Session(counter) as session:

        def watching(done: Callable[[float], bool]) -> None:
            finished = False
            while not finished:
                finished = done(_WATCH_S)
                if watch:
                    watch(session)

        def result(future: Future[_T]) -> _T:
            watching(lambda seconds: bool(wait([future], seconds).done))
            return future.result()

        result(session.connect(resource))
        _refuse_idle_settings(result(session.configure(**settings)), settings)
        run = result(session.start(path, count, duration_s, name=name, notes=notes))
        watching(run.wait)
    return run


def _refuse_idle_settings(status: Status, given: Mapping[str, object]) -> None:
    """Refuse a setting that would be ignored or assumed, since a script has no panel to show that."""
    table = model_for(status.counter, status.talk_only).settings_by_name
    for name in given:
        for other, allowed in table[name].when.items():
            if status.settings[other] not in allowed:
                needed = " or ".join(map(str, allowed))
                raise InputError(f"{table[name].label} applies only when {other} is {needed}.")
    if status.talk_only and table["gate_s"].applies(status.settings) and "gate_s" not in given:
        raise InputError(
            f"{status.resource} answers no commands, so it may be a talk-only RS-232 port: "
            "to listen to its print output, give the gate that is set on the counter."
        )
