"""From the options of `analyze` and `report` to assessed runs. An option wins over the saved job."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tauscope.cli.options.limits import add_mask_arguments, mask_from, uncertainty
from tauscope.cli.options.reading import add_read_arguments, each_record, load, read_with_job, saved_notice
from tauscope.cli.options.statistics import add_analysis_arguments, analysis_options
from tauscope.cli.terminal import progress_bar, quantity
from tauscope.core.analysis.results import Analysis
from tauscope.core.analysis.summaries import level_text
from tauscope.core.comparing.difference import difference
from tauscope.core.errors import InputError
from tauscope.core.formats.export import check_not_a_source
from tauscope.core.jobs.job import (
    Assessed,
    Job,
    assessed,
    edited_record,
    with_limits_of,
    with_options,
    with_two_gates,
)
from tauscope.core.notice import Notice, info, message, warning
from tauscope.core.record import Record, check_clock_readings
from tauscope.core.resolution.kept_floors import floor_objections, forget_floor, keep_floor
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.stats.sums.base import analysing_once
from tauscope.core.units import format_duration

_OF_CURVES = ("stat", "taus", "fit", "average-gaps")
"""The options that ask for σ(τ), which not every run has."""
_ANOTHER_FREQUENCY = 1e-3
"""A floor run that is this far from the nominal was made at another frequency than the device's."""


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    """Add every option that `assess_files` reads."""
    add_analysis_arguments(parser)
    purpose = "the same unit at half or twice the gate, which shows whether its noise is phase noise"
    add_mask_arguments(parser).add_argument("--two-gates", metavar="FILE", type=Path, help=purpose)
    group = parser.add_argument_group(
        "the counter's floor (by default, one that is kept for it is subtracted)"
    )
    add = group.add_mutually_exclusive_group().add_argument
    purpose = "subtract this run, which the same counter made on its own reference with the same settings"
    add("--floor", metavar="FILE", type=Path, help=purpose)
    add("--no-floor", action="store_true", help="subtract no floor")
    add("--keep-floor", action="store_true", help="the file is a floor run: keep it for later runs")
    add("--forget-floor", action="store_true", help="forget the floor of the file's counter and settings")
    add_read_arguments(parser)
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


def assess_files(
    paths: Sequence[Path],
    args: argparse.Namespace,
    *,
    one_record: bool = False,
    allow_no_points: bool = False,
) -> list[Assessed]:
    """Read, edit and assess each record that `args` name. The options are checked before any is read.

    A file that gives no point at all is refused, unless it gets a verdict or `allow_no_points` is set. With
    `one_record`, several records of a file are refused.
    """
    options = analysis_options(args)
    given = Job(
        options=options,
        reference_u=uncertainty("--reference-uncertainty", args.reference_uncertainty),
        timebase_u=uncertainty("--timebase-uncertainty", args.timebase_uncertainty),
        mask=mask_from(args, options.stats[0]),
        fit=args.fit,
    )
    wanted = [(path, one) for path in paths for one in ([args] if one_record else each_record(path, args))]
    runs = []
    for path, one in wanted:
        with progress_bar("Reading") as progress:
            raw, job = read_with_job(path, one, progress)
        raw, job = _subtracted(raw, job, path, one)
        for flag in _OF_CURVES:
            if getattr(args, flag.replace("-", "_")):
                check_clock_readings(raw, f"--{flag}")
        job = _with_floor(_over_saved(given, job, one), raw, one)
        if args.two_gates:
            job = _with_two_gates(job, raw, one)
        with progress_bar("Analysing") as progress, analysing_once():
            runs.append(assessed(raw, job, progress))
        analysis = runs[-1].assessment.analysis
        may_be_empty = allow_no_points and isinstance(job.options.taus, str) and analysis.record.readings > 1
        if not (job.mask or raw.measurand or may_be_empty or any(curve.points for curve in analysis.curves)):
            raise InputError(f"{path.name}: {_nothing_to_show(analysis)}")
    return runs


