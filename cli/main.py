"""Entry point: the choice of subcommand, and each refusal as one line on standard error."""

import argparse
import importlib
import logging
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NoReturn

from tauscope.cli.streams import safe_streams
from tauscope.core.errors import TauscopeError
from tauscope.core.units import one_line

REFUSED = 1
BAD_USAGE = 2
INTERRUPTED = 130

# Each is a module here with `add_arguments(parser)` and `run(args) -> int`, imported only when it is used.
COMMANDS = {
    "analyze": "print the stability of a file of readings",
    "report": "write a PDF or HTML report on one or more files",
    "hat": "separate three clocks, from runs on their pairs (the three-cornered hat)",
    "acquire": "record a run from a counter, with no screen",
    "check": "try what the driver assumes on the counter at hand",
    "emulate": "serve an emulated counter on loopback",
    "resolution": "work out a counter's resolution from its data sheet",
}

_FILE_OPTIONS = (
    "stat taus confidence fit average-gaps mask limit mask-stat kind tau0 nominal column unit "
    "estimator gate time-column time-unit channel wrap separator decimal keep leave-out outliers "
    "remove-offset remove-drift raw"
)
_ABBREVIABLE = {
    "analyze": f"{_FILE_OPTIONS} json",
    "report": f"{_FILE_OPTIONS} output title operator device notes trace",
    "acquire": (
        "counter resource output count duration name notes log-traffic function gate digits tau0 "
        "stop-frequency pacing nominal reference arming estimator channel impedance coupling level slope "
        "attenuation filter hysteresis stop-impedance stop-coupling stop-level stop-slope "
        "stop-attenuation stop-filter stop-hysteresis reference-frequency"
    ),
    "emulate": "port prologix talk-only gate frequency own-reference no-signal no-reference speed seed",
    "resolution": (
        "counter frequency period gate target averaged arming reference json trigger-error amplitude "
        "slew-rate noise interpolator sample-rate jitter save"
    ),
    "window": "version demo",
}
"""Options that may be typed in part, such as `--leave`: those that each command had in the first release.

Scripts abbreviate them, so later options are typed in full, and can't make an abbreviation ambiguous.
"""


class _Parser(argparse.ArgumentParser):
    command = "window"

    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """Return the options that a word may be short for."""
        matches = super()._get_option_tuples(option_string)
        if not option_string.startswith("--"):
            return matches
        abbreviable = ("help", *_ABBREVIABLE.get(self.command, "").split())
        return [match for match in matches if match[1].removeprefix("--") in abbreviable]

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_USAGE, f"{self.prog}: {one_line(message)}\n")


def _window_parser() -> _Parser:
    listing = "\n".join(f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items())
    parser = _Parser(
        prog="tauscope",
        usage="tauscope [FILE ...] [--demo]\n       tauscope COMMAND [options]",
        description="A front panel for frequency counters. With no command, it opens the window.",
        epilog=f"commands (each has its own --help):\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tauscope {version('tauscope')}")
    return parser


def _dispatch(words: list[str]) -> int:
    if words and words[0] in COMMANDS:
        name = words.pop(0)
        purpose = COMMANDS[name]
        parser = _Parser(prog=f"tauscope {name}", description=f"{purpose[0].upper()}{purpose[1:]}.")
    else:
        name = "window"
        parser = _window_parser()
    parser.command = name
    command = importlib.import_module(f"tauscope.cli.commands.{name}")
    command.add_arguments(parser)
    status: int = command.run(parser.parse_args(words))
    sys.stdout.flush()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the program's own arguments, and return its exit status."""
    has_console = sys.stderr is not None
    with safe_streams():
        try:
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
        except KeyboardInterrupt:
            return INTERRUPTED
        except BrokenPipeError:  # The reader, such as `head`, has seen enough.
            return REFUSED
        except (TauscopeError, OSError, MemoryError) as error:
            refusal = one_line(str(error) or "Out of memory.")
            print(f"tauscope: {refusal}", file=sys.stderr)
            if not has_console:
                _log_refusal(refusal)
            return REFUSED


def _log_refusal(refusal: str) -> None:
    from tauscope.drivers.app_log import start_log

    with suppress(TauscopeError):
        start_log()
        logging.getLogger(__name__).error("%s", refusal)
