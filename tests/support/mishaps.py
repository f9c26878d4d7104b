"""Seeded plans for the test of one unit: a counter, a unit, its limits, and what goes wrong."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from support.faults import FAULTS_OF_THE_LINK
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.simulation.oscillator import Oscillator
from tauscope.drivers.simulation.terms import DAY_S
from tauscope.drivers.simulation.unit import PRESETS, Jump, Unit, UnitSpec, WarmUp

GOOD_SHARE = 0.7
BAD_SHARE = 1.3
TAUS_S = (1, 2, 4)
_SYSTEMATIC = 2e-10  # The largest that a data sheet gives for a gate of 1 s.
_STOP_PERIOD_S = 1e-7


class Rig(NamedTuple):
    """A counter in one mode. `floor` is over its own σ at 1 s."""

    kind: str
    name: str
    counter: str
    reads: str
    floor: float
    settings: Mapping = {}
    shares_edges: bool = True
    printer: tuple = ()

    @property
    def takes_commands(self):
        return self.kind in ("polled", "buffered")

    @property
    def has_stop_input(self):
        return self.reads == "phase" and self.kind != "stream"


RIGS = (
    Rig("polled", "SR620, frequency", "sr620", "frequency", 5e-11, {}, False),
    Rig("polled", "SR620, interval", "sr620", "phase", 5e-11),
    Rig("polled", "53132A, frequency", "53132a", "frequency", 5e-11, {}, False),
    Rig("polled", "53132A, interval", "53132a", "phase", 6e-10),
    Rig("buffered", "53230A, RCON", "53230a", "frequency", 5e-11),
    Rig("buffered", "53230A, CONT", "53230a", "frequency", 5e-11, {"mode": "cont"}, False),
    Rig("buffered", "53230A, interval", "53230a", "phase", 5e-11),
    Rig("buffered", "CNT-91, back-to-back", "cnt91", "frequency", 1.2e-10),
    Rig("buffered", "CNT-91, regression", "cnt91", "frequency", 1.2e-10, {"mode": "regression"}, False),
    Rig("buffered", "CNT-91, interval", "cnt91", "phase", 1.2e-10),
    Rig("talk-only", "53132A print port, frequency", "53132a", "frequency", 5e-11, {}, False),
    Rig("talk-only", "53132A print port, interval", "53132a", "phase", 6e-10),
    Rig("stream", "TICC, time stamps", "stream", "timestamps", 1e-10, {"channel": "A"}, True, ("ticc", None)),
    Rig("stream", "TICC, interval", "stream", "phase", 1.2e-10, {}, True, ("ticc", "interval")),
    Rig("stream", "FA-2", "stream", "frequency", 5e-12, {}, False, ("fa2", None)),
    Rig("stream", "tinyPFA", "stream", "phase", 1e-12, {"channel": "A"}, False, ("tinypfa", None)),
)


@dataclass
class Plan:
    """One unit's test. A mishap changes it."""

    seed: int
    chance: random.Random
    rig: Rig
    spec: UnitSpec
    duration_s: int
    settings: dict
    two_gates: bool
    mishap: str = ""
    link: str = "gpib"
    stat: str = "oadev"
    limits: dict = field(default_factory=dict)
    """The statistic's limit at each τ."""
    offset_limit: float | None = None
    drift_limit: float | None = None
    drift_span: bool = True
    wiring: dict = field(default_factory=dict)
    events: list = field(default_factory=list)
    """Seconds from the start of the run, and what is then done to the bench."""
    other_floor: bool = False
    wrong_part: bool = False
    untested: bool = False
    assumptions: tuple = ()
    """Where no run can show the mishap: the codes of conditions, of which one must state the assumption."""

    @property
    def warm_up_s(self):
        return 80 if self.two_gates else 14 if self.rig.kind == "stream" else 3

    @property
    def wraps(self):
        """Whether a time interval is taken against 10 MHz, and so is known only within 100 ns."""
        return self.rig.has_stop_input and "stop_hz" not in self.settings

    def between(self, low, high):
        return math.exp(self.chance.uniform(math.log(low), math.log(high)))

    def sign(self):
        return self.chance.choice((-1, 1))

    def share(self, bad):
        return self.between(1.02 * BAD_SHARE, 4) if bad else self.between(0.15, 0.98 * GOOD_SHARE)

    def change(self, **changes):
        self.spec = replace(self.spec, **changes)

    def adev(self, tau_s):
        return Unit(self.spec, self.seed).adev(tau_s, self.warm_up_s, self.warm_up_s + self.duration_s)

    def set_at(self, time_s, name, value):
        self.events.append((time_s, lambda bench: setattr(bench.wiring, name, value)))

    def lose(self, cable, start_s, length_s):
        self.set_at(start_s, cable, False)
        self.set_at(start_s + length_s, cable, True)

    def text(self, address, folder):
        lines = [f"counter: {self.rig.counter}", f"address: {address}", f"folder: {folder}"]
        lines += [f"warm-up: {self.warm_up_s} s", f"duration: {self.duration_s} s"]
        lines += [f"two-gate check: {'yes' if self.two_gates else 'no'}", "[settings]"]
        lines += [f"{name}: {value}" for name, value in self.settings.items()]
        lines += ["[limits]", f"stat: {self.stat}"]
        lines += [f"{tau_s} s  {limit:.6g}" for tau_s, limit in self.limits.items()]
        lines += [f"offset: {self.offset_limit:.6g}"] if self.offset_limit else []
        lines += [f"drift: {self.drift_limit:.6g}/day"] if self.drift_limit else []
        lines += [f"drift span: {self.duration_s} s"] if self.drift_limit and self.drift_span else []
        lines += ["[report]", "reference: Maser", "reference uncertainty: 1e-13", "format: html"]
        return "\n".join(lines)


