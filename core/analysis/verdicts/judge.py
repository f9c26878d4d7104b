"""The verdict on a mask, put together from its parts."""

from tauscope.core.analysis.headline.result import Result
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.verdicts.bench import judge_bench
from tauscope.core.analysis.verdicts.bounds import judge_bounds, wrong_limits
from tauscope.core.analysis.verdicts.decision import Circumstances, Findings
from tauscope.core.analysis.verdicts.evidence import Evidence
from tauscope.core.analysis.verdicts.frequency import judge_frequency
from tauscope.core.analysis.verdicts.stability import judge_stability
from tauscope.core.analysis.verdicts.verdict import Verdict
from tauscope.core.record import Record


def judge(mask: Mask, evidence: Evidence, result: Result, circumstances: Circumstances) -> Verdict:
    record = evidence.record
    if mask.limits_readings:
        return judge_readings(mask, record, result, circumstances)
    parts = (
        judge_bench(mask, record, evidence.measured.analysis.options.floor, result, circumstances),
        judge_stability(mask, evidence, circumstances),
        judge_frequency(mask, record.unremoved or record, result, circumstances),
    )
    return _joined(mask, parts, circumstances)


def judge_readings(mask: Mask, record: Record, result: Result, circumstances: Circumstances) -> Verdict:
    """Judge by lower and upper limits. If the run or the mask is of the other sort, nothing can be told."""
    if unsuited := wrong_limits(mask, record.measurand):
        rule = ["Limits of another sort than the readings give no verdict."]
        return _joined(mask, (Findings(conditions=[unsuited], rule=rule),), circumstances)
    parts = (
        judge_bench(mask, record, None, result, circumstances),
        judge_bounds(mask, record, result.readings, circumstances),
    )
    return _joined(mask, parts, circumstances)


def _joined(mask: Mask, parts: tuple[Findings, ...], circumstances: Circumstances) -> Verdict:
    return Verdict(
        mask,
        checks=tuple(each for part in parts for each in part.checks),
        caveats=tuple(each for part in parts for each in part.caveats),
        rule=" ".join(each for part in parts for each in part.rule),
        points=tuple(each for part in parts for each in part.points),
        running=circumstances.running,
        conditions=tuple(each for part in parts for each in part.conditions),
    )
