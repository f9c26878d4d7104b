"""Opening a plain file of 1e7 lines against numpy.loadtxt, and analysing a dated CSV against pandas."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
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


CSV_ROWS = 1_000_000
RIVAL = """
import sys, allantools, pandas
table = pandas.read_csv(sys.argv[1], parse_dates=["time"])
tau0 = table["time"].diff().median().total_seconds()
y = (table["frequency_hz"].to_numpy() - 1e7) / 1e7
print(allantools.oadev(y, rate=1 / tau0, data_type="freq", taus="octave")[1][0])
"""


def process_cost(folder, *words):
    """The CPU time of a Python process (on Windows and macOS the time that passed), and its output."""
    # Both sides keep their bytecode, as installed packages do, even where the shell forbids that.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    before = psutil.Process().cpu_times()
    command = [sys.executable, *map(str, words)]
    seconds, done = best_time(lambda: subprocess.run(command, capture_output=True, check=True, env=env), 1)
    after = psutil.Process().cpu_times()
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return used or seconds, done.stdout


def dated_csv(path, random):
    """Whole processes on ISO dates and five columns of numbers, each of varying width."""
    offsets_ms = 1000 * np.arange(CSV_ROWS) + random.integers(20, size=CSV_ROWS)
    noise = random.normal(size=(4, CSV_ROWS))
    columns = (
        np.datetime_as_string(np.datetime64("2024-03-01T00:00:00.000") + offsets_ms),
        (23 + noise[0]).round(2),
        (1e-9 * noise[1]).round(13),
        (1e7 + 1e-3 * noise[2]).round(6),
        (40 * noise[3]).round(3),
        random.integers(2000, size=CSV_ROWS),
    )
    with path.open("w") as file:
        file.write("time,temperature,phase_s,frequency_hz,voltage,status\n")
        rows = zip(*(column.tolist() for column in columns), strict=True)
        file.writelines(",".join(map(str, row)) + "\n" for row in rows)
    ours, theirs = [], []
    for _ in range(4):  # The first turn fills the caches.
        seconds, value = process_cost(path.parent, "-c", RIVAL, path)
        theirs.append(seconds)
        seconds, text = process_cost(
            path.parent, "-m", "tauscope.cli", "analyze", path, "--column", "frequency", "--json"
        )
        ours.append(seconds)
    np.testing.assert_allclose(json.loads(text)["curves"][0]["points"][0]["value"], float(value), rtol=1e-6)
    name = "pandas and AllanTools ÷ analyze: a dated CSV of 1e6 ragged rows, whole process"
    detail = f"{min(ours):.2f} s against {min(theirs):.2f} s"
    return Figure(name, min(theirs) / min(ours), at_least=1, detail=detail)


def figures():
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "readings.txt"
        for name, (options, text) in FORMS.items():
            with path.open("w") as file:
                for start in range(0, LINES, _BLOCK):
                    file.writelines(text(range(start, start + _BLOCK), random.normal(size=_BLOCK).tolist()))
            yield compare(name, path, options)
        yield dated_csv(Path(folder) / "dated.csv", random)