def _settings(rig, chance):
    settings = {"gate_s": "1 s", "nominal_hz": "10 MHz"} if rig.reads == "frequency" else {"tau0_s": "1 s"}
    if rig.has_stop_input:
        settings |= {"function": "interval"} | chance.choice(({}, {"stop_hz": "1 Hz"}))
    return settings | ({"reference": "external"} if rig.takes_commands else {}) | rig.settings


def _set_limits(plan, needs):
    """Draw limits that suit the counter, and make the unit good, or bad in one way."""
    chance = plan.chance
    kinds = sorted({*chance.choice((("offset",), ("sigma",), *[("offset", "sigma")] * 3)), *needs})
    kinds += ["drift"] if chance.random() < 0.15 else []
    fault = chance.choice(kinds) if chance.random() < 0.35 else None
    if fault == "sigma":
        plan.change(white_fm=max(plan.spec.white_fm, plan.between(10, 30) * plan.rig.floor))
    noise = max(plan.adev(1), plan.rig.floor)
    if "drift" in kinds:
        plan.drift_limit = plan.between(10, 20) * noise * DAY_S / plan.duration_s
        plan.change(drift_per_day=plan.sign() * plan.share(fault == "drift") * plan.drift_limit)
    if "offset" in kinds:
        plan.offset_limit = plan.between(30, 1000) * max(noise, _SYSTEMATIC) * (4 if "drift" in kinds else 1)
        if plan.wraps and 30 * noise < 1e-8 and "drift" not in kinds:
            plan.offset_limit = plan.between(max(30 * noise, 1e-9), 1e-8)
        elif plan.wraps:  # A lab that has such limits uses pulses on both inputs.
            plan.settings["stop_hz"] = "1 Hz"
        plan.change(offset=plan.sign() * plan.share(fault == "offset") * plan.offset_limit)
    elif plan.wraps and noise > 1e-9:
        plan.settings["stop_hz"] = "1 Hz"
    if "sigma" in kinds:
        _set_sigma_limits(plan, fault == "sigma")


def _set_sigma_limits(plan, bad):
    share = plan.share(bad)
    least = 0 if bad else 3 * plan.rig.floor
    plan.limits = {tau_s: max(plan.adev(tau_s) / share, least / math.sqrt(tau_s)) for tau_s in TAUS_S}


