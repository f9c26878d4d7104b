"""`acquire`: one run from start to end, for a script or the command line."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from tauscope.core.errors import InputError
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.acquisition.status import Status
from tauscope.drivers.acquisition.storing.file_names import already_exists
from tauscope.drivers.counters.models import model_for

WATCH_S = 0.1
_T = TypeVar("_T")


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
    model_for(counter).checked(settings)
    if path is not None and Path(path).exists():
        raise already_exists(path)
    if resume is not None and settings:
        raise InputError("A run that goes on keeps its settings: leave them out.")
    with Session(counter) as session:
        look = partial(watch or (lambda _: None), session)
        await_result(session.connect(resource), look)
        if resume is None:
            _refuse_idle_settings(await_result(session.configure(**settings), look), settings)
        started = session.start(
            path,
            count,
            duration_s,
            name=name,
            notes=notes,
            device=device,
            compared_with=compared_with,
            folder=folder,
            warm_up_s=warm_up_s,
            resume=resume,
        )
        run = await_result(started, look)
        while not run.wait(WATCH_S):
            look()
        look()
    return run


def await_result(future: Future[_T], look: Callable[[], None]) -> _T:
    """Return a future's result, and call `look` ten times a second until then, and once more."""
    while not wait([future], WATCH_S).done:
        look()
    look()
    return future.result()


def with_implied_settings(counter: str, settings: Mapping[str, object]) -> dict[str, Any]:
    """Add what a typed list of settings implies: the arming for its gate or digits, and a function."""
    if model_for(counter).self_describing:
        return dict(settings)
    implied: dict[str, object] = {"function": "frequency"}
    if "gate_s" in settings:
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
    is_print_port = status.talk_only and not model_for(status.counter).talk_only
    if is_print_port and table["gate_s"].applies(status.settings) and "gate_s" not in given:
        raise InputError(
            f"{status.resource} answers no commands, so it may be a talk-only RS-232 port: "
            "to listen to its print output, give the gate that is set on the counter."
        )
