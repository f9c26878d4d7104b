"""Opening a plain file of 1e7 lines, against numpy.loadtxt on the same file."""

import tempfile
from pathlib import Path

import numpy as np
from measure import Figure, best_time

from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.reader import read_record

LINES = 10_000_000
_BLOCK = 100_000

# Each form: its options, and its text for a block of slots and of Gaussian noise.
FORMS = {
    "one column of phase, 7 digits": (
        ReadOptions(kind="phase", tau0_s=1),
        lambda slots, noise: (f"{1e-9 * x:.6e}\n" for x in noise),
    ),
    "one column of phase, 17 digits": (
        ReadOptions(kind="phase", tau0_s=1),
        lambda slots, noise: (f"{1e-9 * x!r}\n" for x in noise),
    ),
    "one column of 10 MHz readings, 20 digits": (
        ReadOptions(kind="frequency", tau0_s=1),
        lambda slots, noise: (f"{1e7 + 1e-3 * x:.12f}\n" for x in noise),
    ),
    "Unix time and phase, with missed readings": (
        ReadOptions(kind="phase"),
        lambda slots, noise: (
            f"{1.7e9 + slot + slot // 99_991 + 1e-3 * x:.3f} {1e-9 * x:.9e}\n"
            for slot, x in zip(slots, noise, strict=True)
        ),
    ),
}


def compare(name, path, options):
    ours, theirs = [], []
    for _ in range(3):  # In turns, so that a busy spell slows both.
        seconds, table = best_time(lambda: np.loadtxt(path, ndmin=2), 1)
        theirs.append(seconds)
        seconds, record = best_time(lambda: read_record(path, options, progress=lambda _: None), 1)
        ours.append(seconds)
    present = record.values[~np.isnan(record.values)]
    np.testing.assert_allclose(present + float(record.offset), table[:, -1], rtol=1e-15)
    detail = f"{min(ours):.2f} s against {min(theirs):.2f} s"
    return Figure(f"Opening ÷ numpy.loadtxt: {name}", min(ours) / min(theirs), at_most=2, detail=detail)


def figures():
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "readings.txt"
        for name, (options, text) in FORMS.items():
            with path.open("w") as file:
                for start in range(0, LINES, _BLOCK):
                    file.writelines(text(range(start, start + _BLOCK), random.normal(size=_BLOCK).tolist()))
            yield compare(name, path, options)
