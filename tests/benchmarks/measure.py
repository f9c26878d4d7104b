"""What every benchmark shares. A figure is a ratio of two measurements made in the same run."""

import argparse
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


def run_part(parts, trials, seed):
    """Print the figures of the part that the command line names, at the size and seed that it gives."""
    parser = argparse.ArgumentParser()
    parser.add_argument("part", choices=parts)
    for option, default in (("--readings", 3000), ("--trials", trials), ("--seed", seed)):
        parser.add_argument(option, type=int, default=default)
    args = parser.parse_args()
    for figure in parts[args.part](args.readings, args.trials, args.seed):
        print(
            f"{figure.name}: {figure.ratio:.3g}{'' if figure.met else ' MISSED'} ({figure.detail})",
            flush=True,
        )
