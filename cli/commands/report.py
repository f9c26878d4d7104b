"""`tauscope report`: a PDF or HTML report on one or more files, or a table of them as CSV."""

import argparse
from pathlib import Path

from tauscope.cli.options.jobs import add_job_arguments, assess_files
from tauscope.cli.options.limits import exit_status, gives_limits
from tauscope.cli.options.views import add_view_arguments, requested_views, view_choices
from tauscope.cli.terminal import progress_bar
from tauscope.core.charts.look import Plotted
from tauscope.core.errors import InputError
from tauscope.core.formats.export import write_results
from tauscope.core.report.files import check_report_path, write_report
from tauscope.core.report.pages import Report
from tauscope.core.units import one_line
from tauscope.core.views.views import all_views


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", nargs="+", type=Path, help="run files, or other programs' logs")
    purpose = "the report to write; a CSV file gets one row for each run"
    add("-o", "--output", metavar="OUT.pdf|OUT.html|OUT.csv", type=Path, required=True, help=purpose)
    for name in ("title", "operator", "notes"):
        add(f"--{name}", metavar="TEXT", default="", help=f"the {name}, for the first page")
    add("--device", metavar="TEXT", default="", help="the device, in place of the one that the run names")
    add("--compared-with", metavar="TEXT", default="", help="the reference, in place of the run's own")
    add_job_arguments(parser)
    add_view_arguments(parser, all_views())


def run(args: argparse.Namespace) -> int:
    is_table = args.output.suffix.lower() == ".csv"
    requested = requested_views(args)
    if not is_table:
        check_report_path(args.output)
    elif requested:
        raise InputError(f"A CSV file has no room for --{requested[0]}: write a PDF or HTML report.")
    runs = assess_files(args.files, args)
    assessments = [each.assessment for each in runs]
    if is_table:
        write_results(args.output, assessments, device=args.device, reference=args.compared_with)
    else:
        report = Report(
            runs=[Plotted(*each) for each in enumerate(runs)],
            title=args.title,
            operator=args.operator,
            device=args.device,
            reference=args.compared_with,
            notes=args.notes,
            views=requested,
            choices=view_choices(args),
        )
        with progress_bar("Writing") as progress:
            write_report(report, args.output, progress)
    for assessment in assessments:
        if assessment.verdict:
            print(one_line(f"{assessment.record.name}: {assessment.verdict.text}"))
    return exit_status(assessments) if gives_limits(args) else 0
