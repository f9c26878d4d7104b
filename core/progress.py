"""Progress reporting for long work.

Public functions take `progress: Progress | None`. Internal ones take a `Progress`, which is never None.
"""

from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")

Progress = Callable[[float], None]
"""Called now and then with the fraction done, 0 to 1. It may raise `Cancelled`."""
Tick = Callable[[float], None]
"""Called with the amount of work done since the last call."""


def no_progress(_: float) -> None:
    """Ignore a report of progress."""


def part_of(progress: Progress | None, start: float, stop: float) -> Progress:
    """Return the callback for the part of the work from the fraction `start` to `stop`."""
    if progress is None:
        return no_progress
    return lambda done: progress(min(stop, start + done * (stop - start)))


def in_parts(progress: Progress | None, items: Collection[_Item]) -> Iterator[tuple[_Item, Progress]]:
    """Yield each item with the callback for its equal share of the work."""
    for index, item in enumerate(items):
        yield item, part_of(progress, index / len(items), (index + 1) / len(items))


def ticker(progress: Progress | None, work: float) -> Tick:
    """Return a tick that tells `progress` which share of `work` is done."""
    report = progress or no_progress
    done = 0.0

    def tick(amount: float) -> None:
        nonlocal done
        done += amount
        report(min(1.0, done / max(work, 1)))

    return tick


def scaled_tick(tick: Tick, work: float) -> Tick:
    """Return a tick that takes shares of `work`, and passes the amounts on to `tick`."""
    return lambda share: tick(share * work)
