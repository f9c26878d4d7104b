"""Runs the benchmarks, each in a process of its own: `python tests/benchmarks/run.py [NAME ...]`."""

import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent


def run_one(name):
    sys.path.append(str(FOLDER.parent))
    missed = False
    with tempfile.TemporaryDirectory() as home:
        os.environ["TAUSCOPE_HOME"] = home
        for figure in importlib.import_module(f"bench_{name}").figures():
            verdict = "" if figure.met else " MISSED"
            print(
                f"| {figure.name} | {figure.ratio:.3g} | {figure.target}{verdict} | {figure.detail} |",
                flush=True,
            )
            missed |= not figure.met
    return int(missed)


def main(names):
    known = sorted(path.stem.removeprefix("bench_") for path in FOLDER.glob("bench_*.py"))
    if unknown := set(names) - set(known):
        return f"No benchmark named {', '.join(sorted(unknown))}: choose from {', '.join(known)}."
    if len(names) == 1:
        return run_one(names[0])
    print("| Figure | Ratio | Target | Detail |\n|---|---|---|---|", flush=True)
    statuses = [subprocess.call([sys.executable, __file__, name]) for name in names or known]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
