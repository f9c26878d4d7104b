"""`deviation` against AllanTools, and the cost of MTIE and PDEV as τ grows."""

from functools import partial

import allantools
import numpy as np
from measure import Figure, best_time

from tauscope.core.stats.deviations import deviation


def phase(count):
    """White FM and white PM on a frequency offset."""
    random = np.random.default_rng(1)
    return 1e-11 * (np.cumsum(random.standard_normal(count) + 3) + random.standard_normal(count))


def against_allantools(stat, x, at_least, repeats):
    theirs, (taus, expected, *_) = best_time(partial(getattr(allantools, stat), x, taus="octave"), repeats)
    ours, values = best_time(partial(deviation, stat, x, 1.0, taus), 15)
    size = f"{x.size:.0e} points".replace("+0", "")
    yield Figure(
        f"{stat}, {size}: AllanTools' time over ours",
        theirs / ours,
        at_least=at_least,
        detail=f"{theirs:.3g} s, {ours * 1e3:.3g} ms",
    )
    yield Figure(
        f"{stat}, {size}: largest relative difference", np.abs(values / expected - 1).max(), at_most=1e-8
    )


def figures():
    x = phase(10**7)
    for stat in ("oadev", "mdev", "ohdev", "totdev"):
        yield from against_allantools(stat, x, 20, 2)
    for stat, count in (("mtie", 10**5), ("pdev", 4000)):
        yield from against_allantools(stat, x[:count], 1, 1)
        short, long = (best_time(partial(deviation, stat, x, 1.0, [m]))[0] for m in (1000, 1_000_000))
        detail = f"{long:.3g} s, {short:.3g} s"
        yield Figure(
            f"{stat}, 1e7 points: time at m = 1e6 over m = 1e3", long / short, at_most=3, detail=detail
        )
