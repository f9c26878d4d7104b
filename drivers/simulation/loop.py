"""The second-order loop that steers a GPSDO.

With D(s) = s² + 2ζωs + ω², it passes the oscillator's own errors by s²/D, and the jitter of GPS by ω²/D.
"""

import math
from dataclasses import dataclass

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.record import Floats
from tauscope.drivers.simulation.terms import Cycle, Term, Transients

_DAMPING = 0.7
_PULSE_PERIOD_S = 1.0
_SHORTEST_PERIOD_S = 10.0  # A faster loop would feel that GPS gives only one pulse a second.
_LONGEST_PERIOD_S = 1e5


@dataclass(frozen=True)
class Loop:
    """A loop with the natural period 2π/ω, on pulses that have white jitter of rms `jitter_s`."""

    period_s: float
    jitter_s: float

    def __post_init__(self) -> None:
        if not (_SHORTEST_PERIOD_S <= self.period_s <= _LONGEST_PERIOD_S and 0 <= self.jitter_s < math.inf):
            raise InputError(
                f"A loop needs a period from {_SHORTEST_PERIOD_S:g} to {_LONGEST_PERIOD_S:g} s, "
                "and a jitter of zero or more."
            )

    @property
    def jitter_h2(self) -> float:
        """The level h₂ of the pulses' white PM."""
        return 2 * _PULSE_PERIOD_S * (math.tau * self.jitter_s) ** 2

    def power_gains(self, f_hz: Floats) -> tuple[Floats, Floats]:
        """Return the shares that pass of the oscillator's noise power, and of the jitter's."""
        u = f_hz * self.period_s
        of_jitter = 1 / ((1 - u**2) ** 2 + (2 * _DAMPING * u) ** 2)
        return u**4 * of_jitter, of_jitter

    def steered_cycle(self, cycle: Cycle) -> Cycle:
        """Return what is left of a cycle of the frequency."""
        return cycle.times(self._gain(cycle.s))

    def steered_jumps(self, times_s: Floats, sizes: Floats, decay_per_s: float = 0.0) -> list[Term]:
        """Return what is left of jumps that would decay at this rate: the residues of s²/(D·(s + rate))."""
        pole = self._pole
        residues = np.complex128(pole**2 / (pole + decay_per_s) / (1j * pole.imag))  # Of both poles.
        ringing = Transients(times_s, sizes * residues, pole)
        if not decay_per_s:
            return [ringing]
        return [ringing, Transients(times_s, sizes * self._gain(-decay_per_s).real, -decay_per_s)]

    @property
    def _pole(self) -> complex:
        return math.tau / self.period_s * complex(-_DAMPING, math.sqrt(1 - _DAMPING**2))

    def _gain(self, s: complex) -> complex:
        return s**2 / ((s - self._pole) * (s - self._pole.conjugate()))
