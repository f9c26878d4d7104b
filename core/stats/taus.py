"""Which averaging factors a curve has."""

import math
from itertools import count, takewhile

from tauscope.core.analysis.results import Taus
from tauscope.core.errors import InputError
from tauscope.core.theory.linear_filter import definition_of
from tauscope.core.units import format_quantity

SPACINGS = ("octave", "decade", "all")
EVERY_M_UP_TO = 20_000
"""Beyond this `all` goes in steps of 1 %: each τ costs a pass over the record, and neighbours agree."""
_SHARE_OF_RUN = {"totdev": 2, "tierms": 2, "mtie": 1}
_ROUNDING_WORTH_SAYING = 1e-3


def check_taus(taus: Taus) -> None:
    if isinstance(taus, str):
        if taus not in SPACINGS:
            raise InputError(f"Unknown τ spacing {taus!r}: use octave, decade, all or a list of seconds.")
    elif not len(taus) or not all(math.isfinite(tau_s) and tau_s > 0 for tau_s in taus):
        raise InputError("A list of τ must hold one or more positive numbers of seconds.")


def factors_for(stat: str, taus: Taus, points: int, period_s: float) -> list[int]:
    """In rising order. A spacing ends at a quarter of the run (half for TOTDEV and TIE rms, all for MTIE)."""
    if not isinstance(taus, str):
        return sorted({_nearest(tau_s, period_s) for tau_s in taus})
    longest = max(1, (points - 1) // _SHARE_OF_RUN.get(stat, 4))
    if taus == "octave":
        return [1 << k for k in range(longest.bit_length())]
    if taus == "decade":
        return [m for k in range(len(str(longest))) for lead in (1, 2, 4) if (m := lead * 10**k) <= longest]
    beyond = (round(EVERY_M_UP_TO * 1.01**k) for k in count(1))
    return [*range(1, min(longest, EVERY_M_UP_TO) + 1), *takewhile(lambda m: m <= longest, beyond)]


def fewest_terms(stat: str, taus: Taus, m: int) -> int:
    """A spacing keeps a point only if gaps leave it about two independent terms. A listed τ needs one."""
    if m == 1 or stat == "mtie" or not isinstance(taus, str):
        return 1
    return m if definition_of(stat).overlapped else 2


def rounding_notice(taus: Taus, period_s: float) -> str | None:
    if isinstance(taus, str):
        return None
    moves = [
        f"{format_quantity(tau_s, 's', 6)} to {format_quantity(used_s, 's', 6)}"
        for tau_s in taus
        if abs((used_s := _nearest(tau_s, period_s) * period_s) - tau_s) > _ROUNDING_WORTH_SAYING * tau_s
    ]
    if not moves:
        return None
    return f"τ must be a multiple of τ0 = {format_quantity(period_s, 's', 6)}: rounded {listing(moves)}."


def listing(items: list[str], most: int = 5) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def _nearest(tau_s: float, period_s: float) -> int:
    return max(1, round(min(tau_s / period_s, 2.0**62)))
