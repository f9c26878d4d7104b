"""`tauscope acquire` records a run from a counter, without the window."""

import argparse
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from tauscope.cli.terminal import quantity
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.storage import runs_folder
from tauscope.core.units import format_quantity, format_reading
from tauscope.core.wording import count
from tauscope.drivers.counters.models import all_models, model_for, model_keys
from tauscope.drivers.counters.setting import Setting

if TYPE_CHECKING:
    from tauscope.drivers.acquisition.run import Run
    from tauscope.drivers.acquisition.session import Session

_INTERRUPTED = 130  # A shell gives this status to a command that Ctrl-C ended.


def _options() -> dict[str, dict[str, Setting]]:
    """Return, for each setting's name, that setting in each family of counters that has it."""
    options: dict[str, dict[str, Setting]] = {}
    # The model with the most settings goes first, so that related options stay together in the help.
    for model in sorted(all_models(), key=lambda model: -len(model.settings)):
        for setting in model.settings:
            options.setdefault(setting.name, {})[model.family] = setting
    return options


def _flag(name: str) -> str:
    """Return the option for a setting, which is its name without the unit."""
    if name in ("reference_hz", "stop_hz"):
        return f"--{name.removesuffix('_hz')}-frequency"
    return "--" + name.removesuffix("_s").removesuffix("_v").removesuffix("_hz").replace("_", "-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options, with one for each setting that any model has."""
    parser.epilog = (
        "With no --count or --duration it runs until Ctrl-C. Every reading is on disk as it arrives."
    )
    parser.add_argument("--counter", required=True, type=str.lower, choices=model_keys())
    parser.add_argument(
        "--resource",
        required=True,
        metavar="VISA",
        help="such as GPIB0::16::INSTR; COM3,baud=9600; /dev/ttyUSB0,gpib=3 (a Prologix adapter)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="a new file (default: in the runs folder)"
    )
    parser.add_argument("--count", type=int, metavar="N", help="stop after N readings")
    parser.add_argument(
        "--duration", type=quantity("s"), metavar="S", help="stop after this long, such as 12h"
    )
    parser.add_argument("--name", default="", metavar="TEXT", help="the run's name in plots and reports")
    parser.add_argument("--notes", default="", metavar="TEXT", help="kept in the file's header")
    parser.add_argument(
        "--log-traffic", action="store_true", help="put every command and reply in the log file"
    )
    group = parser.add_argument_group(
        "settings", "The function is frequency; the rest stay as the counter has them."
    )
    for name, by_family in _options().items():
        unit = next(iter(by_family.values())).unit
        metavar = {"s": "S", "Hz": "HZ", "V": "V", "Ω": "OHM"}.get(unit, "X")
        group.add_argument(_flag(name), dest=name, metavar=metavar, help=_help(by_family).replace("%", "%%"))


def _help(by_family: dict[str, Setting]) -> str:
    """Describe one setting, with each family's range unless all families have the same."""
    setting = next(iter(by_family.values()))
    legal = "; ".join(f"{family}: {each.legal}" for family, each in by_family.items())
    everywhere = by_family.keys() == {model.family for model in all_models()}
    if everywhere and len({each.legal for each in by_family.values()}) == 1:
        legal = setting.legal
    purpose = setting.help
    if setting.name.startswith("stop_") and setting.name.removeprefix("stop_") in _options():
        purpose = "Of an interval's stop input."
    if setting.wire:
        return f"{purpose} ({legal})"
    default = setting.default if setting.choices else setting.text(setting.default)
    return f"{purpose} ({legal}) Default: {default}."


def run(args: argparse.Namespace) -> int:
    """Take the run, and return the exit status."""
    from tauscope.drivers.acquisition.session import acquire
    from tauscope.drivers.app_log import log_traffic, start_log

    with suppress(TauscopeError):  # A run doesn't need the log.
        log = start_log()
        if args.log_traffic:
            print(f"Logging to {log}", file=sys.stderr)
    log_traffic(args.log_traffic)
    settings = {name: getattr(args, name) for name in _options() if getattr(args, name) is not None}
    model = model_for(args.counter)
    if lacking := sorted(settings.keys() - model.settings_by_name.keys()):
        raise InputError(f"The {model.name} has no {_flag(lacking[0])}: leave it out.")
    if "gate_s" in settings:
        settings.setdefault("arming", "timed")
    elif "digits" in settings:
        settings.setdefault("arming", "digits")
    settings.setdefault("function", "frequency")

    limited = args.count is not None or args.duration is not None
    with _interruptions() as interrupted, _Display(limited, interrupted) as display:
        taken = acquire(
            args.counter,
            args.resource,
            args.output,
            count=args.count,
            duration_s=args.duration,
            name=args.name,
            notes=args.notes,
            watch=display.update,
            **settings,
        )
    _report(taken, display.notice)
    return _INTERRUPTED if interrupted.is_set() and limited else 0


@contextmanager
def _interruptions() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C or a plain `kill` sets, so that the run ends in good order."""
    interrupted = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()

    def interrupt(number: int, _: object) -> None:
        interrupted.set()
        signal.signal(number, earlier[signal.Signals(number)])  # A second one doesn't wait.

    earlier = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield interrupted
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


class _Display:
    """This shows a progress bar on a terminal, and always prints each new notice on standard error."""

    def __init__(self, limited: bool, interrupted: threading.Event) -> None:
        self.notice = ""
        self._remarks: dict[str, None] = {}
        self._interrupted = interrupted
        layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}" if limited else "{elapsed} {desc}"
        self._bar = tqdm(total=1.0, disable=None, leave=False, bar_format=layout, dynamic_ncols=True)

    def __enter__(self) -> "_Display":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def update(self, session: "Session") -> None:
        if self._interrupted.is_set():
            session.stop()
        status = session.status()
        if status.run is None:
            if status.severity == "warning":  # Held back, so that a refusal stays one line.
                self._remarks[status.notice] = None
            return
        while self._remarks:
            self._bar.write(self._remarks.popitem()[0], file=sys.stderr)
        if not status.running:
            return
        if status.notice and status.notice != self.notice:
            self._bar.write(status.notice, file=sys.stderr)
        self.notice = status.notice
        latest = format_reading(*status.run.last_reading) if status.run.last_reading else "waiting"
        self._bar.n = session.progress() or self._bar.n
        self._bar.set_description_str(f"{_tally(status.run, 'reading')}, {latest}")


def _tally(taken: "Run", noun: str) -> str:
    return f"{count(taken.readings, noun)}, {count(taken.gaps, 'gap')}"


def _report(taken: "Run", notice: str) -> None:
    problem = taken.failure
    if taken.disk_error:
        problem = f"{taken.disk_error} {_rescue(taken)}"
    if (record := taken.snapshot()) and not taken.disk_error:
        tally = _tally(taken, "simulated reading" if record.provenance.simulated else "reading")
        pace = f", a reading every {format_quantity(record.tau0_s, 's')}" if taken.readings > 1 else ""
        print(f"{tally}{pace}: {taken.path}")
    elif problem is None:
        problem = f"The run ended before its first reading, so there is no file. {notice}"
    if problem:
        raise TauscopeError(problem)


def _rescue(taken: "Run") -> str:
    """Save the run in one of the folders that Tauscope knows, since nobody is there to choose a disk."""
    for folder in (runs_folder(), Path(tempfile.gettempdir())):
        with suppress(TauscopeError, OSError):
            folder.mkdir(parents=True, exist_ok=True)
            taken.save_as(folder / f"{taken.path.stem}_rescued_{time.strftime('%H%M%S')}{taken.path.suffix}")
            return f"The whole run was saved as {taken.path}."
    return "The readings since then could not be saved anywhere."
