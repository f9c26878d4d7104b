"""These options say which measured floor is subtracted, and keep a floor for later."""

import argparse
from pathlib import Path

import numpy as np

from tauscope.cli.options.reading import load
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, info, message, warning
from tauscope.core.record import Record
from tauscope.core.resolution.kept_floors import floor_for, floor_objections, forget_floor, keep_floor

_ANOTHER_FREQUENCY = 1e-3
"""A floor run that is this far from the nominal was made at another frequency than the device's."""


def add_floor_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for a measured floor."""
    group = parser.add_argument_group(
        "the counter's floor (by default, one that is kept for it is subtracted)"
    )
    add = group.add_mutually_exclusive_group().add_argument
    purpose = "subtract this run, which the same counter made on its own reference with the same settings"
    add("--floor", metavar="FILE", type=Path, help=purpose)
    add("--no-floor", action="store_true", help="subtract no floor")
    add("--keep-floor", action="store_true", help="the file is a floor run: keep it for later runs")
    add("--forget-floor", action="store_true", help="forget the floor of the file's counter and settings")


def _given_floor(args: argparse.Namespace) -> Record:
    """Read the file of `--floor` with the same read options as the others, but not with their edits."""
    unedited = vars(args) | {"edits": None}
    try:
        floor = load(args.floor, argparse.Namespace(**unedited))
        if floor.kind == "frequency" and abs(np.nanmean(floor.fractional())) > _ANOTHER_FREQUENCY:
            floor = load(args.floor, argparse.Namespace(**unedited | {"nominal_hz": None}))
    except InputError as error:
        raise InputError(message("{--floor}: {}", error)) from error
    for objection in floor_objections(floor):
        if objection.severity == "error":
            raise InputError(f"--floor: {args.floor.name} is no floor run. {objection}")
    return floor


def chosen_floor(record: Record, args: argparse.Namespace) -> tuple[Record | None, tuple[Notice, ...]]:
    """Do with the floors what `args` say. Return the one to subtract, and the notices that tell the user."""
    if args.floor is not None:
        given = _given_floor(args)
        doubts = (warning("The floor run is doubtful. {}", each) for each in floor_objections(given))
        return given, (info("The floor is taken from {}.", args.floor.name), *doubts)
    if args.keep_floor:
        path = keep_floor(record).path
        return None, (info("This run is kept as the floor for its counter and settings, in {}.", path),)
    if args.forget_floor:
        outcome = "The floor is forgotten that was kept" if forget_floor(record) else "No floor was kept"
        return None, (info("{} for this counter and its settings.", outcome),)
    return (None, ()) if args.no_floor else floor_for(record)