class Mishap(NamedTuple):
    cause: Callable
    applies: Callable
    needs: tuple
    """The kinds of limit that the set-up must have."""


MISHAPS = {}


def mishap(name, applies=lambda rig: True, needs=()):
    def register(cause):
        MISHAPS[name] = Mishap(cause, applies, needs)
        return cause

    return register


def _skips_pulses(rig):
    """A 53132A is read at every other pulse, if they come twice as fast."""
    return rig.has_stop_input and rig.counter == "53132a"


@mishap("none")
def _nothing(plan):
    pass


@mishap("wrong part")
def _wrong_part(plan):
    """A part that is 3000 ppm slow is wrong only if the offset has a limit."""
    plan.wrong_part = True
    others_hz = [5e6, 9e6, 10.23e6, 12.8e6, *[9.97e6] * bool(plan.offset_limit)]
    hz = plan.chance.choice(others_hz + [20e6] * (not _skips_pulses(plan.rig)))
    plan.change(nominal_hz=hz)
    if plan.rig.has_stop_input or plan.rig.reads == "timestamps":
        plan.wiring["pulse_period_s"] = 10e6 / hz
    if plan.rig.reads == "phase":  # The reference's pulses keep their pace, so the interval slews.
        plan.change(offset=plan.spec.offset + hz / 10e6 - 1)


@mishap("wrong part, no nominal", lambda rig: rig.reads != "phase", ["offset"])
def _wrong_part_and_no_nominal(plan):
    _wrong_part(plan)
    del plan.settings["nominal_hz" if plan.rig.reads == "frequency" else "tau0_s"]


@mishap("harmonic", lambda rig: rig.name not in ("tinyPFA", "TICC, interval") and not _skips_pulses(rig))
def _harmonic(plan):
    plan.untested = True
    plan.wiring["harmonic"] = plan.chance.choice((2, 3))


@mishap("harmonic, skipped", _skips_pulses)
def _skipped_harmonic(plan):
    _harmonic(plan)
    plan.assumptions = ("right_part",)


@mishap("dead, the reference prints", lambda rig: rig.reads == "timestamps")
def _dead_unit(plan):
    plan.untested = True
    plan.wiring["signal"] = False
    if plan.chance.random() < 0.5:
        del plan.settings["channel"]


@mishap("internal time base", lambda rig: rig.takes_commands, ["offset"])
def _internal_timebase(plan):
    """In half of the cases, the time base's error hides the unit's."""
    error = plan.chance.choice((plan.spec.offset, plan.sign() * plan.between(1e-7, 5e-6)))
    plan.wiring |= {"internal_timebase": Oscillator(offset=error), "external_reference": False}
    if plan.rig.takes_commands:
        plan.settings["reference"] = "internal"
    plan.untested = plan.rig.reads == "frequency"


@mishap("automatic time base", lambda rig: rig.kind == "buffered", ["offset"])
def _automatic_timebase(plan):
    _internal_timebase(plan)
    plan.settings["reference"] = "automatic"


@mishap("unseen time base", lambda rig: rig.reads == "frequency" and not rig.takes_commands, ["offset"])
def _unseen_timebase(plan):
    _internal_timebase(plan)
    plan.assumptions = ("known_reference",)


def _lost_s(plan):
    plan.untested = True
    return plan.chance.uniform(0.15, 0.85) * plan.duration_s


@mishap("reference lost", lambda rig: rig.takes_commands)
def _reference_lost(plan):
    lost_s = _lost_s(plan)
    plan.wiring["internal_timebase"] = Oscillator(offset=2e-6)
    plan.lose("external_reference", plan.chance.uniform(0, plan.duration_s - lost_s), lost_s)


@mishap("frozen throughout")
def _frozen(plan):
    plan.untested = True
    plan.set_at(-1, "frozen", True)


@mishap("frozen midway")
def _frozen_midway(plan):
    lost_s = _lost_s(plan)
    start_s = plan.chance.choice((1, plan.chance.random())) * (plan.duration_s - lost_s)
    plan.set_at(start_s, "frozen", True)
    plan.set_at(start_s + lost_s + 2, "frozen", False)


