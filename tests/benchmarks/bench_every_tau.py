"""A whole analysis at every τ of 1e5 points, against AllanTools' bare values at the same τ."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import allantools
import numpy as np
from bench_deviations import phase
from bench_gaps import PI, with_gaps
from measure import Figure, best_time

from tauscope.core import AnalysisOptions, Record, Window, analyze

WINDOW = Window("triangle", 1.0, 1.024)
OURS = "import sys; from tauscope.cli.main import main; sys.exit(main())"
THEIRS = """
import sys, allantools, numpy
found = allantools.oadev(numpy.loadtxt(sys.argv[1]), taus=numpy.load(sys.argv[2]))
numpy.savetxt(sys.stdout, numpy.transpose(found))
"""


def process_time(*arguments, repeats):
    run = partial(subprocess.run, [sys.executable, "-c", *arguments], check=True, stdout=subprocess.DEVNULL)
    return best_time(run, repeats)[0]


def figures():
    x = phase(10**5)
    y = np.diff(x)
    records = {
        "phase": Record("phase", x, PI),
        "phase, 0.1 % missing": Record("phase", with_gaps(x, 1e-3, 1), PI),
        "readings through a window": Record("fractional", y, WINDOW),
        "the same, with a line": Record("fractional", y + 1e-11 * np.sin(0.1 * np.arange(y.size)), WINDOW),
    }
    for stat, names in (("mdev", ["phase"]), ("oadev", list(records))):
        options = AnalysisOptions((stat,), "all")
        points = analyze(records["phase"], options).curves[0].points
        taus = np.array([point.tau_s for point in points])
        theirs, (_, expected, *_) = best_time(partial(getattr(allantools, stat), x, taus=taus), 1)
        for name in names:
            ours, _ = best_time(partial(analyze, records[name], options))
            detail = f"{theirs:.3g} s, {ours:.3g} s"
            yield Figure(f"{stat}, {name}: AllanTools' time over ours", theirs / ours, 4, detail=detail)
        difference = np.abs([point.value for point in points] / expected - 1).max()
        yield Figure(f"{stat}: largest relative difference", difference, at_most=1e-8)

    with tempfile.TemporaryDirectory() as folder:
        log, listed = (str(Path(folder, name)) for name in ("phase.txt", "taus.npy"))
        np.savetxt(log, x)
        np.save(listed, taus)
        theirs = process_time(THEIRS, log, listed, repeats=1)
        ours = process_time(OURS, "analyze", log, "--kind=phase", "--tau0=1", "--taus=all", repeats=3)
    detail = f"{theirs:.3g} s, {ours:.3g} s"
    yield Figure("oadev of phase, from a file to a table, whole process", theirs / ours, 4, detail=detail)