def _over_saved(given: Job, saved: Job, args: argparse.Namespace) -> Job:
    """Fill in what the options leave open from the saved job, and say what came from there.

    With limits of its own, the command takes nothing that was saved for the other limits.
    """
    if given.mask and saved.mask:
        saved = with_limits_of(saved, given)
    job = replace(
        saved,
        options=analysis_options(args, saved.options),
        mask=given.mask or saved.mask,
        reference_u=saved.reference_u if given.reference_u is None else given.reference_u,
        timebase_u=saved.timebase_u if given.timebase_u is None else given.timebase_u,
        fit=given.fit or saved.fit,
    )
    taken = {
        "limits": job.mask != given.mask,
        "the reference's uncertainty": job.reference_u != given.reference_u,
        "the time base's uncertainty": job.timebase_u != given.timebase_u,
        "the statistics and their τ": (job.options.stats, job.options.taus)
        != (given.options.stats, given.options.taus),
        f"{level_text(job.options.confidence)} intervals": job.options.confidence != given.options.confidence,
        "averaging over gaps": job.options.average_gaps != given.options.average_gaps,
        "no floor": not (job.subtract_floor or args.no_floor or args.floor),
    }
    return _noting(job, *saved_notice((name for name in taken if taken[name]), "saved_limits_applied"))


def _noting(job: Job, *notices: Notice) -> Job:
    return replace(job, notices=(*job.notices, *notices))


def _subtracted(raw: Record, job: Job, path: Path, args: argparse.Namespace) -> tuple[Record, Job]:
    """Subtract the run that `args` name, if any. The difference is another run, with a job of its own."""
    choices = {"column": args.minus_column, "channel": args.minus_channel}
    chosen = {name: text for name, text in choices.items() if text is not None}
    if args.minus is None and not chosen:
        if args.shift is not None:
            raise InputError("--shift moves the run that is subtracted: name that with --minus.")
        return raw, job
    other = argparse.Namespace(**(vars(args) | chosen | {"labelled": bool(chosen)}))
    with progress_bar("Reading") as progress:
        second = load(args.minus or path, other, progress)
    if output := getattr(args, "output", None):  # The difference itself is in no file, so it can't tell.
        check_not_a_source(output, (raw, second))
    return difference(edited_record(raw, job), second, shift_s=args.shift or 0.0), Job()


def _with_floor(job: Job, raw: Record, args: argparse.Namespace) -> Job:
    """Do with the floors what `args` say, and return the job that subtracts the right one."""
    if args.floor is not None:
        floor = _given_floor(args)
        source = info("The floor is taken from {}.", args.floor.name, code="floor_from_file")
        doubts = (
            warning("The floor run is doubtful. {}", each, code="floor_doubtful")
            for each in floor_objections(floor)
        )
        return _noting(with_options(job, floor=floor), source, *doubts)
    if args.keep_floor:
        kept = keep_floor(edited_record(raw, job)).path
        job = _noting(
            job,
            info(
                "This run is kept as the floor for its counter and settings, in {}.", kept, code="floor_kept"
            ),
        )
    elif args.forget_floor:
        outcome = "The floor is forgotten that was kept" if forget_floor(raw) else "No floor was kept"
        job = _noting(job, info("{} for this counter and its settings.", outcome, code="floor_forgotten"))
    return (
        replace(job, subtract_floor=False) if args.no_floor or args.keep_floor or args.forget_floor else job
    )


def _with_two_gates(job: Job, raw: Record, args: argparse.Namespace) -> Job:
    """Check the run against the file of `--two-gates`. A gate that is given is the run's, not that file's."""
    own = {"edits": None, "gate_s": None, "tau0_s": None}
    try:
        other = load(args.two_gates, argparse.Namespace(**(vars(args) | own)))
        return with_two_gates(job, edited_record(raw, job), other)
    except InputError as error:
        raise InputError(message("{--two-gates}: {}", error)) from error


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


def _nothing_to_show(analysis: Analysis) -> str:
    record = analysis.record
    names = " or ".join(statistic_of(curve.stat).name for curve in analysis.curves)
    where = "" if isinstance(analysis.options.taus, str) else " at these τ"
    remedy = "; --average-gaps may reach it" if analysis.cut_short_by_gaps else ""
    return f"Too few readings for {names}{where}: there {_size_of_record(record)}{remedy}."


def _size_of_record(record: Record) -> str:
    verb, noun = ("is", "reading") if record.readings == 1 else ("are", "readings")
    return f"{verb} {record.readings} {noun} over {format_duration(record.duration_s)}"
