"""Typed quantities as arguments, and a progress bar, for the subcommands."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from tauscope.core.errors import InputError
from tauscope.core.progress import Progress
from tauscope.core.units import parse_positive, parse_quantity

tqdm.monitor_interval = 0  # Its watchdog thread would outlive the bar.


def quantity(unit: str = "", *, positive: bool = True) -> Callable[[str], float]:
    """Return an argparse type that takes `10 MHz`, `10e6` or `100ms`."""

    def parse(text: str) -> float:
        try:
            return (parse_positive if positive else parse_quantity)(text, unit)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return parse


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a progress callback that draws on standard error, and only when that is a terminal."""
    with tqdm(total=1.0, desc=label, disable=None, leave=False, bar_format="{l_bar}{bar}| {elapsed}") as bar:

        def report(fraction: float) -> None:
            bar.update(min(fraction, 1.0) - bar.n)

        yield report
