"""`tauscope [FILE ...] [--demo]`: the window."""

import argparse
import difflib
from pathlib import Path

from tauscope.cli.main import COMMANDS
from tauscope.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path, help="runs or logs to open")
    parser.add_argument("--demo", action="store_true", help="acquire from two emulated counters")


def run(args: argparse.Namespace) -> int:
    """Show the window until it is closed, and return the exit status."""
    for path in args.files:
        if not path.exists():
            meant = difflib.get_close_matches(str(path).lower(), COMMANDS, 1)
            hint = f" Did you mean `tauscope {meant[0]}`?" if meant else ""
            raise InputError(f"There is no file {path}.{hint}")
    from tauscope.gui.startup import open_window

    return open_window(args.files, demo=args.demo)
