"""One run from start to end: connect, set, warm up, record."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, Literal

from tauscope.core.analysis.verdicts.verdict import Condition
from tauscope.core.errors import Cancelled, InputError
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.acquisition.status import Status
from tauscope.drivers.acquisition.storing.file_names import already_exists
from tauscope.drivers.counters.models import model_for

Stage = Literal["connecting", "setting", "starting", "recording", "recorded", "abandoned"]
"""`starting` includes the warm-up. `abandoned` means refused or stopped before the run began."""
WATCH_S = 0.1


def check_order(
    counter: str, settings: Mapping[str, object], path: Path | str | None, resume: Path | str | None
) -> None:
    """Refuse what can be refused before the counter is touched."""
    model_for(counter).checked(settings)
    if path is not None and Path(path).exists():
        raise already_exists(path)
    if resume is not None and settings:
        raise InputError("A run that goes on keeps its settings: leave them out.")


class Measurement:
    """A state machine that takes one run. `step` never waits, so a window can drive it from its timer.

    It connects to `resource` unless the session is connected, sends `settings` unless they are None, and then
    calls `Session.start` with the arguments in `start`. A measurement `before` it, with the same session, is
    taken first. Use it from one thread.
    """

    def __init__(
        self,
        session: Session,
        resource: str,
        settings: Mapping[str, object] | None,
        start: Mapping[str, Any],
        before: "Measurement | None" = None,
    ) -> None:
        self.before = before
        self.session = session
        self.stage: Stage = "connecting"
        self.error: Exception | None = None
        """Why it was abandoned."""
        self.obstacles: list[Condition] = []
        """What is known so far to keep a unit's test from passing. The run is taken all the same."""
        self.stopped = False
        """True if `stop` ended it before its count or duration."""
        self._settings = settings
        self._start = start
        self._run: Run | None = None
        self._command: Future[Any] | None = None
        if before is None and session.status().state == "disconnected":
            self._command = session.connect(resource)

    @property
    def runs(self) -> tuple[Run, ...]:
        """The runs that have begun. A stream has one for each channel."""
        return (self._run, *self._run.companions) if self._run else ()

    @property
    def ended(self) -> bool:
        return self.stage in ("recorded", "abandoned")

    def step(self) -> None:
        """Go on as far as is possible without waiting."""
        if self.before and not self.before.ended:
            self.before.step()
            if not self.before.ended:
                return
        try:
            if self.before and self.before.error:
                raise self.before.error
            while self._run is None and not self.ended and (self._command is None or self._command.done()):
                self._advance(self._command and self._command.result())
        except Exception as error:
            self.stage = "abandoned"
            self.error = error
        if self.stage == "recording" and all(run.finished for run in self.runs):
            self.stage = "recorded"

    def stop(self) -> None:
        if not self.ended:
            self.stopped = True
            if self.before:
                self.before.stop()
            self.session.stop()

    def finish(self, watch: Callable[[Session], None] | None = None) -> Run:
        """Wait for the end, and return the first run. `watch` is called ten times a second."""
        while not self.ended:
            self._wait()
            if watch:
                watch(self.session)
            self.step()
        if self._run is None:
            raise self.error or Cancelled
        self._run.wait()
        return self._run

    def _wait(self) -> None:
        if self.before and not self.before.ended:
            self.before._wait()
        elif self._run:
            next((run for run in self.runs if not run.finished), self._run).wait(WATCH_S)
        elif self._command:
            wait([self._command], WATCH_S)

    def _advance(self, answer: Any) -> None:
        """Give the next command, now that the last one has had this answer."""
        if self.stage == "starting":
            self._run = answer
            self.stage = "recording"
        elif self.stopped:
            raise Cancelled
        elif self.stage == "connecting" and self._settings is not None:
            self._command = self.session.configure(**self._settings)
            self.stage = "setting"
        else:
            if self._settings is not None:
                _refuse_idle_settings(answer, self._settings)
            self._command = self.session.start(**self._start)
            self.stage = "starting"


def acquire(
    counter: str,
    resource: str,
    path: Path | str | None = None,
    *,
    count: int | None = None,
    duration_s: float | None = None,
    name: str = "",
    notes: str = "",
    device: str = "",
    compared_with: str = "",
    folder: Path | str | None = None,
    warm_up_s: float = 0.0,
    resume: Path | str | None = None,
    watch: Callable[[Session], None] | None = None,
    **settings: object,
) -> Run:
    """Take one run and return it, finished: `acquire("sr620", "GPIB0::16::INSTR", count=100, gate_s=0.1)`.

    `Session.start` explains the arguments. `watch` is called ten times a second, and may stop the session.
    Ctrl-C, or any exception from `watch`, ends the run cleanly and is raised again. See the run's `failure`
    and `disk_error` for how it went, and its `companions` for the runs of a stream's other channels.
    """
    check_order(counter, settings, path, resume)
    start = {
        "path": path,
        "count": count,
        "duration_s": duration_s,
        "name": name,
        "notes": notes,
        "device": device,
        "compared_with": compared_with,
        "folder": folder,
        "warm_up_s": warm_up_s,
        "resume": resume,
    }
    with Session(counter) as session:
        return Measurement(session, resource, settings if resume is None else None, start).finish(watch)


def with_implied_settings(counter: str, settings: Mapping[str, object]) -> dict[str, Any]:
    """Add what a typed list of settings implies: the arming for its gate or digits, and a function."""
    if model_for(counter).self_describing:
        return dict(settings)
    implied: dict[str, object] = {"function": "frequency"}
    if model_for(counter).takes_typed_commands:  # No commands are left over from other settings.
        implied["init"] = ""
    if "gate_s" in settings or settings.get("function") in ("ratio", "count"):
        implied["arming"] = "timed"
    elif "digits" in settings:
        implied["arming"] = "digits"
    return implied | dict(settings)


def _refuse_idle_settings(status: Status, given: Mapping[str, object]) -> None:
    """Refuse a setting that would be ignored or assumed, since a script has no panel to show that."""
    table = model_for(status.counter, status.talk_only).settings_by_name
    for name in given:
        for other, allowed in table[name].when.items():
            if status.settings[other] not in allowed:
                needed = " or ".join(map(str, allowed))
                raise InputError(f"{table[name].label} applies only when {other} is {needed}.")
        if not table[name].applies(status.settings):
            barred = " and ".join(f"{other} is {status.settings[other]}" for other in table[name].unless)
            raise InputError(f"{table[name].label} doesn't apply when {barred}.")
    if model_for(status.counter).takes_typed_commands:
        if "query" not in given:
            raise InputError("Give the query, or an empty one for a GPIB counter that talks when addressed.")
        if table["gate_s"].applies(status.settings) and "gate_s" not in given:
            raise InputError("Give the gate that the counter is set to, since it can't be asked.")
    is_print_port = status.talk_only and not model_for(status.counter).talk_only
    if is_print_port and table["gate_s"].applies(status.settings) and "gate_s" not in given:
        raise InputError(
            f"{status.resource} answers no commands, so it may be a talk-only RS-232 port: "
            "to listen to its print output, give the gate that is set on the counter."
        )
