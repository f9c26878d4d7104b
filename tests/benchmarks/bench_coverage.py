"""On pure noises through each window: the error of a correction, and the cover of the plain interval.

Then the cover with popcorn noise and with jumps, and how often Gaussian noise has an interval widened.
"""

from itertools import cycle

import numpy as np
from measure import Figure

from support import unsteady
from support.realistic import COUNTERS, HELD_OUT, OSCILLATORS, PURE, Signal
from support.trials import FM, WINDOWS, correction_errors, coverage
from tauscope.core import analyze

STATS = ("adev", "oadev", "mdev", "hdev", "ohdev", "pdev", "totdev")
PM = (2, 1)
TRIALS = 1000
FRESH_SEED = 70_000
"""No threshold was chosen on seeds from this one up."""
LEAST_COVER = {unsteady.popcorn: (0.89, 0.89, 0.87), unsteady.jumps: (0.63, 0.67, 0.77)}


def figures():
    yield from pure_figures()
    yield from unsteady_figures(FRESH_SEED)


def unsteady_figures(seed, trials=TRIALS):
    for noise, targets in LEAST_COVER.items():
        covers = (
            unsteady.cover(noise, range(seed, seed + trials), stat) for stat in ("oadev", "mdev", "ohdev")
        )
        for m, least, allan, modified, hadamard in zip(unsteady.TAUS, targets, *covers, strict=True):
            detail = f"MDEV {modified:.2f}, OHDEV {hadamard:.2f}"
            yield Figure(
                f"{noise.__name__}, m = {m}: cover of OADEV's 95 % interval", allan, least, None, detail
            )
    widened = {}
    for name, oscillator in (PURE | OSCILLATORS | HELD_OUT).items():
        runs = zip(range(seed, seed + trials // 10), cycle(COUNTERS), cycle((300, 1000, 3000)))
        curves = (
            analyze(Signal(oscillator, count, each).read(counter)).curves[0] for each, counter, count in runs
        )
        widened[name] = np.mean([any(point.steady_edf for point in curve.points) for curve in curves])
    detail = ", ".join(f"{name} {share:.2f}" for name, share in widened.items() if share)
    yield Figure("Gaussian runs with any widened interval", np.mean([*widened.values()]), None, 0.01, detail)


def pure_figures():
    error = max(np.abs(correction_errors(window, alpha)).max() for window in WINDOWS for alpha in FM)
    yield Figure("Pure FM noises: the largest error of corrected OADEV", error, at_most=0.03)
    cases = [(window, "FM", FM) for window in WINDOWS] + [(window, "PM", PM) for window in ("pi", "lambda")]
    for window, noises, alphas in cases:
        found = [coverage(window, alpha, TRIALS, STATS) for alpha in alphas]
        for stat in STATS:
            by_noise = np.array(
                [[share for (key, _), share in each.items() if key == stat] for each in found]
            )
            means = by_noise.mean(axis=1)
            worst = means[np.abs(means - 0.683).argmax()]
            detail = f"{100 * by_noise.mean():.0f} ({100 * by_noise.min():.0f}–{100 * by_noise.max():.0f})"
            yield Figure(f"{window}, {stat}: cover on the worst {noises} noise", worst, 0.60, 0.76, detail)
