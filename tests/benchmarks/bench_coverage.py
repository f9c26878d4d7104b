"""On pure noises through each window: the error of a correction, and the cover of the plain interval."""

import numpy as np
from measure import Figure

from support.trials import FM, WINDOWS, correction_errors, coverage

STATS = ("adev", "oadev", "mdev", "hdev", "ohdev", "pdev", "totdev")
PM = (2, 1)
TRIALS = 1000


def figures():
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
