"""The part of a verdict that is about σ(τ): its checks, and the rule in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import (
    MeasuredPoints,
    Point,
    factors_around,
)
from tauscope.core.analysis.summaries import level_text
from tauscope.core.analysis.verdicts import gaps
from tauscope.core.analysis.verdicts.decision import (
    COVERAGE_FACTOR,
    LONGER_RUN,
    Circumstances,
    Doubt,
    Findings,
    decided,
)
from tauscope.core.analysis.verdicts.evidence import (
    FEW_DEGREES,
    TOLERATED,
    Evidence,
    is_adjusted,
    is_biased,
    is_short,
)
from tauscope.core.analysis.verdicts.frequency_noise import FrequencyNoise
from tauscope.core.analysis.verdicts.verdict import LimitCheck, severity
from tauscope.core.units import format_duration, format_quantity


def judge_stability(mask: Mask, evidence: Evidence, circumstances: Circumstances) -> Findings:
    """Hold the points at the mask's τ and at the octaves between them, against the mask."""
    if not mask.limits:
        return Findings()
    judge = _Judge(mask, evidence, FrequencyNoise(evidence.measured, circumstances.two_gates))
    at_taus = [judge.at(tau_s, limit) for tau_s, limit in mask.limits]
    points = {point.tau_s: point for point, _ in at_taus if point}
    inside = [each for each in judge.at_octaves() if each.point and each.point.tau_s not in points]
    points |= {point.tau_s: point for point, _ in inside if point}
    judged = tuple(point for _, point in sorted(points.items()))
    checks = [each.check for each in at_taus]
    every = checks + [each.check for each in inside]
    if inside:
        least_margin = min(every, key=lambda check: (check.margin is None, check.margin or 0.0))
        checks = sorted(
            {*checks, min(every, key=severity), least_margin}, key=lambda check: check.tau_s or 0.0
        )
    caveats = [*_caveats(mask, evidence, judged, checks), *judge.gap_caveats]
    condition = judge.noise.condition(judged, every)
    return Findings(checks, [condition], caveats, _rule(mask, evidence, judged), judged)


class _Judged(NamedTuple):
    point: Point | None
    check: LimitCheck


@dataclass
class _Judge:
    """Holder of points against one mask. Where gaps leave a τ undecided, it tries them averaged over."""

    mask: Mask
    evidence: Evidence
    noise: FrequencyNoise
    has_averaged: bool = False

    def at(self, tau_s: float, limit: float) -> _Judged:
        """Judge the point at this τ."""
        evidence = self.evidence
        point = evidence.measured.at(tau_s)
        if point:
            check = self._check(point, limit, evidence, self._excursion_doubt(point))
        else:
            check = _unreached(tau_s, limit, evidence)
        around = factors_around(evidence.statistic.factors, tau_s, evidence.record.tau0_s)
        is_thinned = check.reason and any(gaps.is_thinned(evidence.measured, m) for m in around)
        if is_thinned and self._averaged and (other := self._averaged.at(tau_s)):
            averaged = replace(evidence, measured=self._averaged)
            second = self._check(other, limit, averaged, gaps.averaging_doubt(other))
            if not second.reason:
                self.has_averaged = True
                point = other
                check = second
        return _Judged(point, replace(check, tau_s=tau_s))

    def at_octaves(self) -> Iterator[_Judged]:
        """Judge the octaves between the mask's τ. One that gaps empty counts once any τ is averaged."""
        evidence = self.evidence
        has_averaged = self.has_averaged
        for m in self.mask.octaves(evidence.record.tau0_s):
            tau_s = evidence.statistic.tau_s(m, evidence.record.tau0_s)
            limit = self.mask.limit_at(tau_s)
            if m in evidence.measured.points:
                yield self.at(tau_s, limit)
            elif has_averaged and self._averaged and (other := self._averaged.points.get(m)):
                averaged = replace(evidence, measured=self._averaged)
                yield _Judged(other, self._check(other, limit, averaged, gaps.averaging_doubt(other)))

    @property
    def gap_caveats(self) -> list[str]:
        """Sentences on how the gaps were dealt with, once every τ has been judged."""
        caveats = []
        if self.has_averaged:
            caveats.append(
                "Where gaps leave too few terms, they are averaged over, and only a value that is a factor "
                f"of {gaps.AVERAGED_WITHIN} from its limit decides."
            )
        if gaps.is_excursion(self.evidence.statistic) and self.evidence.record.provenance.phase_breaks:
            caveats.append("The phase takes an unknown step in this run, and MTIE doesn't reach across it.")
        return caveats

    @cached_property
    def _averaged(self) -> MeasuredPoints | None:
        factors = [self.evidence.statistic.factors.first, *self.mask.factors(self.evidence.record.tau0_s)]
        return gaps.averaged_over_gaps(self.evidence.measured, factors)

    def _excursion_doubt(self, point: Point) -> Doubt | None:
        if not gaps.is_excursion(self.evidence.statistic):
            return None
        if self.evidence.record.is_phase:
            return gaps.break_doubt(point, self.evidence.record)
        return gaps.excursion_doubt(point, self._averaged) if self._averaged else None

    def _check(self, point: Point, limit: float, evidence: Evidence, of_gaps: Doubt | None) -> LimitCheck:
        level = self.mask.guard_level
        value, low, high, _ = evidence.estimate(point, level)
        below, above = (COVERAGE_FACTOR * error for error in evidence.standard_errors(point, level))
        may_change = is_short(point) and value - below <= limit <= value + above
        check = LimitCheck(point.tau_s, limit, value, low, high, provisional=may_change)
        if self.mask.guard_band and high is None and value <= limit:
            tau = format_quantity(point.tau_s, "s")
            reason = f"At τ = {tau} the value has no interval, which a guard band needs."
            check = replace(check, reason=reason, remedy="Judge it without the guard band.")
        doubts = list(evidence.doubts(point, limit, self.mask))
        for bias in filter(None, (of_gaps, self.noise.doubt(point))):
            doubts.append(_compounded(bias, value, doubts))
        return decided(check, doubts)


