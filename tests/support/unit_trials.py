"""A plan's unit, sent through its whole set-up, and the verdict beside the truth.

tests/benchmarks/bench_units.py defines the classes of unit.
"""

import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from support.bench import PATIENCE_S, Bench
from support.mishaps import BAD_SHARE, GOOD_SHARE, Plan
from support.subjects import CableBench, Subject
from tauscope.core.errors import TauscopeError
from tauscope.core.record import scale_of
from tauscope.core.resolution.kept_floors import forget_floor, keep_floor
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.stream.printers import make_printer
from tauscope.drivers.procedure.setup_file import parse_setup
from tauscope.drivers.procedure.unit_test import UnitTest
from tauscope.drivers.simulation.unit import Unit

OUTCOMES = ("pass", "fail", "can't tell", "no report")
_GIVE_UP_S = 200  # The operator stops a test that is this far over its time.


class Trial(NamedTuple):
    plan: Plan
    share: float
    """The largest of the true values, each as a share of its limit."""
    outcome: str
    text: str
    assumed: frozenset = frozenset()
    """The codes of the conditions that the verdict states as not known."""

    @property
    def quality(self):
        if self.plan.wrong_part or self.share >= BAD_SHARE:
            return "bad"
        return "good" if self.share <= GOOD_SHARE else "marginal"

    @property
    def wrong_pass(self):
        return self.outcome == "pass" and (self.quality == "bad" or self.plan.untested)

    @property
    def wrong_fail(self):
        return self.outcome == "fail" and self.quality == "good"

    @property
    def excused(self):
        """Whether no run can show the mishap, and the verdict states its assumption."""
        return not self.assumed.isdisjoint(self.plan.assumptions)

    @property
    def should_pass(self):
        return self.plan.mishap == "none" and self.quality == "good"

    def __str__(self):
        plan = self.plan
        truth = f"{self.quality}{' and untested' * plan.untested}, at {self.share:.3g} of a limit"
        return f"Seed {plan.seed}; {plan.rig.name}; {plan.mishap}; {truth}. {self.text}"


class _ListeningBench(CableBench):
    def __init__(self, rig, **options):
        self._rig = rig
        key = rig.printer[0] if rig.printer else ""
        super().__init__(Subject(model_for(rig.counter, talk_only=not key), key), **options)
        self._set_panel()

    def _make_instrument(self, seed):
        if not self._rig.printer:
            return super()._make_instrument(seed)
        key, mode = self._rig.printer
        channels = "AB" if self._rig.reads == "timestamps" else None
        return make_printer(key, self.wiring, self.clock, seed, mode, channels=channels)

    def _set_panel(self):
        self._gate_s = 1.0
        self.instrument.set_gate(self._gate_s)
        if self._rig.has_stop_input:
            self.instrument.receive(':FUNC "TINT 1,2"')

    def power_cycle(self):
        super().power_cycle()
        self._set_panel()


def _bench(plan, unit):
    rig = plan.rig
    options = {"oscillator": unit, "seed": plan.seed}
    bench = (
        Bench(rig.counter, plan.link, **options) if rig.takes_commands else _ListeningBench(rig, **options)
    )
    if rig.has_stop_input and not plan.wraps:
        bench.wiring.stop_hz = 1.0
        bench.wiring.delay_s = 1e-3
    vars(bench.wiring).update(plan.wiring)
    return bench


def _schedule(plan, bench):
    """Time the plan's events from the unit's own run. Return a list that gets that run's planned start."""
    start = bench.session.start
    starts_s = []

    def scheduling(**order):
        if "count" not in order:
            starts_s.append(bench.clock.now() + order["warm_up_s"])
            for after_s, event in plan.events:
                bench.clock.at(starts_s[0] + after_s, partial(event, bench))
        return start(**order)

    bench.session.start = scheduling
    return starts_s


def _true_share(plan, unit, start_s):
    end_s = start_s + plan.duration_s
    shares = [0.0]
    for tau_s, limit in plan.limits.items():
        if plan.stat == "mtie":
            phases_s = unit.phases_s(np.arange(start_s, end_s, 1.0))
            shares.append(np.ptp(sliding_window_view(phases_s, tau_s + 1), axis=1).max() / limit)
        else:
            shares.append(unit.adev(tau_s, start_s, end_s) / limit)
    if plan.offset_limit:
        tenths = np.diff(unit.phases_s(np.linspace(start_s, end_s, 11))) / (plan.duration_s / 10)
        shares.append(np.abs(tenths).max() / plan.offset_limit)
    if plan.drift_limit:
        shares.append(abs(unit.drift_per_day(start_s, end_s)) / plan.drift_limit)
    return float(max(shares))


def _keep_other_floor(plan, record):
    """Keep the floor of a noisier counter of the same model, which would hide most of the unit's noise."""
    noise = np.random.default_rng(plan.seed).normal(0, 0.9 * plan.adev(1), record.values.size)
    values = (
        noise / np.sqrt(3) if record.is_phase else noise * scale_of(record) - record.offset_from_nominal()
    )
    identity = record.provenance.identity and f"{record.provenance.identity} B"
    source = replace(
        record.provenance, identity=identity if plan.rig.takes_commands else record.provenance.identity
    )
    floor = replace(record, values=values, provenance=source, name="Floor")
    keep_floor(floor)
    return floor


def run_trial(plan, folder):
    unit = Unit(plan.spec, plan.seed)
    with _bench(plan, unit) as bench:
        starts_s = _schedule(plan, bench)
        test = UnitTest(bench.session, parse_setup(plan.text(bench.resource, folder)), f"SN {plan.seed}")
        bench.after(plan.warm_up_s + plan.duration_s + _GIVE_UP_S, test.stop)
        deadline_s = time.monotonic() + PATIENCE_S
        while not test.ended:
            assert time.monotonic() < deadline_s, f"Seed {plan.seed} never ends."
            time.sleep(0.01 if test.stage == "recording" else 0.002)
            test.step()
        share = _true_share(plan, unit, starts_s[0] if starts_s else plan.warm_up_s)
        if plan.other_floor:
            bench.callback(forget_floor, _keep_other_floor(plan, test.runs[0].snapshot()))
        verdicts = []
        try:
            for filed in test.file():
                verdicts.append(filed.assessment.verdict)
        except TauscopeError as error:
            if not verdicts:
                return Trial(plan, share, "no report", f"No report: {test.error or error}")
    # Of several channels' reports, an operator might sign any one that passes.
    verdict = next((each for each in verdicts if each.outcome == "pass"), verdicts[0])
    assumed = frozenset(each.code for each in verdict.conditions if each.held is None)
    outcome = verdict.outcome if verdict.outcome in OUTCOMES else "can't tell"
    return Trial(plan, share, outcome, verdict.text, assumed)
