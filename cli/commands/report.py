"""`tauscope report` writes a PDF or HTML report on one or more files, or a table of them as CSV."""

import argparse
from dataclasses import replace
from pathlib import Path

from tauscope.cli.options.assessing import add_assessment_arguments, assess_files
from tauscope.cli.options.limits import exit_status
from tauscope.cli.options.spectra import add_spectra_arguments, plots_asked_for
from tauscope.cli.terminal import progress_bar
from tauscope.core.decimation import QUANTITIES
from tauscope.core.errors import InputError
from tauscope.core.formats.export import write_results
from tauscope.core.report.lab import load_lab
from tauscope.core.units import one_line
from tauscope.gui.report.content import Report
from tauscope.gui.report.files import check_report_path, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", nargs="+", type=Path, help="run files, or other programs' logs")
    purpose = "the report to write; a CSV file gets one row for each run"
    add("-o", "--output", metavar="OUT.pdf|OUT.html|OUT.csv", type=Path, required=True, help=purpose)
    for name in ("title", "operator", "notes"):
        add(f"--{name}", metavar="TEXT", default="", help=f"the {name}, for the first page")
    add("--device", metavar="TEXT", default="", help="the device, in place of the one that the run names")
    add("--compared-with", metavar="TEXT", default="", help="the reference, in place of the run's own")
    add(
        "--trace", choices=QUANTITIES, help="what the traces show (default: phase or fractional, as the data)"
    )
    add_assessment_arguments(parser)
    add_spectra_arguments(parser)


def run(args: argparse.Namespace) -> int:
    is_table = args.output.suffix.lower() == ".csv"
    if not is_table:
        check_report_path(args.output)
    elif plots_asked_for(args):
        raise InputError(
            "A CSV file has no room for a spectrum or a dynamic ADEV: write a PDF or HTML report."
        )
    assessments = assess_files(args.files, args)
    if is_table:
        write_results(args.output, assessments, device=args.device)
    else:
        typed = (args.title, args.operator, args.device, args.notes)
        report = Report(list(enumerate(assessments)), *typed, args.trace, args.compared_with, load_lab())
        report = replace(report, plots=plots_asked_for(args), dynamic_window_s=args.dynamic_window_s)
        with progress_bar("Writing") as progress:
            write_report(report, args.output, progress)
    for assessment in assessments:
        if assessment.verdict:
            print(one_line(f"{assessment.record.name}: {assessment.verdict.text}"))
    return exit_status(assessments)
