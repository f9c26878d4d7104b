"""The options that choose the curves."""

import argparse
from dataclasses import replace
from typing import Any, cast

from tauscope.core.analysis.analyzer import check_options
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.errors import InputError
from tauscope.core.stats.confidence import parse_confidence
from tauscope.core.stats.statistics import statistic_keys
from tauscope.core.stats.taus import SPACINGS, Taus
from tauscope.core.units import parse_positive


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose the curves."""
    add = parser.add_argument_group("statistics").add_argument
    add(
        "--stat",
        metavar="NAME,...",
        action="append",
        help=f"of {', '.join(statistic_keys())} (default: oadev)",
    )
    add("--taus", metavar="SPACING|S,S,...", help=f"{', '.join(SPACINGS)}, or a list (default: octave)")
    add("--confidence", metavar="LEVEL", help="of the intervals, as 0.95 or 95%% (default: 68.3%%)")
    add("--fit", action="store_true", help="fit the noise levels h_α and a drift")
    add(
        "--average-gaps",
        action="store_true",
        help="average the readings that are present instead of leaving out terms; approximate",
    )


def analysis_options(args: argparse.Namespace, saved: AnalysisOptions | None = None) -> AnalysisOptions:
    """Return the options that were given, checked, with `saved` or the defaults for the others."""
    given: dict[str, Any] = {}
    if args.stat:
        given["stats"] = tuple(_items(",".join(args.stat).lower(), "--stat"))
    if args.taus is not None:
        given["taus"] = _taus(args.taus)
    if args.confidence is not None:
        given["confidence"] = _confidence(args.confidence)
    if args.average_gaps:
        given["average_gaps"] = True
    options = replace(saved or AnalysisOptions(), **given)
    check_options(options)
    return options


def _items(text: str, option: str) -> list[str]:
    if items := [item.strip() for item in text.split(",") if item.strip()]:
        return items
    raise InputError(f"{option} is empty: give one or more values, with commas between.")


def _taus(text: str) -> Taus:
    if text.strip().lower() in SPACINGS:
        return cast(Taus, text.strip().lower())
    items = _items(text, "--taus")
    try:
        return tuple(parse_positive(item, "s") for item in items)
    except InputError as error:
        raise InputError(f"--taus takes {', '.join(SPACINGS)} or a list of times. {error}") from error


def _confidence(text: str) -> float:
    try:
        return parse_confidence(text)
    except InputError as error:
        raise InputError(f"--confidence: {error}") from error
