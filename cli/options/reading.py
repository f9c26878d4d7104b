"""The options of every command that reads a file: how to read it, and which edits to make."""

import argparse
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from pathlib import Path

from tauscope.cli.terminal import quantity
from tauscope.core.edits import (
    Edit,
    Keep,
    LeaveOut,
    LeaveOutFlagged,
    Outliers,
    RemoveDrift,
    RemoveOffset,
)
from tauscope.core.errors import InputError
from tauscope.core.formats.options import DECIMAL_MARKS, RECORD_FIELDS, SEPARATORS, ReadOptions, flag
from tauscope.core.formats.reader import each_choice, read_labelled_record, read_record, same_record
from tauscope.core.jobs.job import Job, edited_record
from tauscope.core.jobs.saved import saved_job_for
from tauscope.core.notice import Notice, info, message
from tauscope.core.progress import Progress
from tauscope.core.record import ESTIMATORS, KINDS, Record
from tauscope.core.units import TIME_UNITS_S, UNITS, parse_positive, parse_quantity
from tauscope.core.wording import count

_ALL = "all"


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """Add an option for each field of `ReadOptions`, and one for each edit."""
    add = parser.add_argument_group("reading a file (needed only where the file doesn't say)").add_argument
    add("--kind", choices=KINDS, help="what the readings are")
    add("--tau0", dest="tau0_s", metavar="S", type=quantity("s"), help="time from one reading to the next")
    add("--nominal", dest="nominal_hz", metavar="HZ", type=quantity("Hz"), help="nominal frequency")
    parser.set_defaults(labelled=False)
    add("--sheet", metavar="N|NAME", help="the sheet of a spreadsheet")
    add(
        "--column", metavar="N|NAME", help="the readings' column, from 1; 2+3 joins a number and its decimals"
    )
    add("--unit", help=f"the readings' unit: {', '.join(UNITS)}")
    add("--estimator", choices=ESTIMATORS, help="how the counter averaged each frequency (default: pi)")
    add("--gate", dest="gate_s", metavar="S", type=quantity("s"), help="gate time (default: τ0)")
    add("--time-column", metavar="N|NAME|none", help="the time column; none takes the rows as evenly spaced")
    add("--time-unit", metavar="UNIT", help=f"the time column's unit: {', '.join(TIME_UNITS_S)}")
    tags = "which rows to read: a tag or address, A-B for time stamps, 1/2 for every second row, or none"
    add("--channel", metavar="TAG", help=tags)
    for name in RECORD_FIELDS:
        purpose = f"one more {name} for a report; --{name} {_ALL} takes every one"
        add(f"--plus-{name}", action="append", default=[], metavar=name.upper(), help=purpose)
    wrap = quantity("s", positive=False)
    add("--wrap", dest="wrap_s", metavar="S", type=wrap, help="the period at which phase wraps; 0 for none")
    add("--separator", choices=SEPARATORS, help="what stands between columns")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark")
    add("--counter", metavar="NAME", help="the counter that made the readings, for its window and its floor")
    scale = "multiplies phase or fractional frequency: -1 for swapped inputs, 1e-6 for a mixer"
    add("--scale", metavar="X", type=quantity(positive=False), help=scale)
    # Before Python 3.14, argparse takes -1e-6 for an option.
    parser._negative_number_matcher = re.compile(r"-[0-9.]")

    group = parser.add_argument_group("edits (made in the order given; the file is never changed)")

    def add_edit(option: str, purpose: str, metavar: str, make: Callable[[str], Edit]) -> argparse.Action:
        def parse(text: str) -> Edit:
            try:
                return make(text)
            except InputError as error:
                raise argparse.ArgumentTypeError(str(error)) from error

        return group.add_argument(
            option, dest="edits", action="append", metavar=metavar, type=parse, help=purpose
        )

    add_edit("--keep", "keep only this range, such as 100:2h or 600:", "FROM:TO", lambda t: Keep(*_range(t)))
    add_edit("--leave-out", "leave this range out", "FROM:TO", lambda t: LeaveOut(*_range(t)))
    purpose = "leave out outliers beyond K σ, by the median absolute deviation (default: 5)"
    outliers = add_edit("--outliers", purpose, "K", lambda text: Outliers(parse_positive(text)))
    outliers.nargs = "?"
    outliers.const = Outliers()
    plain_edits: dict[str, Edit] = {
        "--leave-out-flagged": LeaveOutFlagged(),
        "--remove-offset": RemoveOffset(),
        "--remove-drift": RemoveDrift(),
    }
    for option, edit in plain_edits.items():
        group.add_argument(
            option, dest="edits", action="append_const", const=edit, help=edit.describe().lower()
        )
    group.add_argument(
        "--raw", action="store_true", help="ignore the edits, limits and options saved for the file"
    )


