"""`analyze` and `report` add the spectrum and the dynamic ADEV on request."""

import argparse

from tauscope.cli.terminal import quantity


def add_spectra_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `plots_asked_for` reads, and `--dynamic-window`."""
    add = parser.add_argument_group("spectrum and dynamic ADEV").add_argument
    add("--spectrum", action="store_true", help="add the spectrum of the readings, and its lines")
    add("--dynamic", action="store_true", help="add OADEV in a window that slides along the run")
    add(
        "--dynamic-window",
        dest="dynamic_window_s",
        metavar="SECONDS",
        type=quantity("s"),
        help="that window, such as 10min (default: up to a tenth of the run); implies --dynamic",
    )


def plots_asked_for(args: argparse.Namespace) -> list[str]:
    """Return the keys of the plots that the options ask for."""
    asked = {"spectrum": args.spectrum, "dynamic": args.dynamic or args.dynamic_window_s is not None}
    return [key for key, is_asked in asked.items() if is_asked]
