"""These options subtract a second run from each one that is analysed."""

import argparse
from pathlib import Path

from tauscope.cli.options.reading import load
from tauscope.cli.terminal import progress_bar, quantity
from tauscope.core.comparing.difference import difference
from tauscope.core.errors import InputError
from tauscope.core.formats.export import check_not_a_source
from tauscope.core.record import Record


def add_difference_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `subtracted` reads."""
    add = parser.add_argument_group("the difference of two runs").add_argument
    add(
        "--minus",
        metavar="FILE",
        type=Path,
        help="subtract this simultaneous run, read with the same options",
    )
    add("--minus-column", metavar="N|NAME", help="its column, or another column of the same file")
    add("--minus-channel", metavar="TAG", help="its channel, or another channel of the same file")
    add("--shift", metavar="S", type=quantity("s", positive=False), help="add this to its times")


def subtracted(record: Record, path: Path, args: argparse.Namespace) -> Record:
    """Return `record`, which was read from `path`, less the run that `args` name, if they name one."""
    choices = {"column": args.minus_column, "channel": args.minus_channel}
    chosen = {name: text for name, text in choices.items() if text is not None}
    if args.minus is None and not chosen:
        if args.shift is not None:
            raise InputError("--shift moves the run that is subtracted: name that with --minus.")
        return record
    other = argparse.Namespace(**(vars(args) | chosen | {"labelled": bool(chosen)}))
    with progress_bar("Reading") as progress:
        second = load(args.minus or path, other, progress)
    if output := getattr(args, "output", None):  # The difference itself is in no file, so it can't tell.
        check_not_a_source(output, (record, second))
    return difference(record, second, shift_s=args.shift or 0.0)
