"""`tauscope report`: a PDF or HTML report on one or more files."""

import argparse
from dataclasses import replace
from pathlib import Path

from tauscope.cli.commands.analyze import add_analysis_arguments, analysis_options, assess_file
from tauscope.cli.options.limits import add_mask_arguments, exit_status, mask_from
from tauscope.cli.options.reading import add_read_arguments
from tauscope.cli.terminal import progress_bar
from tauscope.core.decimation import QUANTITIES
from tauscope.core.units import one_line
from tauscope.gui.report.content import Report
from tauscope.gui.report.files import check_report_path, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", nargs="+", type=Path, help="run files, or other programs' logs")
    add("-o", "--output", metavar="OUT.pdf|OUT.html", type=Path, required=True, help="the report to write")
    for name in ("title", "operator", "device", "notes"):
        add(f"--{name}", metavar="TEXT", default="", help=f"the {name}, for the first page")
    add(
        "--trace", choices=QUANTITIES, help="what the traces show (default: phase or fractional, as the data)"
    )
    add_analysis_arguments(parser)
    add_mask_arguments(parser)
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> int:
    check_report_path(args.output)
    options = analysis_options(args)
    mask = mask_from(args, options.stats[0])
    if mask:  # Limits are drawn beside the curve that they judge.
        options = replace(options, stats=tuple(dict.fromkeys((*options.stats, mask.stat))))
    assessments = [assess_file(path, args, options, mask) for path in args.files]
    typed = (args.title, args.operator, args.device, args.notes)
    with progress_bar("Writing") as progress:
        write_report(Report(list(enumerate(assessments)), *typed, args.trace), args.output, progress)
    for assessment in assessments:
        if assessment.verdict:
            print(one_line(f"{assessment.record.name}: {assessment.verdict.text}"))
    return exit_status(assessments)
