"""The verdict on a mask, put together from its parts."""

from tauscope.core.analysis.headline.result import Result
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.verdicts.bench import judge_bench
from tauscope.core.analysis.verdicts.decision import Circumstances
from tauscope.core.analysis.verdicts.evidence import Evidence
from tauscope.core.analysis.verdicts.frequency import judge_frequency
from tauscope.core.analysis.verdicts.stability import judge_stability
from tauscope.core.analysis.verdicts.verdict import Verdict


def judge(mask: Mask, evidence: Evidence, result: Result, circumstances: Circumstances) -> Verdict:
    record = evidence.record
    parts = (
        judge_bench(mask, record, evidence.measured.analysis.options.floor, result, circumstances),
        judge_stability(mask, evidence, circumstances),
        judge_frequency(mask, record.unremoved or record, result, circumstances),
    )
    return Verdict(
        mask,
        checks=tuple(each for part in parts for each in part.checks),
        caveats=tuple(each for part in parts for each in part.caveats),
        rule=" ".join(each for part in parts for each in part.rule),
        points=tuple(each for part in parts for each in part.points),
        running=circumstances.running,
        conditions=tuple(each for part in parts for each in part.conditions),
    )