def _compounded(bias: Doubt, value: float, others: Sequence[Doubt]) -> Doubt:
    """Return a doubt that is a factor on `value`, as that factor on the ends that the other doubts reach."""
    if not value:
        return bias
    lowest = max(0.0, 1 - sum(each.below for each in others) / value)
    highest = 1 + sum(each.above for each in others) / value
    return bias._replace(below=bias.below * lowest, above=bias.above * highest)


def _unreached(tau_s: float, limit: float, evidence: Evidence) -> LimitCheck:
    record = evidence.record
    tau = format_quantity(tau_s, "s")
    around = factors_around(evidence.statistic.factors, tau_s, record.tau0_s)
    if not around:
        remedy = "A shorter gate would settle it."
        return LimitCheck(tau_s, limit, None, reason=_starts_too_low(evidence), remedy=remedy)
    needed_s = evidence.statistic.factors.parts_of_run * around[-1] * record.tau0_s
    if record.duration_s > needed_s and record.missing:
        reason = f"The gaps leave too few readings for τ = {tau}."
        return LimitCheck(tau_s, limit, None, reason=reason, remedy=gaps.FEWER_GAPS)
    remedy = f"It needs a run of at least {format_duration(needed_s)}."
    remedy = remedy if needed_s > record.duration_s else LONGER_RUN
    reason = f"The run is too short to give a value for τ = {tau}."
    return LimitCheck(tau_s, limit, None, reason=reason, remedy=remedy, provisional=True)


def _starts_too_low(evidence: Evidence) -> str:
    is_tau0 = evidence.shortest_s == evidence.record.tau0_s
    shortest = "the time between readings" if is_tau0 else f"the shortest τ of {evidence.statistic.name}"
    return f"The mask starts below {shortest}, {format_quantity(evidence.shortest_s, 's')}."


def _rule(mask: Mask, evidence: Evidence, points: Sequence[Point]) -> list[str]:
    name = evidence.statistic.name
    sentences = []
    level = mask.guard_level or evidence.measured.analysis.options.confidence
    if mask.guard_band:
        sentences.append(
            f"Guard band: {name} passes only if it is under its limit with its whole "
            f"{level_text(level)} interval, and fails only if it is over with all of it. "
            f"A unit that is just over its limit passes in up to {50 * (1 - level):.2g} % of runs."
        )
    else:
        sentences.append(f"Simple acceptance: {name} passes if its best estimate is at or under its limit.")
        if any(map(is_short, points)):
            sentences.append(
                f"With fewer than {FEW_DEGREES} degrees of freedom, it must be a standard uncertainty away."
            )
    if any(map(is_adjusted, points)) or (points and evidence.statistic.formula_bias):
        sentences.append(
            "A corrected value decides only if there is under a 1 % chance that the truth lies "
            f"{100 * TOLERATED:g} % beyond the limit on the other side."
        )
    sentences.append("Nothing fails on what may be the counter's own noise, where its floor is known.")
    return sentences


def _caveats(
    mask: Mask, evidence: Evidence, points: Sequence[Point], checks: Sequence[LimitCheck]
) -> tuple[str, ...]:
    caveats = []
    factors = evidence.statistic.factors
    if not factors_around(factors, mask.limits[0][0], evidence.record.tau0_s):
        caveats.append(_starts_too_low(evidence))
    if any(point.corrected not in (None, point.value) for point in points):
        caveats.append("Judged on corrected values where there are any.")
    if any(map(is_biased, points)):
        name = evidence.statistic.name
        caveats.append(f"Some points are not truly {name} and have no correction: their bias is allowed for.")
    if any(point.steady_edf for point in points):
        caveats.append("The noise is not steady, so another run may well give another σ(τ).")
    if points and points[0].tau_s < evidence.shortest_s:
        start, stop = (format_quantity(tau_s, "s") for tau_s in (evidence.shortest_s, points[0].tau_s))
        caveats.append(f"The value at τ = {stop} is carried there from {start} along the fitted noise.")
    if any(check.outcome == "fail" for check in checks) and evidence.floor(points[0].m) is None:
        caveats.append("The counter's floor is not known, so its own noise is included in what failed.")
    for check in checks:
        if not check.reason and (check.low or 0.0) < check.limit < (check.high or 0.0):
            caveats.append(f"The limit {check.where} lies inside the interval.")
            break
    return tuple(caveats)
