"""Trials of the corrections and their intervals on the realistic oscillators."""

from dataclasses import dataclass, field

import numpy as np

from support.realistic import Signal, floor_run, true_deviation
from tauscope.core import AnalysisOptions, analyze, deviation

JITTER_S = 4e-11
"""A real counter's time stamps are this noisy, which is more than most of the oscillators at 1 s."""


@dataclass
class Score:
    """An error is from the same run's perfect phase, and cover is of the true value over all runs."""

    points: int = 0
    errors: list = field(default_factory=list)
    covered: list = field(default_factory=list)
    bounds_held: list = field(default_factory=list)

    def add(self, point, perfect, truth):
        self.points += 1
        if point.corrected is not None:
            self.errors.append(point.corrected / perfect - 1)
            self.covered.append(point.corrected_low <= truth <= point.corrected_high)
        elif point.upper_limit:
            self.bounds_held.append(truth <= point.best.high)

    @classmethod
    def pooled(cls, scores):
        whole = cls()
        for score in scores:
            whole.points += score.points
            whole.errors += score.errors
            whole.covered += score.covered
            whole.bounds_held += score.bounds_held
        return whole

    @property
    def offered(self):
        return len(self.errors) / self.points

    @property
    def nine_in_ten(self):
        return float(np.quantile(np.abs(self.errors), 0.9))

    @property
    def cover(self):
        return float(np.mean(self.covered))


def trial(oscillator, counters, count, seeds, stats=("oadev",), jitter_s=0.0, missing=None, key=None):
    """Return a score for each counter, or for each `key(counter, stat, point)`.

    With jitter, a floor run as long as the run is subtracted.
    """
    scores = {}
    for seed in seeds:
        signal = Signal(oscillator, count, seed)
        for counter in counters:
            floor = floor_run(counter, count, jitter_s, seed) if jitter_s else None
            analysis = analyze(signal.read(counter, jitter_s, missing), AnalysisOptions(stats, floor=floor))
            for curve in analysis.curves:
                perfect = deviation(
                    curve.stat, signal.perfect.values, 1.0, [point.m for point in curve.points]
                )
                for point, value in zip(curve.points, perfect, strict=True):
                    score = scores.setdefault(key(counter, curve.stat, point) if key else counter, Score())
                    score.add(point, value, true_deviation(oscillator, curve.stat, point.m, count))
    return scores
