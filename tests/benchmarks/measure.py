"""What every benchmark shares. A figure is a ratio of two measurements made in the same run."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self):
        low_enough = self.at_most is None or self.ratio <= self.at_most
        return low_enough and (self.at_least is None or self.ratio >= self.at_least)

    @property
    def target(self):
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        return ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)


def best_time(work, repeats=3):
    """The shortest of several runs of `work`, in seconds, and what it last returned."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result
