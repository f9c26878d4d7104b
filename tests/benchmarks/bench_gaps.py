"""Ten million points with gaps, against AllanTools on the same points with none."""

from functools import partial

import allantools
import numpy as np
from bench_deviations import phase
from measure import Figure, best_time

from tauscope.core import AnalysisOptions, Record, Window, analyze, deviation
from tauscope.core.record import Provenance

POINTS = 10**7
PATTERNS = [(1e-5, 1), (1e-3, 1), (0.05, 1), (1e-3, 100), (0.05, 100), (0.05, 10_000)]
"""Each has a share of the points missing, in bursts of so many."""
PI = Window("pi", 1.0, 1.0)


def with_gaps(values, share, burst):
    starts = np.random.default_rng(2).integers(1, values.size - burst, round(share * values.size / burst))
    values = values.copy()
    values[np.add.outer(starts, np.arange(burst))] = np.nan
    return values


def worst(name, theirs_s, times_s, at_least):
    """The figure is that of the slowest pattern."""
    ratios = ", ".join(f"{theirs_s / each:.3g}" for each in times_s)
    return Figure(name, theirs_s / max(times_s), at_least, detail=f"{theirs_s:.3g} s; by pattern: {ratios}")


def figures():
    x = phase(POINTS)
    phases = [with_gaps(x, *pattern) for pattern in PATTERNS]
    frequencies = [Record("fractional", with_gaps(np.diff(x), *pattern), PI) for pattern in PATTERNS]
    resumed = Provenance(phase_breaks=tuple(range(123_457, POINTS, 1_000_003)))
    broken = [Record("phase", values, PI, provenance=resumed) for values in phases]

    def times(work, inputs):
        work(inputs[0])  # This compiles the kernels, or loads them.
        return [best_time(partial(work, each))[0] for each in inputs]

    for stat in ("oadev", "mdev", "ohdev"):
        theirs, (taus, *_) = best_time(partial(getattr(allantools, stat), x, taus="octave"), 2)
        bare = times(partial(deviation, stat, tau0_s=1.0, factors=taus), phases)
        yield worst(f"{stat} of phase with gaps: AllanTools' time over ours", theirs, bare, 15)
        whole = partial(analyze, options=AnalysisOptions((stat,)))
        title = f"{stat}, whole analysis of phase with gaps and 10 breaks: the same"
        yield worst(title, theirs, times(whole, broken), 15)
        integrating, _ = best_time(partial(allantools.frequency2phase, np.diff(x), 1.0), 1)
        title = f"{stat}, whole analysis of frequency with gaps: the same, for frequency"
        yield worst(title, theirs + integrating, times(whole, frequencies), 15)
        if stat == "oadev":
            for other in ("pdev", "mtie"):
                work = partial(deviation, other, tau0_s=1.0, factors=taus)
                title = f"{other} of phase, with no gap and with gaps: AllanTools' oadev's time over ours"
                yield worst(title, theirs, times(work, [x, *phases]), 2)
