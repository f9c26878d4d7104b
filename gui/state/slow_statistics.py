"""The window assesses each slow statistic apart from the rest, and joins what has come in so far.

A slow statistic's curve and the verdict on it come from one assessment, so what is drawn is what is judged.
"""

from collections.abc import Mapping
from dataclasses import replace

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.jobs.job import Job, judged_stat, stats_of, with_options
from tauscope.core.stats.statistics import statistic_of


def slow_stats(job: Job) -> list[str]:
    """List the slow statistics that the job shows or judges."""
    return [stat for stat in stats_of(job) if statistic_of(stat).is_slow]


def without_slow_stats(job: Job) -> Job:
    """Return the part of the job that takes little time."""
    slow = slow_stats(job)
    job = with_options(job, stats=tuple(stat for stat in job.options.stats if stat not in slow))
    return replace(job, mask=None) if judged_stat(job) in slow else job


def only(stat: str, job: Job) -> Job:
    """Return the part of the job that is about one slow statistic."""
    mask = job.mask if judged_stat(job) == stat else None
    return replace(with_options(job, stats=(stat,)), mask=mask, fit=False)


def joined(quick: Assessment, slow: Mapping[str, Assessment], job: Job) -> Assessment:
    """Add the `slow` assessments that are ready to the `quick` one. The others leave their places empty."""
    stats = stats_of(job)
    parts = [quick, *slow.values()]
    curves = {curve.stat: curve for part in parts for curve in part.analysis.curves}
    analysis = replace(
        quick.analysis,
        options=replace(quick.analysis.options, stats=stats),
        curves=tuple(curves[stat] for stat in stats if stat in curves),
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.analysis.notices)),
        cut_short_by_gaps=any(part.analysis.cut_short_by_gaps for part in parts),
    )
    result = quick.result
    verdict = quick.verdict
    wanted = slow_stats(job)
    if stats and (first := stats[0]) in wanted:
        result = replace(result, stat=first, at=slow[first].result.at if first in slow else ())
    if (judged := judged_stat(job)) in wanted:
        verdict = slow[judged].verdict if judged in slow else None
    floors = {stat: floor for part in parts for stat, floor in part.floors.items() if stat in stats}
    return replace(quick, analysis=analysis, floors=floors, verdict=verdict, result=result)
