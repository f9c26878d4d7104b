"""How often the uncertainties of the offset and the drift cover the truth, and false alarms of unsteadiness.

`python tests/benchmarks/run.py uncertainty` runs all of it. For a part, or another size:

    python tests/benchmarks/bench_uncertainty.py real|simulated|emulated|steered|alarms [--trials N]
"""

import os
import sys
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
from measure import Figure, run_part

sys.path.append(str(Path(__file__).parents[1]))

from support.realistic import HELD_OUT, OSCILLATORS, Signal
from support.result_trials import NOISES, adjacent_errors, cover, errors, pooled, result
from tauscope.core import LeaveOut, ReadOptions, Record, Window, apply_edits, read_record
from tauscope.core.analysis.headline.result import workings_of
from tauscope.drivers.simulation.unit import PRESETS, Unit

FRESH_SEED = 70_000
"""No threshold was chosen on seeds from this one up."""
EXPANDED = (0.93, 0.99)
STANDARD = (0.58, 0.78)
EVERY = NOISES | OSCILLATORS | HELD_OUT
DATA = Path(
    os.environ.get("TAUSCOPE_REFERENCE_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")
)
REAL = {
    "stable32/ocxo.txt": {"tau0_s": 1},
    "stable32/tic.txt": {"tau0_s": 1},
    "oscillators/ocxo_8_hours.csv": {"column": "freq"},
    "logs/cnt90_unix_time_scpi.csv": {"kind": "frequency", "nominal_hz": 60},
    "logs/hp53132a_talkonly_Hz_stale_first.txt": {"nominal_hz": 1e5},
    "logs/hp53132a_talkonly_MHz.txt": {},
    "logs/kk_fxe_flag_torn_last.txt": {"kind": "frequency", "column": 4},
    "logs/mjd_phase_temperature.dat": {},
    "logs/moku_pro_phasemeter.csv": {"column": "Input 1 Frequency"},
    "logs/ticc_debug_chA.txt": {},
    "logs/ticc_iso_host_time_gaps.csv": {},
    "logs/timelab_1502_53100A.tim": {},
}
"""Every real record that is long enough, and in which nobody heated or tuned the unit."""
PIECES = (4, 8, 16, 32, 64)
FEWEST_READINGS = 30


def real_figures(*_):
    """Cut each record in several ways. The drift that is set aside is the whole record's."""
    if not DATA.is_dir():
        return
    every = []
    for name, options in REAL.items():
        record = read_record(DATA / name, ReadOptions(**options))
        if "stale_first" in name:
            record = apply_edits(record, [LeaveOut(0, record.tau0_s / 2)])
        # A systematic error is the same in both pieces, so it must not help to cover their difference.
        record = replace(record, nominal_assumed=False, provenance=replace(record.provenance, counter=""))
        drift = result(record).drift_per_day
        counts = [(record.values.size - 1) // pieces for pieces in PIECES]
        found = pooled(adjacent_errors(record, count, drift) for count in counts if count >= FEWEST_READINGS)
        every.append(found)
        yield Figure(f"Cover of offset_expanded, {name}", cover(found.offset_expanded), detail=_detail(found))
    found = pooled(every)
    yield Figure(
        "Cover of offset_expanded, real records", cover(found.offset_expanded), *EXPANDED, _detail(found)
    )


def _detail(found):
    factor = np.nanmedian(found.offset / found.offset_expanded)
    return (
        f"{found.offset.size // 2} pairs; offset_u covers {cover(found.offset):.2f}, and twice it "
        f"{cover(found.offset, 2):.2f}; median coverage factor {factor:.1f}"
    )


def _counters(oscillator):
    """Each seed is read by another counter."""
    return cycle(("phase", "pi") if oscillator.white_pm_s else ("phase", "pi 5 %", "triangle", "omega"))


def simulated_figures(count, trials, seed):
    for name, oscillator in EVERY.items():
        counters = _counters(oscillator)
        found = pooled(
            errors(oscillator, next(counters), count, [each]) for each in range(seed, seed + trials)
        )
        where = f"{name}, {count:,} readings"
        yield Figure(
            f"Cover of offset_expanded, {where}", cover(found.offset_expanded), *EXPANDED, _detail(found)
        )
        yield Figure(f"Cover of drift_expanded, {where}", cover(found.drift_expanded), EXPANDED[0])
        if name in NOISES:
            yield Figure(f"Cover of offset_u, {where}", cover(found.offset), *STANDARD)
            yield Figure(f"Cover of drift_u, {where}", cover(found.drift), *STANDARD)


def emulated_figures(count, trials, seed):
    """Each run starts at another time of day. The drift has no target: the room's daily cycle is too slow."""
    for name, spec in PRESETS.items():
        every = []
        for each, estimator in zip(range(seed, seed + trials), cycle(("pi", "triangle", "omega"))):
            unit = Unit(spec, each)
            starts_s = np.random.default_rng(each).uniform(0, 86400) + np.arange(2.0 * count)
            whole = Record("fractional", unit.read_many(estimator, starts_s, 1.0), Window(estimator, 1, 1))
            every.append(adjacent_errors(whole, count, unit.drift_per_day(starts_s[0], starts_s[-1])))
        found = pooled(every)
        detail = f"{_detail(found)}; drift_expanded covers {cover(found.drift_expanded):.2f}"
        title = f"Cover of offset_expanded, emulated {name}, {count:,} readings"
        yield Figure(title, cover(found.offset_expanded), *EXPANDED, detail)


def steered_figures(count, trials, seed):
    """A clock that is steered to the very reference has no offset, so its phase stays in a band."""
    found = errors(OSCILLATORS["gpsdo"], "phase", count, range(seed, seed + trials), offset=0.0)
    name = f"gpsdo against its own reference, {count:,} readings"
    yield Figure(f"Cover of offset_expanded, {name}", cover(found.offset_expanded), *EXPANDED, _detail(found))
    runs = (Signal(OSCILLATORS["gpsdo"], count, each).perfect for each in range(seed, seed + trials))
    within = [result(run).offset_u < np.ptp(run.values) / run.duration_s for run in runs]
    yield Figure(f"Share with offset_u under band/length, {name}", float(np.mean(within)), 0.9)


def alarm_figures(count, trials, seed):
    """Count the runs of steady oscillators that are said to warm up, to jump, or to change their drift."""
    for readings in (30, 300, count):
        alarms = []
        for oscillator in EVERY.values():
            for counter, each in zip(_counters(oscillator), range(seed, seed + trials // 4), strict=False):
                course = workings_of(result(Signal(oscillator, readings, each).read(counter))).course
                alarms.append([bool(course.warm_up), bool(course.jumps), bool(course.curvature)])
        shares = np.mean(alarms, axis=0)
        detail = (
            f"{len(alarms)} runs: warm-up {shares[0]:.3f}, jump {shares[1]:.3f}, curvature {shares[2]:.3f}"
        )
        share = float(np.any(alarms, axis=1).mean())
        yield Figure(f"Share of false alarms, {readings:,} readings", share, None, 0.02, detail)


PARTS = {
    "real": real_figures,
    "simulated": simulated_figures,
    "emulated": emulated_figures,
    "steered": steered_figures,
    "alarms": alarm_figures,
}


def figures():
    for part in PARTS.values():
        yield from part(3000, 200, FRESH_SEED)


if __name__ == "__main__":
    run_part(PARTS, 200, FRESH_SEED)
