"""`tauscope [FILE ...] [--demo]`: opens the window."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path, help="runs or logs to open")
    parser.add_argument("--demo", action="store_true", help="acquire from two emulated counters")


def run(args: argparse.Namespace) -> int:
    from tauscope.gui.startup import open_window

    return open_window(args.files, demo=args.demo)
