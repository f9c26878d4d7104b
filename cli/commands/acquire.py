"""`tauscope acquire`: record a run, or test a unit by a set-up, without the window."""

import argparse
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from tauscope.cli.streams import flush_or_drop
from tauscope.cli.terminal import quantity
from tauscope.core.errors import Cancelled, InputError, TauscopeError
from tauscope.core.units import format_duration, format_quantity, format_reading, one_line
from tauscope.core.wording import count
from tauscope.drivers.closing import when_told_to_end
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.models import all_models, commanded_models, model_for, model_keys
from tauscope.drivers.counters.setting import LINE_SEPARATOR, Setting, Values

if TYPE_CHECKING:
    from tauscope.core.record import Record
    from tauscope.drivers.acquisition.run import Run
    from tauscope.drivers.acquisition.session import Session
    from tauscope.drivers.procedure.measurement import Measurement
    from tauscope.drivers.procedure.setup_file import Setup
    from tauscope.drivers.procedure.unit_test import UnitTest

_INTERRUPTED = 130  # A shell gives this status to a command that Ctrl-C ended.
_METAVARS = {"s": "S", "Hz": "HZ", "V": "V", "Ω": "OHM"}
_ENDLESS_BAR = "{elapsed} {desc}"
_LIMITED_BAR = "{percentage:3.0f}%|{bar}| {elapsed}, {desc}"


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
    parser.add_argument("--counter", type=str.lower, choices=model_keys())
    parser.add_argument(
        "--resource",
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
    parser.add_argument(
        "--device", default="", metavar="TEXT", help="what is measured, such as its serial number"
    )
    parser.add_argument(
        "--compared-with", default="", metavar="TEXT", help="the reference, in your own words"
    )
    parser.add_argument("--warm-up", type=quantity("s"), metavar="S", help="wait this long before recording")
    parser.add_argument(
        "--resume", type=Path, metavar="FILE", help="go on with an interrupted run, after a gap"
    )
    parser.add_argument("--notes", default="", metavar="TEXT", help="kept in the file's header")
    parser.add_argument(
        "--log-traffic", action="store_true", help="put every command and reply in the log file"
    )
    purpose = "test the --device as this set-up says, file its report, and exit with 0 (pass), 3 (fail) or 4"
    parser.add_argument("--setup", type=Path, metavar="FILE", help=purpose)
    parser.set_defaults(refuse_usage=parser.error)
    group = parser.add_argument_group(
        "settings",
        "The function is frequency; the rest stay as the counter has them. A stream's are all automatic. "
        "A polled counter is sent only --init and --query: the rest say how it is set.",
    )
    for name, by_family in _options().items():
        setting = next(iter(by_family.values()))
        group.add_argument(
            _flag(name),
            dest=name,
            action=_AddLine if setting.typed else "store",
            metavar="TEXT" if setting.typed else _METAVARS.get(setting.unit, "X"),
            help=_help(by_family).replace("%", "%%"),
        )


class _AddLine(argparse.Action):
    """Action of an option for typed commands, each use of which adds a line."""

    def __call__(
        self, _: argparse.ArgumentParser, args: argparse.Namespace, text: object, flag: str | None = None
    ) -> None:
        earlier = getattr(args, self.dest)
        setattr(args, self.dest, f"{earlier} {LINE_SEPARATOR} {text}" if earlier else text)


def _help(by_family: dict[str, Setting]) -> str:
    """Describe one setting, with each range and the families that have it, unless all have the same."""
    setting = next(iter(by_family.values()))
    families: dict[str, list[str]] = {}
    for family, each in by_family.items():
        families.setdefault(each.legal, []).append(family)
    commanded = {model.family for model in commanded_models()}
    legal = "; ".join(
        text if commanded <= set(names) else f"{', '.join(names)}: {text}" for text, names in families.items()
    )
    purpose = setting.help
    if setting.name.startswith("stop_") and setting.name.removeprefix("stop_") in _options():
        purpose = "Of an interval's stop input."
    if setting.wire or setting.typed:
        return f"{purpose} ({legal})"
    defaults = {
        family: each.default if each.choices and each.default else each.text(each.default)
        for family, each in by_family.items()
        if not each.wire
    }
    default = next(iter(defaults.values()))
    if len(set(defaults.values())) > 1:
        default = ", ".join(f"{text} ({family})" for family, text in defaults.items())
    return f"{purpose} ({legal}) Default: {default}."


def run(args: argparse.Namespace) -> int:
    """Take the run, and return the exit status."""
    from tauscope.drivers.acquisition.session import Session
    from tauscope.drivers.acquisition.storing.interrupted import require_interrupted
    from tauscope.drivers.app_log import log_traffic, start_log
    from tauscope.drivers.procedure.measurement import Measurement, check_order, with_implied_settings
    from tauscope.drivers.procedure.unit_test import UnitTest

    with suppress(TauscopeError):  # A run doesn't need the log.
        log = start_log()
        if args.log_traffic:
            print(f"Logging to {log}", file=sys.stderr)
    log_traffic(args.log_traffic)
    setup = _read_setup(args)
    settings = {name: getattr(args, name) for name in _options() if getattr(args, name) is not None}
    model = model_for(args.counter)
    if lacking := sorted(settings.keys() - model.settings_by_name.keys()):
        raise InputError(f"The {model.name} has no {_flag(lacking[0])}: leave it out.")
    start = {
        "path": args.output,
        "count": args.count,
        "duration_s": args.duration,
        "name": args.name,
        "notes": args.notes,
        "compared_with": args.compared_with,
        "warm_up_s": args.warm_up,
        "resume": args.resume,
    }
    start = {name: value for name, value in start.items() if value is not None}
    check_order(args.counter, settings, args.output, args.resume)
    if args.resume and model.takes_typed_commands:
        stored = require_interrupted(args.resume, even_if_ended=True).settings
        _show_commands(args.resume, model, stored)
    elif setup:
        _show_commands(args.setup, model, {**setup.settings, **settings})

    interrupted = threading.Event()
    with when_told_to_end(interrupted.set):
        display = _Display(interrupted)
        try:
            with display, Session(args.counter) as session:
                if setup:
                    setup = replace(setup, address=args.resource, settings={**setup.settings, **settings})
                    measurement: Measurement = UnitTest(session, setup, args.device, **start)
                else:
                    sent = None if args.resume else with_implied_settings(args.counter, settings)
                    measurement = Measurement(session, args.resource, sent, start | {"device": args.device})
                taken = measurement.finish(partial(display.update, measurement))
        except Cancelled:  # The run hadn't begun.
            return _INTERRUPTED
        except KeyboardInterrupt:
            for each in _with_companions(display.run):
                if each.disk_error:
                    print(each.rescue(), file=sys.stderr)
            raise
        problems = [problem for each in _with_companions(taken) for problem in _report(each, display)]
        if problems:
            raise TauscopeError(" ".join(dict.fromkeys(filter(None, problems))))
    if interrupted.is_set() and (
        setup or display.limited or args.count is not None or args.duration is not None
    ):
        return _INTERRUPTED
    return _file(measurement) if isinstance(measurement, UnitTest) else 0


def _show_commands(path: Path, model: Model, settings: Values) -> None:
    """Print the commands that a file holds, before any of them is sent."""
    if lines := model.typed_lines(settings):
        print(one_line(f"With {path.name}, the counter will be sent:"), file=sys.stderr)
        for label, line in lines:
            print(f"  {label}: {line if line.isprintable() else ascii(line)}", file=sys.stderr, flush=True)


def _read_setup(args: argparse.Namespace) -> "Setup | None":
    """Read the set-up, if there is one, and take from it the counter and address that were left out."""
    from tauscope.drivers.procedure.setup_file import read_setup

    setup = read_setup(args.setup) if args.setup else None
    if setup:
        if not args.device.strip() and not args.resume:
            args.refuse_usage("--setup needs --device, the unit's serial number")
        if args.counter not in (None, setup.counter):
            raise InputError(f"{args.setup.name} is for the {setup.counter}: leave out --counter.")
        args.counter = setup.counter
        args.resource = args.resource or setup.address or None
    if missing := [f"--{name}" for name in ("counter", "resource") if getattr(args, name) is None]:
        args.refuse_usage(f"the following arguments are required: {', '.join(missing)}")
    return setup


def _file(test: "UnitTest") -> int:
    """File the unit, print each result and verdict, and return the exit status of the worst."""
    from tauscope.cli.options.limits import exit_status
    from tauscope.core.analysis.headline.wording import result_facts

    assessments = []
    for path, assessment, _ in test.file():
        assessments.append(assessment)
        for label, text in result_facts(assessment.result, expanded=True):
            print(f"{label}: {text}")
        if assessment.verdict:
            print(one_line(f"{assessment.record.name}: {assessment.verdict.text}"))
            for state, text in assessment.verdict.condition_lines():
                print(one_line(f"  {state}: {text}"))
        print(f"Report: {path}")
    return exit_status(assessments)


def _with_companions(taken: "Run | None") -> "tuple[Run, ...]":
    return (taken, *taken.companions) if taken else ()


class _Display:
    """A progress bar on a terminal, and each new notice on standard error."""

    def __init__(self, interrupted: threading.Event) -> None:
        self.notice = ""
        self.run: Run | None = None
        self.limited = False
        """True once the run has been seen to have a count or a duration."""
        self._remarks: dict[str, None] = {}
        self._said: set[str] = set()
        self._interrupted = interrupted
        self._bar = tqdm(total=1.0, disable=None, leave=False, bar_format=_ENDLESS_BAR, dynamic_ncols=True)

    def __enter__(self) -> "_Display":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def say_once(self, text: str) -> None:
        """Print a text, unless it is empty or has been printed."""
        if text and text not in self._said:
            self._said.add(text)
            self._bar.write(text, file=sys.stderr)

    def update(self, measurement: "Measurement", session: "Session") -> None:
        """Show the session's state, and stop it if the program has been told to end."""
        if self._interrupted.is_set():
            measurement.stop()
        for each in measurement.obstacles:
            self.say_once(f"No unit can pass as things are. {each.text} {each.remedy}")
        status = session.status()
        self.run = status.run
        if status.run and model_for(status.counter).self_describing:  # Nobody told it what to measure.
            self.say_once(f"{status.identity}. {status.estimator_reason}")
        if status.asks and status.state == "warming":  # The operator shouldn't learn this only an hour later.
            self.say_once(f"As things are, the run can't begin. {status.estimator_reason}")
        if status.run is None and not status.busy:
            if status.severity == "warning":  # Held back, so that a refusal stays one line.
                self._remarks[status.notice] = None
            return
        while self._remarks:
            self.say_once(self._remarks.popitem()[0])
        if not status.busy:
            return
        if status.notice and status.notice != self.notice:
            self._said.discard(status.notice)  # A trouble that comes again is told again.
            self.say_once(status.notice)
        self.notice = status.notice
        newest = status.live.latest if status.live else None
        if newest:
            self.say_once(status.awake_problem)
        doing = "listening" if status.state == "listening" else "warming up"
        latest = format_reading(*newest) if newest else "waiting"
        text = f"{_tally(status.run, 'reading') if status.run else doing}, {latest}"
        done = session.progress()
        left_s = session.time_left_s()
        if done is None or left_s is None:
            self._bar.bar_format = _ENDLESS_BAR
        else:
            self._bar.bar_format = _LIMITED_BAR
            self._bar.n = done
            self.limited = status.running
            text = f"{format_duration(round(left_s))} left, {text}"
        self._bar.set_description_str(text)


def _tally(taken: "Run", noun: str) -> str:
    return f"{count(taken.readings, noun)}, {count(taken.gaps, 'gap')}"


def _report(taken: "Run", display: _Display) -> list[str]:
    """Print what is in the file, and return what didn't go well."""
    problems = [taken.failure] if taken.failure else []
    if taken.disk_error:
        problems += [taken.disk_error, taken.rescue()]
    display.say_once(taken.file_notice)
    if record := taken.snapshot():
        if not taken.disk_error:
            with suppress(OSError):  # The terminal may have gone, and the file is what matters.
                print(f"{_summary(taken, record)}: {taken.path}")
            flush_or_drop(sys.stdout)
    elif taken.unplaced:
        problems += [f"No reading could be given a slot. What came is in {taken.path}.", display.notice]
    elif not problems:
        problems = ["The run ended before its first reading, so there is no file.", display.notice]
    return problems


def _summary(taken: "Run", record: "Record") -> str:
    provenance = record.provenance
    parts = [_tally(taken, "simulated reading" if provenance.simulated else "reading")]
    if (tag := provenance.channel_tag) and taken.header.name.endswith(f" ch{tag}"):  # One of several.
        parts[0] = f"Channel {tag}: {parts[0]}"
    if provenance.flags:
        parts.append(f"{len(provenance.flags)} flagged")
    if provenance.unplaced:
        parts.append(f"{provenance.unplaced} more with no slot")
    if taken.readings > 1:
        parts.append(f"a reading every {format_quantity(record.tau0_s, 's')}")
    if provenance.ending and provenance.ending.how == "silent":
        parts.append(f"none in the last {format_duration(provenance.ending.silent_s)}")
    return ", ".join(parts)
