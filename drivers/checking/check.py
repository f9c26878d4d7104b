"""Checking of a connected counter, restoring of its settings, and replay of a saved check."""

import itertools
import platform
import time
from concurrent.futures import wait
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.core.progress import Progress, no_progress
from tauscope.core.storage import make_folder, runs_folder
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.acquisition.status import Status
from tauscope.drivers.checking.findings import CheckResult, Finding, try_assumptions
from tauscope.drivers.checking.transcript import Transcriber, Transcript, TranscriptPlayer, load_transcript
from tauscope.drivers.counters.base import Driver
from tauscope.drivers.counters.common_settings import inputs
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.trial import Grade, Trial
from tauscope.drivers.faults import Cure, Fault

_POLL_S = 0.05
_RESTORING_S = 20.0  # Time allowed for putting the settings back, which may include reopening the link.
_RESTORED = "The settings are put back"


def obstacle(status: Status) -> str | None:
    """Say why this counter can't be checked now, or return None if it can."""
    if not status.connected:
        return "Connect a counter first."
    if status.state not in ("ready", "monitoring"):
        return "This counter is taking a run: stop it first."
    return None


def check_counter(
    session: Session, progress: Progress | None = None, path: Path | None = None
) -> CheckResult:
    """Try each assumption of the driver on the session's counter, which should have a steady signal.

    It takes up to a minute, during which `progress` is called in the calling thread. The settings are put
    back however it ends. The transcript goes to `path`, or else under a new name in the runs folder.
    """
    if problem := obstacle(session.status()):
        raise InputError(problem)
    path = path or _new_path(session.status().counter)
    if path.exists():
        raise InputError(f"{path} already exists, and is never overwritten: choose another name.")
    refuse_if_uncheckable(session.counter)
    make_folder(path.parent)
    check = _RunningCheck(path)
    report = progress or no_progress
    future = session.borrow(check.run)
    try:
        while wait([future], _POLL_S).not_done:
            report(check.done)
    except BaseException as error:
        session.stop()
        wait([future])
        if check.restoring_problem and isinstance(error, Cancelled):
            raise TauscopeError(check.restoring_problem) from error
        raise
    return future.result()


def refuse_if_uncheckable(counter: str) -> None:
    """Refuse a model whose driver has no assumptions to try."""
    if not (model := model_for(counter)).assumptions:
        raise InputError(
            f"{model.name}: there is no check, since only your commands are sent. Take a short run."
        )


def replay(path: Path) -> CheckResult:
    """Run the check again, against a transcript. Raise `Departure` if the driver now does anything else."""
    transcript = load_transcript(path)
    model = model_for(transcript.counter, transcript.talk_only)
    if transcript.revision != model.driver.REVISION:
        return CheckResult(transcript.identity, transcript.findings, None, None, path, is_as_saved=True)
    values = {**model.defaults(), **_usable_settings(model, transcript, path)}
    player = TranscriptPlayer(transcript)
    trial = Trial(model.driver(player, transcript.timeout_s, player), model.settings, values)
    findings = try_assumptions(model, trial, no_progress)
    player.close()
    restoring = tuple(finding for finding in transcript.findings if finding.assumption == _RESTORED)
    return _result(transcript.identity, findings + restoring, trial, path)


@dataclass
class _RunningCheck:
    """A check under way in the session's thread. Any thread may read the fraction that is `done`."""

    path: Path
    done: float = 0.0
    restoring_problem: str = ""

    def run(self, connection: Connection) -> CheckResult:
        model = connection.model
        values = dict(connection.values)
        connection.get_in_step()
        transcriber = Transcriber(connection.link, connection)
        trial = Trial(model.driver(transcriber, connection.timeout_s, transcriber), model.settings, values)
        try:
            findings = try_assumptions(model, trial, self._advance)
        finally:
            self._restore(connection, trial.driver, values)
        if not model.talk_only:
            outcome = Grade.FAILED if self.restoring_problem else Grade.HELD
            findings += (Finding(_RESTORED, outcome, self.restoring_problem),)
        peer = (model.key, model.talk_only, connection.identity, transcriber.gpib, transcriber.speed)
        steps = tuple(transcriber.steps)
        about = _about(connection)
        Transcript(*peer, connection.timeout_s, values, findings, steps, about, model.driver.REVISION).save(
            self.path
        )
        return _result(connection.identity, findings, trial, self.path)

    def _advance(self, done: float) -> None:
        self.done = done

    def _restore(self, connection: Connection, driver: Driver, values: Values) -> None:
        """Undo what the check's own driver has changed, and send the operator's settings again."""
        if connection.model.talk_only:
            return
        driver.timer = connection
        connection.needs = Cure.RESTORE
        try:
            with connection.despite_stop(_RESTORING_S):
                driver.link = connection.link
                try:
                    driver.abort()
                except Fault as fault:
                    connection.needs = max(connection.needs, fault.cure)
                connection.get_in_step()
                driver.link = connection.link
                driver.hand_back()
                for step in _restoring_steps(connection, values):
                    connection.configure(step)
        except TauscopeError as error:
            connection.values = dict(values)
            connection.needs = max(connection.needs, Cure.RESTORE)
            self.restoring_problem = f"Your settings could not all be put back, so check them. {error}"


def _restoring_steps(connection: Connection, values: Values) -> list[Values]:
    """Return sets of settings that, sent in turn, also restore those that don't apply at present."""
    table = connection.model.settings_by_name
    modes = [{"function": "interval"}, {"function": "frequency", "arming": "timed"}]
    steps: list[Values] = [
        {**values, **mode} for mode in modes if all(mode[name] in table[name].choices for name in mode)
    ]
    return [*(step for step in steps if inputs(step)[0] == inputs(values)[0]), values]


def _usable_settings(model: Model, transcript: Transcript, path: Path) -> Values:
    """Return the transcript's settings. A number may be one that only the counter's front panel can set."""
    table = model.settings_by_name
    try:
        return {
            name: value if name == "gate_s" and isinstance(value, float) else table[name].check(value)
            for name, value in transcript.settings.items()
            if name in table
        }
    except InputError as error:
        raise InputError(f"{path} is damaged. {error}") from error


def _result(identity: str, findings: tuple[Finding, ...], trial: Trial[Any], path: Path) -> CheckResult:
    rate = 1 / trial.period_s if trial.period_s else None
    return CheckResult(identity, findings, trial.dead_time_s, rate, path)


def _about(connection: Connection) -> dict[str, str]:
    return {
        "date": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "link": connection.link.name,
        "tauscope": version("tauscope"),
        "system": f"{platform.system()}, Python {platform.python_version()}, PyVISA {version('pyvisa')}",
    }


def _new_path(counter: str) -> Path:
    stem = f"{time.strftime('%Y-%m-%d_%H%M%S')}_check_{counter}"
    names = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
    return next(path for name in names if not (path := runs_folder() / f"{name}.json").exists())
