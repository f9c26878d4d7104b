"""The window assesses each slow statistic apart from the rest, and joins what has come in so far.

A slow statistic's curve and the verdict on it come from one assessment, so what is drawn is what is judged.
"""

from collections.abc import Mapping
from dataclasses import replace

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.stats.statistics import statistic_of
from tauscope.gui.state.request import Request


def slow_stats(request: Request) -> list[str]:
    """List the slow statistics that the request shows or judges."""
    wanted = dict.fromkeys([*request.options.stats, _judged(request)])
    return [stat for stat in wanted if stat and statistic_of(stat).is_slow]


def without_slow_stats(request: Request) -> Request:
    """Return the part of the request that takes little time."""
    slow = slow_stats(request)
    options = replace(request.options, stats=tuple(s for s in request.options.stats if s not in slow))
    return replace(request, options=options, mask=None if _judged(request) in slow else request.mask)


def only(stat: str, request: Request) -> Request:
    """Return the part of the request that is about one slow statistic."""
    mask = request.mask if _judged(request) == stat else None
    return replace(request, options=replace(request.options, stats=(stat,)), mask=mask, fit=False)


def joined(quick: Assessment, slow: Mapping[str, Assessment], request: Request) -> Assessment:
    """Add the `slow` assessments that are ready to the `quick` one. The others leave their places empty."""
    stats, parts = request.options.stats, [quick, *slow.values()]
    curves = {curve.stat: curve for part in parts for curve in part.analysis.curves}
    analysis = replace(
        quick.analysis,
        options=replace(quick.analysis.options, stats=stats),
        curves=tuple(curves[stat] for stat in dict.fromkeys(stats) if stat in curves),
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.analysis.notices)),
        cut_short_by_gaps=any(part.analysis.cut_short_by_gaps for part in parts),
    )
    result, verdict, wanted = quick.result, quick.verdict, slow_stats(request)
    if stats and (first := stats[0]) in wanted:
        result = replace(result, stat=first, at=slow[first].result.at if first in slow else ())
    if (judged := _judged(request)) in wanted:
        verdict = slow[judged].verdict if judged in slow else None
    floors = {stat: floor for part in parts for stat, floor in part.floors.items() if stat in stats}
    return replace(quick, analysis=analysis, floors=floors, verdict=verdict, result=result)


def _judged(request: Request) -> str:
    """Return the statistic that the mask has limits on, or an empty string."""
    return request.mask.stat if request.mask and request.mask.limits else ""
