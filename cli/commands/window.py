"""`tauscope [FILE ...] [--demo]`: opens the window."""

import argparse
import difflib
from pathlib import Path

from tauscope.cli.main import COMMANDS
from tauscope.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path, help="runs or logs to open")
    parser.add_argument("--demo", action="store_true", help="acquire from two emulated counters")


def run(args: argparse.Namespace) -> int:
    for path in args.files:
        if not path.exists():
            meant = difflib.get_close_matches(str(path).lower(), COMMANDS, 1)
            raise InputError(
                f"There is no file {path}." + "".join(f" Did you mean `tauscope {m}`?" for m in meant)
            )
    from tauscope.gui.startup import open_window

    return open_window(args.files, demo=args.demo)
