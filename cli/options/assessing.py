"""`analyze` and `report` take the same options, and get their numbers from the same function."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tauscope.cli.options.difference import add_difference_arguments, subtracted
from tauscope.cli.options.floors import add_floor_arguments, chosen_floor
from tauscope.cli.options.limits import add_mask_arguments, mask_from, reference_uncertainty
from tauscope.cli.options.reading import add_read_arguments, each_record, load
from tauscope.cli.options.statistics import add_analysis_arguments, analysis_options
from tauscope.cli.terminal import progress_bar
from tauscope.core.analysis.assessment import Assessment, assess
from tauscope.core.analysis.results import Analysis
from tauscope.core.errors import InputError
from tauscope.core.record import Record
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.base import analysing_once
from tauscope.core.units import format_duration


def add_assessment_arguments(parser: argparse.ArgumentParser) -> None:
    """Add every option that `assess_files` reads."""
    add_analysis_arguments(parser)
    add_mask_arguments(parser)
    add_floor_arguments(parser)
    add_read_arguments(parser)
    add_difference_arguments(parser)


def assess_files(
    paths: Sequence[Path],
    args: argparse.Namespace,
    *,
    one_record: bool = False,
    allow_no_points: bool = False,
) -> list[Assessment]:
    """Read, edit and assess each record that `args` name. The options are checked before any is read.

    The statistic that is judged always has a curve. A file that gives no point at all is refused, unless it
    gets a verdict or `allow_no_points` is set. With `one_record`, several records of a file are refused.
    """
    options, reference_u = analysis_options(args), reference_uncertainty(args)
    mask = mask_from(args, options.stats[0])
    if mask and mask.limits:
        options = replace(options, stats=tuple(dict.fromkeys((*options.stats, mask.stat))))
    wanted = [(path, one) for path in paths for one in ([args] if one_record else each_record(path, args))]
    assessments = []
    for path, one in wanted:
        with progress_bar("Reading") as progress:
            record = load(path, one, progress)
        record = subtracted(record, path, one)
        floor, notices = chosen_floor(record, one)
        record, asked = replace(record, notices=(*record.notices, *notices)), replace(options, floor=floor)
        with progress_bar("Analysing") as progress, analysing_once():
            assessment = assess(record, asked, mask, fit=args.fit, reference_u=reference_u, progress=progress)
        is_wanted = mask or (allow_no_points and isinstance(options.taus, str) and record.readings > 1)
        if not (is_wanted or any(curve.points for curve in assessment.analysis.curves)):
            raise InputError(f"{path.name}: {_nothing_to_show(assessment.analysis)}")
        assessments.append(assessment)
    return assessments


def _nothing_to_show(analysis: Analysis) -> str:
    record, names = analysis.record, " or ".join(statistic_of(curve.stat).name for curve in analysis.curves)
    where = "" if isinstance(analysis.options.taus, str) else " at these τ"
    remedy = "; --average-gaps may reach it" if analysis.cut_short_by_gaps else ""
    return f"Too few readings for {names}{where}: there {_size_of_record(record)}{remedy}."


def _size_of_record(record: Record) -> str:
    verb, noun = ("is", "reading") if record.readings == 1 else ("are", "readings")
    return f"{verb} {record.readings} {noun} over {format_duration(record.duration_s)}"
