"""`Session`: one counter, its commands, and a status that any thread may poll."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from tauscope.core.errors import Cancelled, TauscopeError
from tauscope.core.notice import Notice, warning
from tauscope.drivers.acquisition.commands import Busy, CommandThread, Work, running_future
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.order import Order
from tauscope.drivers.acquisition.recorder import Recorder, StatusUpdate
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.status import State, Status
from tauscope.drivers.acquisition.storing.interrupted import require_interrupted
from tauscope.drivers.clock import Clock
from tauscope.drivers.closing import Closing
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Value, Values
from tauscope.drivers.faults import Fault

__all__ = ["Session", "State", "Status"]

_FILE_CLOSING_S = 0.8
"""Stop waits this long for the run's file to be closed, since it has to answer within a second."""
_MAY_SLEEP = warning(
    "Tauscope can't keep this computer awake: turn off sleep in its power settings, or readings are lost.",
    code="computer_may_sleep",
)
_T = TypeVar("_T")
_log = logging.getLogger(__name__)


class _Pending(NamedTuple):
    """A run that has been ordered and hasn't begun, with the future that its caller holds."""

    order: Order
    future: Future[Run]


class _NotConnected(TauscopeError):
    """Refusal of a command that needs a counter."""


class Session(Closing):
    """Controller of one counter. Its commands return at once, and are carried out in order.

    Each returns a future. A refusal is that future's exception, and the status's notice too. Between commands
    the session's thread monitors or records. `timeout_s` is how long the counter may take to answer a query;
    `clock` is for tests.
    """

    def __init__(self, counter: str, *, timeout_s: float = 3.0, clock: Clock | None = None) -> None:
        self.counter = counter
        self._timeout_s = timeout_s
        self._clock = clock
        self._connection: Connection | None = None
        self._recorder: Recorder | None = None
        self._pending: _Pending | None = None
        self._may_sleep: threading.Event | None = None
        """The event that lets the computer sleep again, while it is kept awake."""
        self._status = Status(counter)
        self._status_lock = threading.Lock()
        self._show(model_for(counter).defaults())
        self._commands = CommandThread(f"tauscope-{counter}", self._idle_work, self._report_error)

    def status(self) -> Status:
        """Return the session's present state. Any thread may ask, and never has to wait."""
        status = self._status
        ended = status.running and status.run is not None and status.run.finished
        return replace(status, state="ready", live=None, silent=False) if ended else status

    def progress(self) -> float | None:
        """Return how much is done of the warm-up, or of a run with an end, from 0 to 1. Otherwise None."""
        recorder = self._recorder
        return recorder.progress() if recorder else None

    def time_left_s(self) -> float | None:
        """Return the seconds left of the warm-up, or of a run with an end. For a count it is an estimate."""
        recorder = self._recorder
        return recorder.time_left_s() if recorder else None

    def connect(self, resource: str) -> Future[Status]:
        """Open the link, check the identity and read the settings. This changes none of them."""
        return self._commands.submit(lambda stop: self._connect(resource, stop), self._is_idle)

    def disconnect(self) -> Future[Status]:
        """Stop, and hand the counter back to its front panel."""
        return self._commands.submit_stop(self._end_recorder, self._disconnect)

    def configure(self, **settings: object) -> Future[Status]:
        """Change settings, given as values or as typed text, and read them all back.

        `Status.changeable` names those that can be changed now. A change during a run is recorded in it.
        """

        def allowed() -> bool:
            status = self.status()
            return not (status.running or status.state == "listening") or (
                bool(settings) and settings.keys() <= status.changeable
            )

        return self._commands.submit(lambda stop: self._configure(settings, stop), allowed)

    def monitor(self) -> Future[Status]:
        """Show live readings in `Status.live`, and record nothing, until `stop` or `start`."""
        return self._commands.submit(self._monitor, self._is_idle)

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
        pending = _Pending(order, running_future())

        def pass_on_refusal(accepted: Future[None]) -> None:
            if error := accepted.exception():
                pending.future.set_exception(error)

        accepted = self._commands.submit(lambda stop: self._start(pending, stop), self._is_idle)
        accepted.add_done_callback(pass_on_refusal)
        return pending.future

    def borrow(self, work: Callable[[Connection], _T]) -> Future[_T]:
        """Call `work` with the connection, in the session's thread. Monitoring ends first."""

        def lend(stop: threading.Event) -> _T:
            self._end_recorder()
            connection = self._connection_for(stop)
            try:
                return work(connection)
            finally:
                self._show(connection.values)

        return self._commands.submit(lend, self._is_idle)

    def stop(self) -> Future[Status]:
        """End the run, the warm-up or the monitoring, and abandon the commands given before this one."""
        return self._commands.submit_stop(self._end_recorder, lambda: self._status)

    def close(self) -> None:
        """Disconnect, and wait for the thread to end and the run's file to be closed."""
        self._commands.close(self.disconnect)
        if run := self._status.run:
            for each in (run, *run.companions):
                each.wait()

    def _is_idle(self) -> bool:
        return not self.status().busy

    def _update(self, **changes: Any) -> Status:
        if isinstance(notice := changes.get("notice"), Notice):
            changes["severity"] = notice.severity
        with self._status_lock:
            self._status = replace(self._status, **changes)
            return self._status

    def _keep_awake(self, may_sleep: threading.Event) -> None:
        """Keep the computer from sleeping until the event is set. Its screen may still turn off and lock.

        It runs in a thread of its own, since Windows ties the request to one, and a desktop may be slow.
        """
        try:
            from wakepy import keep

            with keep.running(on_fail="error"):
                may_sleep.wait()
        except Exception as error:
            _log.warning("Can't keep the computer awake: %s", error)
            if not may_sleep.is_set():
                self._update(awake_problem=_MAY_SLEEP)

    # All that follows runs in the session's thread.

    def _idle_work(self) -> Work[None] | None:
        if self._recorder:
            return self._read
        return self._follow if self._connection and self._connection.is_followed else None

    def _show(self, values: Values, **changes: Any) -> Status:
        if self._connection:
            signal_hz = self._recorder.shown.signal_hz if self._recorder else None
            changes |= self._connection.describe(signal_hz)._asdict()
        else:
            changes["estimator"], changes["estimator_reason"] = model_for(self.counter).estimator_for(values)
        return self._update(settings=dict(values), **changes)

    def _show_update(self, update: StatusUpdate) -> None:
        state = self._status.state
        if self._status.running:
            state = "reconnecting" if update.reconnecting else "running"
        self._show(
            self._status.settings, state=state, notice=update.notice, silent=update.silent, live=update.live
        )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Report an error that no caller waits for, and go on."""
        try:
            yield
        except Exception as error:
            self._report_error(error)

    def _report_error(self, error: Exception) -> TauscopeError:
        if isinstance(error, Cancelled | Busy):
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
            self._update(notice=Notice(str(refusal), "error", code="session_error"))
            with suppress(Exception):  # Showing may be what failed.
                if self._connection:
                    self._show(self._connection.values)
        return refusal

    def _connection_for(self, stop: threading.Event) -> Connection:
        if self._connection is None:
            raise _NotConnected(f"The {model_for(self.counter).name} is not connected: connect it first.")
        self._connection.stop = stop
        return self._connection

    def _connect(self, resource: str, stop: threading.Event) -> Status:
        self._end_recorder()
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
            printout=connection.driver.printout,
            talk_only=connection.model.talk_only,
            notice=connection.remark,
        )

    def _disconnect(self) -> Status:
        connection = self._connection
        self._connection = None
        values = model_for(self.counter).defaults() | dict(self._status.settings)
        blank = Status(self.counter, resource=self._status.resource, settings=values, run=self._status.run)
        try:
            if connection:
                with suppress(Fault, Cancelled):
                    connection.close()
        finally:
            self._status = blank
        return self._show(values)

    def _configure(self, settings: dict[str, object], stop: threading.Event) -> Status:
        if self._connection is None:
            return self._configure_kept(settings, stop)
        connection = self._connection_for(stop)
        changes = connection.model.checked(settings)
        if self._recorder and self._recorder.run:
            self._recorder.adjust(changes)
            return self._show(connection.values)
        try:
            connection.configure(changes)
        finally:
            if self._recorder and not stop.is_set():
                self._monitor(stop)
        return self._show(connection.values, notice=connection.remark)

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
        """Begin to monitor with the present settings. A warm-up that is under way keeps its end."""
        connection = self._connection_for(stop)
        try:
            recorder = Recorder(connection, None, self._show_update)
        except Exception as error:
            self._end_recorder(self._report_error(error))
            raise
        if earlier := self._recorder:
            recorder.started_s = earlier.started_s
            recorder.end_s = earlier.end_s
        return self._use(recorder, "warming" if self._pending else "monitoring")

    def _start(self, pending: _Pending, stop: threading.Event) -> None:
        order = pending.order
        order.check()
        connection = self._connection_for(stop)
        interrupted = None
        if order.resume is not None:
            interrupted = require_interrupted(Path(order.resume), even_if_ended=True)
            pending = pending._replace(order=order.going_on_with(interrupted, connection))
        self._end_recorder()
        if interrupted:
            connection.configure(connection.model.settings_to_restore(interrupted.settings))
        if order.warm_up_s:
            recorder = Recorder(connection, None, self._show_update)
            recorder.end_s = recorder.started_s + order.warm_up_s
            self._pending = pending
            self._use(recorder, "warming")
        else:
            self._record(pending, connection)

    def _end_warm_up(self, stop: threading.Event) -> None:
        if not (self._pending and self._recorder and self._recorder.done):  # An earlier command has ended it.
            return
        try:
            connection = self._connection_for(stop)
            connection.end_run()
            self._record(self._pending, connection)
        except Exception as error:
            self._end_recorder(self._report_error(error))

    def _record(self, pending: _Pending, connection: Connection) -> None:
        recorder = Recorder(connection, pending.order, self._show_update)
        self._pending = pending
        if recorder.run:
            self._announce(recorder, recorder.run, pending)
        else:
            self._use(recorder, "listening")

    def _announce(self, recorder: Recorder, run: Run, pending: _Pending) -> None:
        self._use(recorder, "running", run=run)
        self._pending = None
        pending.future.set_result(run)

    def _use(self, recorder: Recorder, state: State, **changes: Any) -> Status:
        """Make this the recorder that runs between commands."""
        assert self._connection is not None
        self._recorder = recorder
        shown = recorder.shown
        self._show(
            self._connection.values,
            state=state,
            live=shown.live,
            silent=False,
            notice=shown.notice,
            **changes,
        )
        if self._status.busy and self._may_sleep is None:
            self._update(awake_problem="")
            self._may_sleep = threading.Event()
            threading.Thread(
                target=self._keep_awake, args=(self._may_sleep,), name="tauscope-awake", daemon=True
            ).start()
        return self._status

    def _follow(self, pause: threading.Event) -> None:
        """Follow an idle instrument's lines until a command comes."""
        connection = self._connection_for(pause)
        connection.follow(lambda: self._show(connection.values))

    def _read(self, pause: threading.Event) -> None:
        """Take readings until the recorder is done or has begun its run, or a command comes."""
        recorder = self._recorder
        assert recorder is not None
        self._connection_for(pause)
        try:
            recorder.take_readings()
        except Exception as error:
            self._end_recorder(self._report_error(error))
            return
        if self._pending and recorder.run:
            self._announce(recorder, recorder.run, self._pending)
        elif self._pending and recorder.done:
            self._commands.submit(self._end_warm_up)
        elif recorder.done or not pause.is_set():
            self._end_recorder()

    def _end_recorder(self, failure: TauscopeError | None = None) -> None:
        """Return to the state `ready`. Each step is taken even if one before it fails."""
        recorder = self._recorder
        pending = self._pending
        if recorder is None:
            return
        if self._may_sleep:
            self._may_sleep.set()
        self._recorder = self._pending = self._may_sleep = None
        with self._reporting():
            recorder.finish(str(failure) if failure else None)
        with self._reporting():
            if self._connection:
                self._connection.end_run()
        if run := recorder.run:
            run.wait(_FILE_CLOSING_S)
            if run.failure and not failure:
                self._update(notice=Notice(run.failure, "error", code="run_failure"))
        self._update(state="ready", live=None, silent=False)
        if pending:
            pending.future.set_exception(failure or Cancelled())
