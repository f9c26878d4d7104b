"""Simulated units under test: a TCXO, an OCXO, a rubidium and a GPSDO, with the faults of real ones.

    unit = Unit(replace(PRESETS["ocxo"], offset=4e-8, powered_for_s=0), seed=1)
    unit.mean_offset(0, 300), unit.drift_per_day(0, 300), unit.adev(1.0, 0, 300)

Times are those of the emulator's clock, and frequencies are fractional.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.record import Floats
from tauscope.core.theory.power_law import h_from_variance
from tauscope.drivers.simulation.loop import Loop
from tauscope.drivers.simulation.oscillator import BANDWIDTH_HZ, Oscillator
from tauscope.drivers.simulation.terms import DAY_S, Cycle, Logarithm, Room, Sinusoid, Steps, Term, Transients

WARMED_UP_S = 30 * DAY_S
"""Data sheets give the ageing after this long."""

_JUMPING_DAYS = 3650  # Random jumps are drawn at once, for this long from time zero.
_MOST_JUMPS_PER_DAY = 100


@dataclass(frozen=True)
class WarmUp:
    """An offset at power-on, which decays exponentially."""

    offset: float
    time_constant_s: float

    def __post_init__(self) -> None:
        if not (abs(self.offset) < 1 and 0 < self.time_constant_s < math.inf):
            raise InputError("A warm-up needs an offset below 1, and a time constant of more than zero.")


@dataclass(frozen=True)
class Ageing:
    """The law a·ln(b·t + 1) of MIL-PRF-55310, with t in days from power-on."""

    a: float
    b_per_day: float

    def __post_init__(self) -> None:
        if not (abs(self.a) < 1 and 0 < self.b_per_day < math.inf):
            raise InputError("Ageing needs a coefficient a below 1, and a rate b of more than zero.")

    @classmethod
    def at_rate(cls, per_day: float, b_per_day: float = 0.2) -> "Ageing":
        """Return the ageing of a unit that changes by this much a day when it is warmed up."""
        return cls(per_day * (WARMED_UP_S / DAY_S + 1 / b_per_day), b_per_day)


class Jump(NamedTuple):
    """A step of the frequency."""

    time_s: float
    size: float


@dataclass(frozen=True)
class UnitSpec:
    """Description of a unit. Each term is off by default, and zero, None or () switches it off."""

    nominal_hz: float = 10e6
    offset: float = 0.0
    """At time zero, apart from the warm-up, cycles and fast noise. A loop steers to this offset."""
    white_fm: float = 0.0
    """Its Allan deviation at 1 s, as are the next two."""
    flicker_fm: float = 0.0
    walk_fm: float = 0.0
    white_pm_s: float = 0.0
    """The rms of the white phase noise, up to `bandwidth_hz`."""
    bandwidth_hz: float = BANDWIDTH_HZ
    powered_for_s: float = WARMED_UP_S
    """How long the unit has been on at time zero."""
    warm_up: WarmUp | None = None
    ageing: Ageing | None = None
    drift_per_day: float = 0.0
    """A straight line, in addition to the ageing."""
    room: Room = field(default_factory=Room)
    coefficient_per_k: float = 0.0
    """Acts on the unit's departure from the room's mean temperature."""
    thermal_lag_s: float = 0.0
    """The time constant with which the unit follows the room."""
    jumps_per_day: float = 0.0
    """The mean rate of jumps at random times, whose sizes are Gaussian."""
    jump_rms: float = 0.0
    jumps: tuple[Jump, ...] = ()
    """Jumps at chosen times, in addition to the random ones."""
    lines: tuple[Cycle, ...] = ()
    loop: Loop | None = None
    """Acts on every term but the white PM. It leaves no ageing or drift."""

    def __post_init__(self) -> None:
        levels = ("white_fm", "flicker_fm", "walk_fm", "white_pm_s", "jump_rms")
        for name in (*levels, "powered_for_s", "thermal_lag_s"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise InputError(f"A unit's {name} must be zero or more, not {value:g}.")
        if not 0 <= self.jumps_per_day <= _MOST_JUMPS_PER_DAY:
            raise InputError(f"A unit can have 0 to {_MOST_JUMPS_PER_DAY} random jumps a day.")
        if not math.isfinite(self.coefficient_per_k + self.drift_per_day + sum(map(sum, self.jumps))):
            raise InputError("A unit's temperature coefficient, drift and jumps must be finite.")
        if not 0 < self.bandwidth_hz < math.inf:
            raise InputError(f"A unit's bandwidth must be more than zero, not {self.bandwidth_hz:g} Hz.")


PRESETS: Mapping[str, UnitSpec] = {
    "tcxo": UnitSpec(
        offset=2e-8,
        white_fm=3e-10,
        flicker_fm=1.5e-10,
        walk_fm=1e-11,
        white_pm_s=1e-11,
        warm_up=WarmUp(1e-7, 60.0),
        ageing=Ageing.at_rate(3e-9),
        coefficient_per_k=3e-9,
        thermal_lag_s=120.0,
        jumps_per_day=2.0,
        jump_rms=1e-9,
    ),
    "ocxo": UnitSpec(
        offset=2e-9,
        white_fm=1e-12,
        flicker_fm=5e-12,
        walk_fm=3e-13,
        white_pm_s=3e-13,
        warm_up=WarmUp(-2e-5, 70.0),
        ageing=Ageing.at_rate(5e-10),
        coefficient_per_k=5e-11,
        thermal_lag_s=600.0,
        jumps_per_day=0.5,
        jump_rms=3e-11,
    ),
    "rubidium": UnitSpec(
        offset=5e-11,
        white_fm=2e-11,
        flicker_fm=1e-12,
        white_pm_s=2e-12,
        warm_up=WarmUp(-1e-6, 40.0),
        ageing=Ageing.at_rate(1e-12),
        coefficient_per_k=1e-12,
        thermal_lag_s=900.0,
        jumps_per_day=0.1,
        jump_rms=2e-12,
        lines=(Cycle(3e-11, 47.0),),
    ),
    "gpsdo": UnitSpec(
        flicker_fm=3e-12,
        white_pm_s=3e-13,
        warm_up=WarmUp(-2e-5, 70.0),
        ageing=Ageing.at_rate(5e-10),
        coefficient_per_k=5e-11,
        thermal_lag_s=600.0,
        jumps_per_day=0.5,
        jump_rms=3e-11,
        loop=Loop(600.0, 8e-9),
    ),
}


class Unit(Oscillator):
    """An oscillator made to a description. The seed draws its noise and its random jumps."""

    def __init__(self, spec: UnitSpec, seed: int = 0) -> None:
        if seed < 0:
            raise InputError(f"The seed must be zero or more, not {seed}.")
        self.spec = spec
        self.room = spec.room
        self._jump_times_s, self._jump_sizes = _draw_jumps(spec, seed)
        deviations = {0: spec.white_fm, -1: spec.flicker_fm, -2: spec.walk_fm}
        h = {alpha: h_from_variance("avar", alpha, sigma**2, 1.0) for alpha, sigma in deviations.items()}
        h[2] = (math.tau * spec.white_pm_s) ** 2 / spec.bandwidth_hz
        super().__init__(
            spec.nominal_hz,
            h,
            0.0 if spec.loop else spec.drift_per_day / DAY_S,
            spec.offset,
            seed,
            bandwidth_hz=spec.bandwidth_hz,
            terms=_terms(spec, self._jump_times_s, self._jump_sizes),
            loop=spec.loop,
        )

    def drift_per_day(self, start_s: float = 0.0, end_s: float | None = None) -> float:
        """Return the true rate of ageing and drift together: its mean up to `end_s`, or that at `start_s`."""
        spec = self.spec
        span_s = 0.0 if end_s is None else end_s - start_s
        if not (span_s >= 0 and start_s >= -spec.powered_for_s):
            raise InputError("A drift needs a span that begins after power-on, and doesn't end before that.")
        per_s = self.drift_per_s
        if spec.ageing and not spec.loop:
            scale_s = DAY_S / spec.ageing.b_per_day + spec.powered_for_s + start_s
            per_s += spec.ageing.a * (math.log1p(span_s / scale_s) / span_s if span_s else 1 / scale_s)
        return per_s * DAY_S

    def jumps(self, start_s: float, end_s: float) -> list[Jump]:
        """Return the jumps in this span, the random and the chosen, in order."""
        span = slice(*self._jump_times_s.searchsorted((start_s, end_s)))
        return list(map(Jump, self._jump_times_s[span].tolist(), self._jump_sizes[span].tolist()))


def _draw_jumps(spec: UnitSpec, seed: int) -> tuple[Floats, Floats]:
    """Return the times, in order, and the sizes of all the jumps."""
    random = np.random.default_rng([seed, 2])
    count = random.poisson(spec.jumps_per_day * _JUMPING_DAYS) if spec.jump_rms else 0
    times_s = np.append(random.uniform(0, _JUMPING_DAYS * DAY_S, count), [time_s for time_s, _ in spec.jumps])
    sizes = np.append(random.normal(0, spec.jump_rms, count), [size for _, size in spec.jumps])
    order = np.argsort(times_s)
    return times_s[order], sizes[order]


def _terms(spec: UnitSpec, jump_times_s: Floats, jump_sizes: Floats) -> list[Term]:
    loop = spec.loop
    thermal = [
        cycle.times(spec.coefficient_per_k / (1 + cycle.s * spec.thermal_lag_s)) for cycle in spec.room.cycles
    ]
    terms: list[Term] = [
        Sinusoid(loop.steered_cycle(cycle) if loop else cycle)
        for cycle in (*spec.lines, *thermal)
        if cycle.peak
    ]
    if spec.warm_up:
        power_on = (np.array([-spec.powered_for_s], dtype=np.float64), np.array([spec.warm_up.offset]))
        decay_per_s = 1 / spec.warm_up.time_constant_s
        terms += loop.steered_jumps(*power_on, decay_per_s) if loop else [Transients(*power_on, -decay_per_s)]
    if jump_times_s.size:
        terms += loop.steered_jumps(jump_times_s, jump_sizes) if loop else [Steps(jump_times_s, jump_sizes)]
    if spec.ageing and not loop:
        scale_s = DAY_S / spec.ageing.b_per_day + spec.powered_for_s
        terms.append(Logarithm(spec.ageing.a, scale_s, -spec.powered_for_s))
    return terms
