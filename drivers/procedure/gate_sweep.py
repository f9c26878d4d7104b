"""A sweep of a connected counter through gate times, to find out which estimator it uses."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.progress import Progress, part_of
from tauscope.core.record import Record
from tauscope.core.resolution.identify import FEWEST_READINGS, Identification, identify_estimator
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.session import Session, Status
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Values, number
from tauscope.drivers.procedure.measurement import Measurement

GATES_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)
"""Short gates are quick, and they are where averaging stands clear of t_jitter."""
RUN_NOTES = "Taken to identify the counter's estimator."
USUAL_DEAD_TIME_S = 0.04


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
    if model_for(status.counter).takes_typed_commands:
        return "Tauscope can't set this counter's gate, since it sends only your commands."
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
    The call blocks until it is done. Each gate's readings go to a run file. The operator's settings are put
    back however it ends: finished, cancelled, or given up after `patience_s` with no reading.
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
    ends_s = [0.0, *accumulate(gate_s + USUAL_DEAD_TIME_S for gate_s in gates_s)]
    records = []
    try:
        for step, (start_s, end_s) in zip(steps, pairwise(ends_s), strict=True):
            part = part_of(progress, start_s / ends_s[-1], end_s / ends_s[-1])
            records.append(_take(session, step, readings, patience_s, part))
    except BaseException as error:
        if (problem := _restore(session, status.settings)) and isinstance(error, TauscopeError):
            raise TauscopeError(f"{error} {problem}") from error
        raise
    problem = _restore(session, status.settings)
    result = identify_estimator(records, model.sheet)
    return replace(result, notes=(*result.notes, problem)) if problem else result


def _take(session: Session, settings: Values, readings: int, patience_s: float, progress: Progress) -> Record:
    """Take one run at the gate of these settings."""
    gate_s = number(settings["gate_s"])
    gate = format_quantity(gate_s, "s")
    start = {"count": readings, "name": f"Identify {gate}", "notes": RUN_NOTES}
    measurement = Measurement(session, session.status().resource, settings, start)
    seen = 0
    seen_at_s = time.monotonic()

    def watch(session: Session) -> None:
        nonlocal seen, seen_at_s
        if not measurement.runs or measurement.runs[0].readings > seen:
            seen = measurement.runs[0].readings if measurement.runs else 0
            seen_at_s = time.monotonic()
        elif time.monotonic() - seen_at_s > patience_s + 2 * gate_s:
            cause = session.status().notice or "Check the signal on its input."
            raise TauscopeError(f"The counter gave no reading at a {gate} gate. {cause}")
        progress(seen / readings)

    run = measurement.finish(watch)
    record = run.snapshot()
    if record is None or run.readings < readings:
        raise TauscopeError(run.failure or f"The measurement was stopped at the {gate} gate.")
    progress(1.0)
    return record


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
