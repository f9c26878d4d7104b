"""Seeded units go through whole set-ups, with mishaps, and each filed verdict is compared with the truth.

`python tests/benchmarks/bench_units.py --units N --seed FIRST` runs it at another size, or on other units.

Each unit has a set-up's text, a session, the real driver, an emulator on a stepped clock, a run file of 100
to 125 s and a filed report. Its true values are those of the simulated unit in the planned time of the run:
its Allan deviation or MTIE at each τ, its mean offset in each tenth of the run, and its drift.

    good        Every true value is at most 0.7 of its limit. It must not fail, whatever the bench does.
    bad         It is the wrong part, or a true value is at least 1.3 times its limit. It must not pass.
    marginal    Between the two. Any verdict is right.
    untested    A mishap kept the bench from measuring it as the set-up asks. It must not pass, even if good.

A sound bench has no mishap, and its counter's floor is at most a third of each limit on σ.

No run can show the mishaps that are marked *. A wrong verdict on one of those is counted apart, but only if
the verdict states the assumption that was false.
"""

import argparse
import logging
import os
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from measure import Figure

sys.path.append(str(Path(__file__).parents[1]))
os.environ["WAKEPY_FAKE_SUCCESS"] = "yes"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from support.mishaps import make_plan
from support.unit_trials import OUTCOMES, run_trial

COLUMNS = ("units", "good", "bad", "untested", *OUTCOMES, "wrong", "wrong *")


def print_table(title, trials, row_of):
    rows = defaultdict(Counter)
    for trial in trials:
        row = rows[row_of(trial.plan)]
        row.update(["units", trial.quality, trial.outcome])
        row["untested"] += trial.plan.untested
        row["wrong *" if trial.excused else "wrong"] += trial.wrong_pass or trial.wrong_fail
    print(f"\n  {title:40}", *(f"{name:>10}" for name in COLUMNS))
    for name, row in sorted(rows.items()):
        print(f"  {name:40}", *(f"{row[column]:10}" for column in COLUMNS))


def figures(units=2000, seed=1_000_000):
    logging.disable()
    trials = []
    for number in range(seed, seed + units):
        with tempfile.TemporaryDirectory() as folder:
            trials.append(trial := run_trial(make_plan(number), folder))
        is_wrong = (trial.wrong_pass or trial.wrong_fail) and not trial.excused
        if is_wrong or (trial.should_pass and trial.outcome != "pass"):
            print(f"  {trial}", flush=True)
    print_table("Counter", trials, lambda plan: f"{plan.rig.kind}: {plan.rig.name}")
    print_table("Mishap", trials, lambda plan: plan.mishap + " *" * bool(plan.assumptions))
    print()

    unfit = [trial for trial in trials if trial.quality == "bad" or trial.plan.untested]
    good = [trial for trial in trials if trial.quality == "good"]
    for name, among, wrong in (
        ("bad or untested that pass", unfit, [trial for trial in unfit if trial.wrong_pass]),
        ("good that fail", good, [trial for trial in good if trial.wrong_fail]),
    ):
        excused = sum(trial.excused for trial in wrong)
        count = len(wrong) - excused
        detail = f"{count} of {len(among)}, and {excused} more on a stated assumption that no run can check"
        yield Figure(f"Units: {name}", count / max(len(among), 1), at_most=0, detail=detail)
    passed = [trial.outcome == "pass" for trial in trials if trial.should_pass]
    yield Figure(
        "Units: good on a sound bench that pass",
        sum(passed) / max(len(passed), 1),
        at_least=0.97,
        detail=f"{sum(passed)} of {len(passed)}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, default=argparse.SUPPRESS)
    parser.add_argument("--seed", type=int, default=argparse.SUPPRESS, help="the first unit's")
    with tempfile.TemporaryDirectory() as home:
        os.environ["TAUSCOPE_HOME"] = home
        results = list(figures(**vars(parser.parse_args())))
    for figure in results:
        outcome = "MET" if figure.met else "MISSED"
        print(f"{figure.name}: {figure.ratio:.3g}, target {figure.target}: {outcome} ({figure.detail})")
    sys.exit(not all(figure.met for figure in results))
