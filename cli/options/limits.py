"""The options for limits, and the exit status that goes with them."""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.limits import Mask, bound_fields, parse_mask, read_mask
from tauscope.core.errors import InputError
from tauscope.core.jobs.job import parse_uncertainty
from tauscope.core.measurands import parse_bound
from tauscope.core.stats.confidence import parse_confidence
from tauscope.core.stats.statistics import statistic_keys
from tauscope.core.units import parse_drift, parse_fraction, parse_positive

_Value = TypeVar("_Value")
MASK_FAILED = 3
MASK_UNDECIDED = 4


def add_mask_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the options that give limits to a command, and return their group."""
    title = f"limits (exit status {MASK_FAILED} for a fail, {MASK_UNDECIDED} if it can't be told)"
    group = parser.add_argument_group(title)
    source = group.add_mutually_exclusive_group()
    source.add_argument("--mask", metavar="FILE", type=Path, help="a file with a τ and a limit on each line")
    source.add_argument(
        "--limit", metavar="TAU:LIMIT", action="append", help="such as 10:3e-12; may be repeated"
    )
    group.add_argument(
        "--mask-stat",
        metavar="NAME",
        choices=statistic_keys(),
        help="the statistic to judge (default: the mask's own `stat:` line, or else the first of --stat)",
    )
    add = group.add_argument
    add("--offset-limit", metavar="Y", help="the limit on the mean offset from nominal, such as 1e-9 or 1ppb")
    add("--drift-limit", metavar="Y_PER_DAY", help="the limit on the drift in a day, such as 5e-10 or 0.5ppb")
    purpose = "for pulse width and the like: what each reading must keep to, such as 45%%:55%% or :10ns"
    add("--reading-limits", metavar="LOWER:UPPER", help=purpose)
    add("--guard-band", action="store_true", help="pass only what is under its limit with its whole interval")
    add("--guard-level", metavar="LEVEL", help="the same, with intervals of this level, such as 95%%")
    add("--drift-span", metavar="S", help="the shortest run from which the drift is judged (default: 24h)")
    purpose = "the reference's standard uncertainty, which adds to the offset's, such as 1e-9 or 1ppb"
    add("--reference-uncertainty", metavar="Y", help=purpose)
    purpose = "the same for the counter's own time base, where a run used it (default: within 15 ppm)"
    add("--timebase-uncertainty", metavar="Y", help=purpose)
    return group


def mask_from(args: argparse.Namespace, first_stat: str) -> Mask | None:
    """Return the mask that the options give, if any. By default it limits `first_stat`.

    An option wins over the same limit in the mask's file.
    """
    given: dict[str, Any] = {}
    if args.offset_limit is not None:
        given["offset_limit"] = _parsed("--offset-limit", parse_fraction, args.offset_limit)
    if args.drift_limit is not None:
        given["drift_limit"] = _parsed("--drift-limit", parse_drift, args.drift_limit)
    if args.drift_span is not None:
        given["drift_span_s"] = _parsed("--drift-span", partial(parse_positive, unit="s"), args.drift_span)
    if args.reading_limits is not None:
        given |= _parsed("--reading-limits", _bounds, args.reading_limits)
    if args.mask:
        mask = read_mask(args.mask, args.mask_stat, first_stat)
    elif args.limit:
        rows = "\n".join(limit.replace(":", ";") for limit in args.limit)
        mask = parse_mask(rows, args.mask_stat, first_stat)
    elif args.mask_stat:
        raise InputError("--mask-stat needs limits: give --mask or --limit too.")
    elif given:
        mask = Mask(stat=first_stat, **given)
    elif args.guard_band or args.guard_level:
        raise InputError("--guard-band needs limits: give --mask, --limit, --offset-limit or --drift-limit.")
    else:
        return None
    if args.guard_level is not None:
        given["guard_level"] = _parsed("--guard-level", parse_confidence, args.guard_level)
    return replace(mask, guard_band=mask.guard_band or args.guard_band, **given)


def uncertainty(option: str, text: str | None) -> float | None:
    """Return the fractional uncertainty that an option gives, if it is given."""
    return None if text is None else _parsed(option, parse_uncertainty, text)


def _bounds(text: str) -> dict[str, Any]:
    ends = [end.strip() for end in text.split(":")]
    if len(ends) != 2 or not any(ends):
        raise InputError(f"{text!r} is not two limits, such as 45%:55%. Either may be left out, as in :10ns.")
    absent = {"lower_limit": None, "upper_limit": None, "reading_unit": ""}  # A mask file's give way.
    return absent | bound_fields(*(parse_bound(end) if end else None for end in ends))


def _parsed(option: str, parse: Callable[[str], _Value], text: str) -> _Value:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from error


def gives_limits(args: argparse.Namespace) -> bool:
    """Say whether the options set limits. Saved limits set no exit status, which would surprise a script."""
    options = (args.mask, args.limit, args.offset_limit, args.drift_limit, args.reading_limits)
    return any(given is not None for given in options)


def exit_status(assessments: Iterable[Assessment]) -> int:
    """Return the status for the worst verdict, or 0 if all pass or there is none."""
    outcomes = {assessment.verdict.outcome for assessment in assessments if assessment.verdict}
    return MASK_FAILED if "fail" in outcomes else MASK_UNDECIDED if "not enough data" in outcomes else 0
