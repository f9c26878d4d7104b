"""The spectrum and the dynamic ADEV: the cover of their intervals, and false alarms.

`python tests/benchmarks/run.py spectra` runs all of them. For a part, or another size:

    python tests/benchmarks/bench_spectra.py cover|lines|dynamic|speed [--trials N] [--seed FIRST]
"""

import argparse
import sys
import time
from itertools import cycle
from pathlib import Path

import numpy as np
from measure import Figure

sys.path.append(str(Path(__file__).parents[1]))

from support.realistic import HELD_OUT, OSCILLATORS, PURE, Oscillator, Signal, true_deviation
from support.spectra import true_spectrum
from tauscope.core import Record, Window, dynamic_adev, spectrum
from tauscope.core.analysis.noise.lines import find_lines

FRESH_SEED = 70_000
"""No threshold was chosen on seeds from this one up."""
READINGS = 4000
NOISES = {name: each for name, each in (PURE | OSCILLATORS | HELD_OUT).items() if not each.lines}
COUNTERS = ("phase", "pi 50 %", "triangle", "lambda", "omega")
GAPS = {"no gap": None, "5 gaps": 5 / READINGS, "1 % missing": 0.01}


def runs(oscillator, trials, seed, counters=COUNTERS, missing=None):
    """Each oscillator has seeds of its own, or one chance peak would count in all of them."""
    first = seed + trials * list(NOISES.values()).index(oscillator)
    for counter, each in zip(cycle(counters), range(first, first + trials)):
        yield counter, Signal(oscillator, READINGS, each).read(counter, missing=missing)


def cover_figures(trials, seed):
    """The truth is the oscillator's spectrum times the counter's response, with every alias added."""
    for label, missing in GAPS.items():
        covers, with_lines = {}, 0
        for name, oscillator in NOISES.items():
            inside = []
            for counter, record in runs(oscillator, trials, seed, missing=missing):
                found = spectrum(record)
                truth = true_spectrum(oscillator, counter, found.f_hz)
                inside.extend((found.low < truth) & (truth < found.high))
                with_lines += bool(found.lines)
            covers[name] = np.mean(inside)
        yield cover_figure(f"Cover of the spectrum's 68.3 % intervals, {label}", covers, 0.64, 0.72)
        total = trials * len(NOISES)
        yield Figure(f"Runs with a false line, {label}", with_lines / total, None, 0.03, f"{total} runs")


def cover_figure(name, covers, least, most):
    worst, best = min(covers, key=covers.get), max(covers, key=covers.get)
    detail = f"from {covers[worst]:.2f} ({worst}) to {covers[best]:.2f} ({best})"
    return Figure(name, float(np.mean(list(covers.values()))), least, most, detail)


def line_figures(trials, seed):
    """The line's size is given in standard deviations of one reading of white FM."""
    for size in (0.15, 0.25, 1.0):
        found, covered, count = 0, 0, 10 * trials
        for each in range(seed, seed + count):
            period_s = np.random.default_rng(each).uniform(3, 100)
            record = Signal(Oscillator(white=1.0, lines=((size, period_s),)), READINGS, each).read("pi")
            for peak in find_lines(record):
                if abs(peak.frequency - 1 / period_s) < 4 / READINGS:
                    found += 1
                    covered += abs(peak.size - size * np.sinc(1 / period_s)) < peak.size_u
        detail = f"{count} runs; the size's 68.3 % interval covers {covered / max(found, 1):.2f}"
        yield Figure(f"Lines of {size:g} σ found", found / count, 0.9 if size > 0.2 else None, None, detail)


def dynamic_figures(trials, seed):
    """The truth is known for perfect readings. False alarms are counted through every counter's window."""
    for label, missing in GAPS.items():
        covers, alarms = {}, 0
        for name, oscillator in NOISES.items():
            inside = []
            for counter, record in runs(oscillator, trials, seed, ("phase", "pi", "triangle"), missing):
                found = dynamic_adev(record)
                alarms += "worst" in found.summary
                if counter != "triangle":
                    truth = [[true_deviation(oscillator, "oadev", round(m), READINGS)] for m in found.tau_s]
                    inside.extend(((found.low < truth) & (truth < found.high))[np.isfinite(found.low)])
            covers[name] = np.mean(inside)
        yield cover_figure(f"Cover of the map's 68.3 % intervals, {label}", covers, 0.6, 0.8)
        total = trials * len(NOISES)
        yield Figure(
            f"Steady runs with a worst stretch, {label}", alarms / total, None, 0.03, f"{total} runs"
        )


def speed_figures(trials, seed):
    """The yardstick is one call of scipy.signal.welch on the same readings, which gives one linear band."""
    from scipy.signal import welch

    def cpu_s(work, *arguments):
        start = time.process_time()
        work(*arguments)
        return time.process_time() - start

    rng = np.random.default_rng(seed)
    y = rng.standard_normal(10_000_000)
    yardstick_s = cpu_s(welch, y, 1.0, "hann", 4096)
    for gaps in (0, 100):
        values = y.copy()
        values[rng.integers(y.size, size=gaps)] = np.nan
        record = Record("fractional", values, Window("pi", 1.0, 1.0))
        for work in (spectrum, dynamic_adev):
            took_s = cpu_s(work, record)
            name = f"{work.__name__} of 1e7 readings with {gaps} gaps, against one Welch estimate"
            yield Figure(name, took_s / yardstick_s, None, 20, f"{took_s:.1f} s of CPU time")


PARTS = {"cover": cover_figures, "lines": line_figures, "dynamic": dynamic_figures, "speed": speed_figures}


def figures():
    for part in PARTS.values():
        yield from part(15, FRESH_SEED)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--trials", type=int, default=15)
    parser.add_argument("--seed", type=int, default=FRESH_SEED)
    args = parser.parse_args()
    for figure in PARTS[args.part](args.trials, args.seed):
        print(
            f"{figure.name}: {figure.ratio:.3g} ({figure.detail}){'' if figure.met else ' MISSED'}",
            flush=True,
        )
