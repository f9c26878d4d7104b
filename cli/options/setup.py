"""`acquire --setup` tests one unit as a set-up says, files its report, and exits with its verdict."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from tauscope.core.errors import InputError
from tauscope.core.units import one_line

if TYPE_CHECKING:
    from tauscope.drivers.acquisition.run import Run
    from tauscope.drivers.setup_file import Setup


def add_setup_argument(parser: argparse.ArgumentParser) -> None:
    purpose = "test the --device as this set-up says, file its report, and exit with 0 (pass), 3 (fail) or 4"
    parser.add_argument("--setup", type=Path, metavar="FILE", help=purpose)
    parser.set_defaults(refuse_usage=parser.error)


def apply_setup(args: argparse.Namespace) -> "Setup | None":
    """Read the set-up, if there is one, and give its values to the options that were left out."""
    setup = None
    if args.setup:
        from tauscope.drivers.setup_file import read_setup
        from tauscope.gui.report.files import check_can_report

        setup = read_setup(args.setup)
        if not args.device.strip() and not args.resume:
            args.refuse_usage("--setup needs --device, the unit's serial number")
        if args.counter not in (None, setup.counter):
            raise InputError(f"{args.setup.name} is for the {setup.counter}: leave out --counter.")
        check_can_report(setup.report_format)  # An hour's run must not end in "there is no font".
        args.counter, args.resource = setup.counter, args.resource or setup.address or None
        if not args.resume:
            args.name, args.compared_with = args.name or args.device, args.compared_with or setup.reference
            args.notes = "\n".join(filter(None, [setup.notes, args.notes]))
            args.warm_up = setup.warm_up_s if args.warm_up is None else args.warm_up
            if args.count is None and args.duration is None:
                args.duration = setup.duration_s
    if missing := [f"--{name}" for name in ("counter", "resource") if getattr(args, name) is None]:
        args.refuse_usage(f"the following arguments are required: {', '.join(missing)}")
    return setup


def file_unit(setup: "Setup", taken: "Run") -> int:
    """Write the report, print the result and the verdict, and return the exit status."""
    from tauscope.cli.options.limits import exit_status
    from tauscope.core.analysis.headline.wording import result_facts
    from tauscope.gui.report.filing import file_report

    path, assessment = file_report(setup, taken, str, lambda _: None)
    for label, text in result_facts(assessment.result):
        print(f"{label}: {text}")
    if assessment.verdict:
        print(one_line(f"{assessment.record.name}: {assessment.verdict.text}"))
    print(f"Report: {path}")
    return exit_status([assessment])
