"""`analyze` and `report` share the options for limits, and the exit status that goes with them."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.limits import Mask, parse_mask, read_mask
from tauscope.core.errors import InputError
from tauscope.core.stats.statistics import statistic_keys

MASK_FAILED = 3
MASK_UNDECIDED = 4


def add_mask_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that give limits to a command."""
    title = f"limits (exit status {MASK_FAILED} for a fail, {MASK_UNDECIDED} for not enough data)"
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


def mask_from(args: argparse.Namespace, first_stat: str) -> Mask | None:
    """Return the mask that the options give, if any. By default it limits `first_stat`."""
    if args.mask:
        return read_mask(args.mask, args.mask_stat, first_stat)
    if args.limit:
        return parse_mask(
            "\n".join(limit.replace(":", ";") for limit in args.limit), args.mask_stat, first_stat
        )
    if args.mask_stat:
        raise InputError("--mask-stat needs limits: give --mask or --limit too.")
    return None


def exit_status(assessments: Iterable[Assessment]) -> int:
    """Return the status for the worst verdict, or 0 if all pass or there is none."""
    outcomes = {assessment.verdict.outcome for assessment in assessments if assessment.verdict}
    return MASK_FAILED if "fail" in outcomes else MASK_UNDECIDED if "not enough data" in outcomes else 0
