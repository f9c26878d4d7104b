"""`tauscope hat` separates three clocks, from two or three simultaneous runs on their pairs."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

from tauscope.cli.options.reading import add_read_arguments, each_record, load
from tauscope.cli.options.statistics import add_analysis_arguments, analysis_options
from tauscope.cli.printing import print_sections
from tauscope.cli.terminal import progress_bar
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.comparing.hat import HatMaker, check_hat_options
from tauscope.core.comparing.hat_results import PAIRS, Hat, HatSetup, hat_footnotes, hat_runs, hat_title
from tauscope.core.errors import InputError
from tauscope.core.formats.export import write_hat
from tauscope.core.jobs.job import Job
from tauscope.core.report.files import write_report
from tauscope.core.report.pages import hat_report
from tauscope.core.sections import Heading, Paragraph, Section
from tauscope.core.units import one_line, parse_quantity
from tauscope.core.views.hat import hat_values
from tauscope.core.views.view import notice_paragraphs
from tauscope.core.wording import count

_RUNS = ("AB", "AC", "BC")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add all of this command's options."""
    add = parser.add_argument
    purpose = "the runs of A − B, A − C and, if it was measured, B − C; or one file with --plus-column"
    add("files", metavar="FILE", nargs="+", type=Path, help=purpose)
    add("--json", action="store_true", help="print JSON, in SI units")
    add(
        "-o", "--output", metavar="OUT.pdf|OUT.html|OUT.csv", type=Path, help="also write a report or a table"
    )
    add("--names", metavar="A,B,C", help="the names of the three clocks")
    purpose = "this run has the opposite sign, such as C − A for AC"
    add("--swap", action="append", default=[], type=str.upper, choices=_RUNS, help=purpose)
    purpose = "add S seconds to the times of one run, such as AC=-2"
    add("--shift", action="append", default=[], metavar="RUN=S", help=purpose)
    add("--no-covariance", action="store_true", help="use the plain hat, which includes the counters' noise")
    for name in ("title", "operator", "notes"):
        add(f"--{name}", metavar="TEXT", default="", help=f"the {name}, for the report's first page")
    add_analysis_arguments(parser)
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    options = analysis_options(args)
    setup = _setup(args)
    check_hat_options(options)
    wanted = [(path, one) for path in args.files for one in each_record(path, args)]
    if not len(PAIRS) - 1 <= len(wanted) <= len(PAIRS):
        raise InputError(
            f"A hat takes the runs AB and AC, or AB, AC and BC, not {count(len(wanted), 'run')}."
        )
    if len(wanted) < len(PAIRS) and (setup.swapped[-1] or setup.shifts_s[-1]):
        raise InputError("There is no run BC to swap or shift.")
    records = []
    for path, one in wanted:
        with progress_bar("Reading") as progress:
            records.append(load(path, one, progress))
    with progress_bar("Analysing") as progress:
        hat = HatMaker().update(records, options, setup, progress)
    if args.output:
        _write(hat, options, args)
    if args.json:
        print(json.dumps(hat.as_json(), indent=2, allow_nan=False))
    else:
        print_sections(_text(hat))
    return 0


def _setup(args: argparse.Namespace) -> HatSetup:
    names = HatSetup().names if args.names is None else [one_line(name) for name in args.names.split(",")]
    if len(names) != len(PAIRS):
        raise InputError(f"--names takes three names with commas between, not {args.names!r}.")
    shifts_s = dict.fromkeys(_RUNS, 0.0)
    for text in args.shift:
        run, _, shift = text.partition("=")
        if run.upper() not in shifts_s or not shift:
            raise InputError(
                f"--shift takes one of {', '.join(_RUNS)} and a time, such as AC=-2, not {text!r}."
            )
        shifts_s[run.upper()] += parse_quantity(shift, "s")
    swapped = tuple(run in args.swap for run in _RUNS)
    return HatSetup(tuple(names), tuple(shifts_s.values()), swapped, not args.no_covariance)


def _write(hat: Hat, options: AnalysisOptions, args: argparse.Namespace) -> None:
    if args.output.suffix.lower() == ".csv":
        write_hat(args.output, hat)
        return
    report = hat_report(
        hat, Job(options=options, fit=args.fit), title=args.title, operator=args.operator, notes=args.notes
    )
    with progress_bar("Writing") as progress:
        write_report(report, args.output, progress)


def _text(hat: Hat) -> Iterator[Section]:
    yield from (Paragraph(name, f"{pair}:") for pair, name in hat_runs(hat))
    yield from notice_paragraphs(notice for notice in hat.notices if notice.severity != "info")
    yield Heading(hat_title(hat) + (" (simulated)" if hat.simulated else ""))
    yield hat_values(hat)
    yield from map(Paragraph, (*hat_footnotes(hat), hat.explanation))
    yield from notice_paragraphs(notice for notice in hat.notices if notice.severity == "info")