def each_record(path: Path, args: argparse.Namespace) -> list[argparse.Namespace]:
    """Return arguments for `load`, once for each record that `all` and the `--plus-` options name."""
    choices = [_given(args)]
    for name in RECORD_FIELDS:
        values = [getattr(args, name), *getattr(args, f"plus_{name}")]
        if len(values) > 1 and values[0] is None:
            raise InputError(message("{} adds to {}: give that too.", flag(f"plus_{name}"), flag(name)))
        choices = [
            one
            for options in choices
            for value in values
            for one in _spelled_out(Path(path), replace(options, **{name: value}), name)
        ]
    shared: dict[str, object] = vars(args) | {f"plus_{name}": [] for name in RECORD_FIELDS}
    shared["labelled"] = args.labelled or len(choices) > 1
    return [
        argparse.Namespace(**(shared | {name: getattr(options, name) for name in RECORD_FIELDS}))
        for options in choices
    ]


def _spelled_out(path: Path, options: ReadOptions, name: str) -> list[ReadOptions]:
    """Return `options` once for each record, if the field `name` is `all` and no record is called that."""
    if getattr(options, name) != _ALL:
        return [options]
    later = {other: None for other in RECORD_FIELDS if getattr(options, other) == _ALL and other != name}
    literal = replace(options, **later)
    every = each_choice(path, replace(literal, **{name: None}), [name])
    if any(same_record(path, literal, one) for one in every):
        return [options]
    return [replace(options, **{name: getattr(one, name)}) for one in every]


def load(path: Path, args: argparse.Namespace, progress: Progress | None = None) -> Record:
    """Return the record in `path`, read and edited as was saved for it and then as `args` say."""
    return edited_record(*read_with_job(path, args, progress))


def read_with_job(path: Path, args: argparse.Namespace, progress: Progress | None) -> tuple[Record, Job]:
    """Return the raw record in `path`, and its saved job with the read options and edits of `args` added."""
    args, *others = each_record(path, args)
    if others:
        raise InputError(f"This command reads one record of {path.name}: `tauscope report` takes several.")
    given = _given(args)
    try:
        saved = Job() if args.raw else saved_job_for(path, given, one_of_several=args.labelled)
    except InputError as error:
        raise InputError(message("{} {--raw} reads without it.", error)) from error
    job = replace(
        saved,
        read_options=given.over(saved.read_options),
        edits=(*saved.edits, *(args.edits or ())),
        notices=(*saved.notices, *_saved_notice(saved, given)),
    )
    read = read_labelled_record if args.labelled else read_record
    return read(path, job.read_options, progress=progress), job


def _given(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(args, field.name) for field in fields(ReadOptions)})


def _range(text: str) -> tuple[float, float]:
    """Parse FROM:TO into seconds. An end that is left out is infinite."""
    if text.count(":") != 1:
        raise InputError(
            f"{text!r} is not a range: write FROM:TO in time from the start, like 100:2h or 600:."
        )
    start, stop = (part.strip() for part in text.split(":"))
    return parse_quantity(start, "s") if start else -math.inf, parse_quantity(stop, "s") if stop else math.inf


def _saved_notice(saved: Job, given: ReadOptions) -> list[Notice]:
    """Return the notice that says which saved read options and edits were applied, if any were."""
    used = [f"{flag(k)} {value}" for k, value in saved.read_options.given().items() if k not in given.given()]
    return saved_notice(
        [" ".join(used), count(len(saved.edits), "edit") if saved.edits else ""], "saved_edits_applied"
    )


def saved_notice(parts: Iterable[str], code: str) -> list[Notice]:
    """Return the notice that these parts of a saved job were applied, unless all are empty."""
    what = " and ".join(filter(None, parts))
    return (
        [info("Applied what was saved for this file: {}. {--raw} ignores that.", what, code=code)]
        if what
        else []
    )
