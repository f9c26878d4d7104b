"""This module steps a connected counter through gate times, to find out which estimator it uses."""

import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import TypeVar

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.progress import Progress
from tauscope.core.record import Record
from tauscope.core.resolution.identify import FEWEST_READINGS, Identification, identify_estimator
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.session import Session, Status
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Values

GATES_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)
"""Short gates are quick, and they are where averaging stands clear of t_jitter."""
RUN_NOTES = "Taken to identify the counter's estimator."
USUAL_DEAD_TIME_S = 0.04

_POLL_S = 0.05
_T = TypeVar("_T")


def obstacle(status: Status) -> str | None:
    """Say why this counter can't be identified now, or return None if it can."""
    if status.running:
        return "This counter is taking a run: stop it first."
    if not status.connected:
        return "Connect a counter first."
    if status.state != "ready":
        return (
            f"This counter is {'warming up' if status.state == 'warming' else status.state}: stop it first."
        )
    if status.talk_only:
        return "A talk-only port can't set the gate: connect this counter by GPIB."
    return None


def identify_counter(
    session: Session,
    gates_s: Sequence[float] = GATES_S,
    readings: int = 100,
    *,
    channel: int | None = None,
    progress: Progress | None = None,
    patience_s: float = 15.0,
) -> Identification:
    """Take `readings` at each gate and fit them. The counter's own reference should be on its input.

    That input is `channel`, 1 or 2, by default the one that the counter is set to.
    This blocks until it is done. Each gate's readings go to a run file. The operator's settings are put back
    however it ends: finished, cancelled, or given up after `patience_s` with no reading.
    """
    status = session.status()
    if problem := obstacle(status):
        raise InputError(problem)
    if readings < FEWEST_READINGS or not gates_s:
        raise InputError(f"Identifying a counter takes several gates of {FEWEST_READINGS} readings or more.")
    model = model_for(status.counter)
    mode: dict[str, object] = {"function": "frequency", "arming": "timed", "nominal_hz": None}
    if channel or "channel" in status.settings:
        mode["channel"] = channel or status.settings["channel"]
    steps = [model.checked({**mode, "gate_s": gate_s}) for gate_s in gates_s]
    sweep = _Sweep(session, readings, gates_s, progress, patience_s)
    try:
        records = [sweep.take(gate_s, step) for gate_s, step in zip(gates_s, steps, strict=True)]
    except BaseException as error:
        if (problem := _restore(session, status.settings)) and isinstance(error, TauscopeError):
            raise TauscopeError(f"{error} {problem}") from error
        raise
    problem = _restore(session, status.settings)
    result = identify_estimator(records, model.sheet)
    return replace(result, notes=(*result.notes, problem)) if problem else result


class _Sweep:
    """A sweep takes one run at each gate, and reports its progress over them all."""

    def __init__(
        self,
        session: Session,
        readings: int,
        gates_s: Sequence[float],
        progress: Progress | None,
        patience_s: float,
    ) -> None:
        self._session, self._readings, self._progress, self._patience_s = (
            session,
            readings,
            progress,
            patience_s,
        )
        self._total_s = readings * sum(gate_s + USUAL_DEAD_TIME_S for gate_s in gates_s)
        self._done_s = 0.0

    def take(self, gate_s: float, settings: Values) -> Record:
        session, gate = self._session, format_quantity(gate_s, "s")
        self._await(session.configure(**settings))
        run = self._await(session.start(count=self._readings, name=f"Identify {gate}", notes=RUN_NOTES))
        seen, seen_at_s = 0, time.monotonic()
        while not run.wait(_POLL_S):
            if run.readings > seen:
                self._done_s += (run.readings - seen) * (gate_s + USUAL_DEAD_TIME_S)
                seen, seen_at_s = run.readings, time.monotonic()
            elif time.monotonic() - seen_at_s > self._patience_s + 2 * gate_s:
                cause = session.status().notice or "Check the signal on its input."
                raise TauscopeError(f"The counter gave no reading at a {gate} gate. {cause}")
            self._report()
        self._done_s += (run.readings - seen) * (gate_s + USUAL_DEAD_TIME_S)
        record = run.snapshot()
        if record is None or run.readings < self._readings:
            raise TauscopeError(run.failure or f"The measurement was stopped at the {gate} gate.")
        return record

    def _await(self, future: Future[_T]) -> _T:
        self._report()
        while wait([future], _POLL_S).not_done:
            self._report()
        return future.result()

    def _report(self) -> None:
        if self._progress:
            self._progress(min(1.0, self._done_s / self._total_s))


def _restore(session: Session, settings: Values) -> str | None:
    """Put back what the sweep changed, and return what went wrong, if anything did."""
    problem = None
    session.stop()
    # The gate goes first, while the counter is in a mode that has one, and apart, so that a gate which
    # only the front panel can set doesn't keep the rest from going back.
    for names in (("gate_s",), ("channel",), ("function", "arming", "nominal_hz")):
        try:
            session.configure(**{name: settings[name] for name in names if name in settings}).result()
        except TauscopeError as error:
            problem = f"Your settings could not all be put back, so check them. {error}"
    return problem
