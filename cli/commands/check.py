"""`tauscope check`: the driver's assumptions tried on a real counter, with a transcript."""

import argparse
from pathlib import Path

from tauscope.cli.terminal import progress_bar, quantity
from tauscope.core.errors import InputError
from tauscope.drivers.counters.models import model_for, model_keys

NOT_PASSED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.epilog = (
        "Put a steady signal on the counter first. The check takes up to a minute, and puts the settings "
        "back. The exit status is 0 if Tauscope can drive the counter."
    )
    add = parser.add_argument
    add("--counter", type=str.lower, choices=model_keys())
    source = parser.add_mutually_exclusive_group(required=True).add_argument
    source("--resource", metavar="VISA", help="the counter's address, such as GPIB0::16::INSTR")
    source("--replay", type=Path, metavar="FILE", help="run the check against a saved transcript")
    add("--gate", type=quantity("s"), metavar="S", help="the gate that is set on a talk-only counter")
    add("-o", "--output", type=Path, metavar="FILE", help="for the transcript (default: in the runs folder)")


def run(args: argparse.Namespace) -> int:
    """Check the counter, print the findings, and return the exit status."""
    from tauscope.drivers.acquisition.session import Session
    from tauscope.drivers.checking.check import check_counter, refuse_if_uncheckable, replay

    if args.replay is not None:
        if args.counter or args.gate or args.output:
            raise InputError("--replay takes no other option: the transcript says what the counter was.")
        result = replay(args.replay)
    elif args.counter is None:
        raise InputError(f"Say which counter it is: --counter {'|'.join(model_keys())}.")
    else:
        refuse_if_uncheckable(args.counter)
        with Session(args.counter) as session, progress_bar("Checking") as progress:
            talk_only = session.connect(args.resource).result().talk_only
            print_port = talk_only and not model_for(args.counter).talk_only
            if print_port and args.gate is None:
                raise InputError(
                    f"{args.resource} answers no commands, so it may be a talk-only RS-232 port: "
                    "to check its print output, give the --gate that is set on the counter."
                )
            if print_port:
                session.configure(gate_s=args.gate).result()
            elif args.gate is not None:
                raise InputError("--gate is for a talk-only counter. The check sets this one's gate itself.")
            result = check_counter(session, progress, args.output)
    print(result.text())
    return 0 if result.passed else NOT_PASSED