@mishap("no signal at the start")
def _silent_start(plan):
    plan.lose("signal", -1, _lost_s(plan) + 1)


@mishap("no signal in the middle")
def _silent_middle(plan):
    lost_s = _lost_s(plan)
    plan.lose("signal", plan.chance.uniform(5, plan.duration_s - lost_s - 5), lost_s)


@mishap("no signal at the end")
def _silent_end(plan):
    plan.set_at(plan.duration_s - _lost_s(plan), "signal", False)


@mishap("short gaps")
def _short_gaps(plan):
    for _ in range(plan.chance.randint(1, 3)):
        plan.lose("signal", plan.chance.uniform(5, plan.duration_s - 10), plan.chance.uniform(1, 2))


@mishap("link faults")
def _link_faults(plan):
    plan.link = "socket"
    model = model_for(plan.rig.counter, plan.rig.kind == "talk-only")
    causes = [fault.cause for fault in FAULTS_OF_THE_LINK.values() if fault.applies(model)]
    for part in range(plan.chance.randint(1, 3)):
        time_s = (part + plan.chance.uniform(0.2, 0.8)) * plan.duration_s / 3
        plan.events.append((time_s, plan.chance.choice(causes)))


@mishap("power cycle")
def _power_cycle(plan):
    plan.events.append((plan.chance.uniform(0.1, 0.9) * plan.duration_s, lambda bench: bench.power_cycle()))


@mishap("setting changed", lambda rig: rig.takes_commands or rig.reads == "frequency")
def _setting_changed(plan):
    """The trigger level from the window, or else the gate on the counter's own panel."""
    plan.untested = True
    gate_s = plan.chance.choice((0.1, 10.0))

    def change(bench):
        if plan.rig.takes_commands:
            bench.session.configure(level_v=0.2)
        else:
            bench.instrument.set_gate(gate_s)

    plan.events.append((plan.chance.uniform(0.2, 0.7) * plan.duration_s, change))


def _offset_alone(plan):
    """Leave the limit on the offset to find the fault, in half of the cases."""
    if plan.chance.random() < 0.5:
        plan.limits = {}
        plan.drift_limit = None


@mishap("warming up", needs=["offset"])
def _warming_up(plan):
    _offset_alone(plan)
    constant_s = plan.between(0.05, 0.6) * plan.duration_s
    size = plan.sign() * plan.between(3, 4 if plan.wraps else 300) * plan.offset_limit
    warm_up = WarmUp(size * math.exp(min(plan.warm_up_s / constant_s, 5)), constant_s)
    plan.change(warm_up=warm_up, powered_for_s=0, loop=None)


@mishap("ramp", needs=["offset"])
def _ramp(plan):
    _offset_alone(plan)
    per_s = plan.sign() * plan.between(1.5, 4) * plan.offset_limit / (plan.duration_s / 2)
    middle_s = plan.warm_up_s + plan.duration_s / 2
    plan.change(offset=-per_s * middle_s, drift_per_day=per_s * DAY_S, loop=None)


@mishap("jump", needs=["offset"])
def _jump(plan):
    _offset_alone(plan)
    time_s = plan.warm_up_s + plan.chance.uniform(0.1, 0.88) * plan.duration_s
    size = plan.sign() * plan.chance.choice((0.05, plan.between(2, 4))) * plan.offset_limit
    plan.change(jumps=(Jump(time_s, size),))


@mishap("drift limit, short run")
def _short_for_drift(plan):
    plan.untested = True
    plan.drift_span = False
    plan.drift_limit = abs(Unit(plan.spec, plan.seed).drift_per_day()) / plan.share(False) or 1e-10
    plan.drift_limit *= plan.chance.choice((1, 1e4))


def _averages(rig):
    return rig.takes_commands and not rig.shares_edges and rig.counter != "sr620"


