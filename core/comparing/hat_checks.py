"""The covariance gives false answers if a run has the wrong sign or the wrong times. This sees that."""

import math
from collections.abc import Sequence

from tauscope.core.comparing.corners import Corner
from tauscope.core.comparing.hat_results import PAIRS, ClockCurve
from tauscope.core.notice import Notice, info, warning
from tauscope.core.record import Record
from tauscope.core.units import format_quantity

Corners = Sequence[Sequence[Corner]]
"""For each τ, this has the corners of A, B and C."""

_SUSPECT_ERRORS = 3.0
"""A variance that is so many standard errors below zero is hardly ever chance."""
_SURE_ERRORS = 4.0
"""To change the method takes so many standard errors, since each of some fifty points could do it."""
_CLOSED_WITHIN = 0.01
"""Runs that share all but this part of their variance are simultaneous, however short they are."""
_MOSTLY = 0.5
_ROUNDING = 1e-9
"""If one run was worked out from the others, rounding leaves less than this part of their variance."""


def unshared_variance(corners: Sequence[Corner]) -> float:
    """Return a third of the variance of (A − B) − (A − C) + (B − C), in which the clocks cancel."""
    total = _total(corners)
    unshared = total - 2 * sum(corner.variance for corner in corners)
    return unshared / len(corners) if unshared > _ROUNDING * total else 0.0


def _total(corners: Sequence[Corner]) -> float:
    """Each pair is in two of the corners."""
    return sum(corner.first.value**2 + corner.second.value**2 for corner in corners) / 2


def _unshared_part(corners: Sequence[Corner]) -> float:
    total = _total(corners)
    return len(corners) * unshared_variance(corners) / total if total else 0.0


def covariance_doubts(corners: Corners, records: Sequence[Record]) -> list[Notice]:
    """Return why the covariance can't be trusted on three measured runs, if there is a reason."""
    scores = [[corner.significance for corner in at_tau] for at_tau in corners]
    if min(map(min, scores), default=0.0) < -_SURE_ERRORS:
        totals = [sum(column) for column in zip(*scores, strict=True)]
        # To swap a run changes the sign of both its clocks.
        run = min(range(len(PAIRS)), key=lambda index: sum(totals[clock] for clock in PAIRS[index]))
        text = "The three runs don't add up. {} seems to have the wrong sign: check {--swap}."
        return [warning(text, records[run].name)]
    is_closed = bool(corners) and _unshared_part(corners[0]) < _CLOSED_WITHIN
    if is_closed or max(map(max, scores), default=0.0) > _SURE_ERRORS:
        return []
    return [
        warning(
            "The runs show no noise in common. They are not simultaneous, or they are too short, or the "
            "counters hide the clocks."
        )
    ]


def unshared_notices(corners: Corners) -> list[Notice]:
    """Say where the covariance has left out most of what the runs show."""
    taus_s = [at_tau[0].first.tau_s for at_tau in corners if _unshared_part(at_tau) > _MOSTLY]
    if not taus_s:
        return []
    text = (
        "Up to τ = {}, most of each run's noise is not in the others. It is taken to be the counters' own, "
        "and is left out. That holds only if the runs' times are right."
    )
    return [info(text, format_quantity(max(taus_s), "s"))]


def negative_notices(clocks: Sequence[ClockCurve]) -> list[Notice]:
    """Warn of a variance that is further below zero than chance would put it."""
    notices = []
    for clock in clocks:
        worst = min(clock.points, key=lambda point: point.variance / point.variance_u, default=None)
        if worst and (errors := -worst.variance / worst.variance_u) > _SUSPECT_ERRORS:
            text = (
                "At τ = {}, the variance of {} is {} standard errors below zero, so no value can be trusted "
                "there. The clocks may be correlated, or a run may need {--swap} or {--shift}."
            )
            notices.append(warning(text, format_quantity(worst.tau_s, "s"), clock.name, math.floor(errors)))
    return notices
