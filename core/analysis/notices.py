"""An analysis tells the user what it assumed, rounded or left out."""

import math
from collections.abc import Iterator, Sequence

from tauscope.core.analysis.results import Curve
from tauscope.core.notice import Notice, info, warning
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.taus import EVERY_M_UP_TO, Taus
from tauscope.core.units import format_quantity

_ROUNDING_WORTH_SAYING = 1e-3
"""A listed τ that moves by less than this share changes its value by far less than the interval."""
_SAME_SIGNAL_WITHIN = 0.1
"""A floor hardly changes while the signal's frequency changes by less than this share."""
_MOST_LISTED = 5
"""A notice lists no more τ than fit on a line or two."""


def request_notices(record: Record, statistics: Sequence[Statistic], taus: Taus) -> Iterator[Notice]:
    """Yield what there is to say about taking these statistics of this record at these τ."""
    if not record.is_phase:
        if record.window.assumed and record.provenance.window_undocumented:
            yield Notice(
                "No document says how this counter weights its readings, so the window is only assumed: "
                f"{ESTIMATOR_NAMES[record.window.estimator]}. The corrections rest on that.",
                "warning",
            )
        elif record.window.assumed:
            yield Notice(
                "Nothing says which estimator made these readings, so Π (a plain average) is assumed. "
                "If the counter is a Λ or Ω type, give its estimator and gate.",
                "warning",
                "--estimator",
            )
        yield from (Notice(each.frequency_notice, "info") for each in statistics if each.frequency_notice)
    if not isinstance(taus, str):
        for statistic in statistics:
            yield from _rounding_notices(statistic, taus, record.tau0_s)


def _rounding_notices(statistic: Statistic, taus: Sequence[float], period_s: float) -> Iterator[Notice]:
    factors, moves = statistic.factors, []
    for tau_s in taus:
        used_s = factors.tau_s(factors.nearest(factors.unrounded(tau_s, period_s)), period_s)
        if abs(used_s - tau_s) > _ROUNDING_WORTH_SAYING * tau_s:
            moves.append(f"{_seconds(tau_s)} to {_seconds(used_s)}")
    if not moves:
        return
    first_s, step_s = factors.tau_s(factors.first, period_s), factors.tau_s(factors.step, period_s)
    if first_s == step_s == period_s:
        rule = f"τ must be a multiple of τ0 = {_seconds(period_s)}"
    else:
        rule = f"For {statistic.name}, τ goes from {_seconds(first_s)} in steps of {_seconds(step_s)}"
    yield Notice(f"{rule}: rounded {_listing(moves)}.", "info", "--taus")


def gap_notices(cut_short: bool, averaged: bool) -> Iterator[Notice]:
    """Yield what there is to say when gaps have `cut_short` a curve, or have been `averaged` over."""
    if cut_short:
        yield info(
            "Gaps empty the long τ, because a term that touches a gap is left out. Averaging the "
            "readings that are present ({--average-gaps}) can reach further, approximately."
        )
    if averaged:
        yield Notice("Gaps are averaged over, so the values are approximate.", "warning", "--average-gaps")


def floor_notices(record: Record, floor: Record | None, subtracted: bool) -> Iterator[Notice]:
    """Yield what there is to say about a measured `floor`, which may not have been `subtracted`."""
    if floor is None:
        return
    if not subtracted:
        yield warning(
            "The floor run ({--floor}) is noisier than this run, so it is not subtracted. "
            "Measure it again, with a signal like this run's."
        )
    measured_hz, signal_hz = floor.nominal_hz, record.nominal_hz
    if measured_hz and signal_hz and not math.isclose(measured_hz, signal_hz, rel_tol=_SAME_SIGNAL_WITHIN):
        yield warning(
            "The floor ({--floor}) was measured at {}, and this signal is at {}, where the counter's noise "
            "may be different.",
            format_quantity(measured_hz, "Hz"),
            format_quantity(signal_hz, "Hz"),
        )


def curve_notices(
    statistic: Statistic, curve: Curve, left_out: Sequence[int], taus: Taus, period_s: float
) -> Iterator[Notice]:
    """Yield what there is to say about the τ that a curve lacks. `left_out` holds their factors."""
    if left_out and not isinstance(taus, str):
        missing = _listing([_seconds(statistic.tau_s(m, period_s)) for m in left_out])
        yield Notice(f"There are too few readings for {statistic.name} at τ = {missing}.", "info", "--taus")
    elif not curve.points:
        yield Notice(f"There are too few readings for {statistic.name}.", "info")
    elif taus == "all" and curve.points[-1].m > EVERY_M_UP_TO:
        text = f"Beyond m = {EVERY_M_UP_TO}, τ goes in steps of 1 %; list any others that you need."
        yield Notice(text, "info", "--taus")


def _seconds(time_s: float) -> str:
    return format_quantity(time_s, "s", 6)


def _listing(items: Sequence[str]) -> str:
    rest = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + rest