@mishap("white PM", lambda rig: rig.shares_edges)
def _white_pm(plan, bandwidths_hz=(5.0, 500.0, 5e5)):
    noise = max(plan.adev(1), plan.rig.floor)
    plan.change(white_pm_s=plan.between(5, 10) * noise, bandwidth_hz=plan.chance.choice(bandwidths_hz))
    plan.offset_limit = plan.drift_limit = None
    if plan.wraps:
        plan.settings["stop_hz"] = "1 Hz"
    _set_sigma_limits(plan, plan.chance.random() < 0.5)


@mishap("white PM, two gates", lambda rig: rig.takes_commands and not rig.shares_edges)
def _white_pm_checked(plan):
    plan.two_gates = True
    _white_pm(plan, (5.0,) if _averages(plan.rig) else (5.0, 500.0, 5e5))


@mishap("white PM, averaged away", _averages)
def _white_pm_averaged(plan):
    plan.two_gates = True
    plan.assumptions = ("whole_bandwidth", "frequency_noise")
    _white_pm(plan, (500.0, 5e5))


@mishap("white PM, one gate", lambda rig: not rig.shares_edges)
def _white_pm_unchecked(plan):
    plan.two_gates = False
    plan.assumptions = ("frequency_noise",)
    _white_pm(plan)


@mishap("MTIE, gap in a slew", lambda rig: rig.reads != "frequency")
def _slew(plan):
    slew_s = plan.between(100, 300) * max(plan.adev(1), plan.rig.floor)
    start_s = plan.chance.uniform(10, plan.duration_s - 40)
    jumps = (Jump(plan.warm_up_s + start_s, slew_s / 24), Jump(plan.warm_up_s + start_s + 24, -slew_s / 24))
    plan.change(jumps=jumps, offset=0.0, drift_per_day=0.0, loop=None)
    plan.lose("signal", start_s + plan.chance.uniform(8, 16), plan.chance.choice((1, 2)))
    plan.stat = "mtie"
    plan.limits = {32: slew_s / plan.chance.choice((0.5, plan.between(1.4, 1.9)))}
    plan.offset_limit = plan.drift_limit = None


@mishap("another counter's floor", lambda rig: rig.takes_commands, ["sigma"])
def _other_floor(plan):
    plan.other_floor = True


@mishap("a nameless counter's floor", lambda rig: not rig.takes_commands, ["sigma"])
def _nameless_floor(plan):
    plan.other_floor = True
    plan.assumptions = ("own_floor",)


@mishap("limit under the floor", lambda rig: rig.floor > 1e-11)
def _too_coarse(plan):
    plan.spec = replace(PRESETS["ocxo"], offset=plan.spec.offset, jumps_per_day=0.0)
    share = plan.share(plan.chance.random() < 0.5)
    plan.limits = {tau_s: plan.adev(tau_s) / share for tau_s in TAUS_S}


@mishap("whole cycles a reading", lambda rig: rig.has_stop_input, ["offset"])
def _whole_cycles(plan):
    """The unit gains whole periods of the stop signal between two readings."""
    plan.settings.pop("stop_hz", None)
    plan.offset_limit = plan.chance.choice((2e-8, 1e-6))
    plan.change(offset=plan.sign() * (plan.chance.randint(15, 40) + 0.05) * _STOP_PERIOD_S)
    plan.assumptions = ("right_part",)


def make_plan(seed, rig=None, name=None):
    """Return the plan of this seed. Over a third have a sound bench, and the rest one mishap."""
    chance = random.Random(seed)
    if name is None:
        name = "none" if chance.random() < 0.35 else chance.choice(list(MISHAPS)[1:])
    cause, applies, needs = MISHAPS[name]
    rig = rig or chance.choice([each for each in RIGS if applies(each)])
    spec = PRESETS[chance.choice(sorted(PRESETS))]
    two_gates = rig.takes_commands and rig.reads == "frequency" and chance.random() < 0.2
    plan = Plan(seed, chance, rig, spec, chance.randint(104, 125), _settings(rig, chance), two_gates, name)
    _set_limits(plan, needs)
    cause(plan)
    return plan
