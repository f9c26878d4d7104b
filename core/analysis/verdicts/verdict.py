"""A verdict and its checks, as data and in words."""

from dataclasses import dataclass
from typing import Any, Literal

from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import Point
from tauscope.core.measurands import bound_text
from tauscope.core.notice import joined
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_quantity, si_prefix

Outcome = Literal["pass", "fail", "not enough data"]
CheckKind = Literal["stability", "offset", "drift", "lower", "upper"]

OUTCOME_NAMES: dict[Outcome, str] = {"pass": "Pass", "fail": "Fail", "not enough data": "Can't tell"}
_WORST_FIRST: tuple[Outcome, ...] = ("fail", "not enough data", "pass")
_LEAST_IN_PPB = 1e-9
"""A smaller limit on the offset is written with an exponent, as its data sheet has it."""


@dataclass(frozen=True)
class LimitCheck:
    """One measured `value` against its `limit`. `value` is None if the run gives none.

    `tau_s` is None unless the `kind` is `stability`. An offset or a drift has its sign, its limit holds for
    either sign, and its interval from `low` to `high` is the expanded uncertainty. A check that
    can't be decided has a `reason`, and a `remedy` that would settle it.
    """

    tau_s: float | None
    limit: float
    value: float | None
    low: float | None = None
    high: float | None = None
    kind: CheckKind = "stability"
    reason: str = ""
    remedy: str = ""
    provisional: bool = False
    """Whether the run is so short that more readings may well change the outcome."""

    @property
    def margin(self) -> float | None:
        """1 − |value|/limit, which is negative when the limit is exceeded."""
        return None if self.value is None else max(1 - abs(self.value) / self.limit, -1e300)

    @property
    def outcome(self) -> Outcome:
        """`pass` for a value at or under the limit, unless there is a reason to doubt it."""
        if self.reason or self.margin is None:
            return "not enough data"
        return "pass" if self.margin >= 0 else "fail"

    @property
    def share_text(self) -> str:
        """The value as a share of the limit: `68 %`, or `×25` from ten times the limit."""
        if self.value is None:
            return "–"
        share = min(abs(self.value) / self.limit, 1e300)
        return (
            f"{100 * share:.{1 if 0.99 < share < 1.01 else 0}f} %"
            if share < 10
            else f"×{_plain_number(share, 2)}"
        )

    def units(self, stat_unit: str) -> tuple[float, str]:
        """Return the factor and the unit, with its space, that suit the limit. `stat_unit` is σ's own."""
        if self.kind == "offset" and self.limit >= _LEAST_IN_PPB:
            return (1e6, " ppm") if self.limit >= 1e-6 else (1e9, " ppb")
        if self.kind == "stability" and stat_unit:
            scale, prefix = si_prefix(self.limit)
            return 1 / scale, f" {prefix}{stat_unit}"
        return 1.0, ""

    @property
    def where(self) -> str:
        """The words that follow "the limit", such as `at τ = 1 s` or `on the offset`."""
        return f"on the {self.kind}" if self.tau_s is None else f"at τ = {format_quantity(self.tau_s, 's')}"


@dataclass(frozen=True)
class BoundCheck(LimitCheck):
    """The least reading against a `lower` limit, or the greatest against an `upper` one."""

    unit: str = ""
    tolerance: float = 0.0
    """Half the distance between the two limits, or 0 if there is only one."""

    @property
    def margin(self) -> float | None:
        """The distance inside the limit, as a share of the tolerance or else of the limit."""
        if self.value is None:
            return None
        inside = self.value - self.limit if self.kind == "lower" else self.limit - self.value
        return inside / (self.tolerance or abs(self.limit) or 1.0)

    @property
    def share_text(self) -> str:
        """How much of the way from the middle to the limit is used. One limit alone has no middle."""
        if self.margin is None or not self.tolerance:
            return "–"
        return LimitCheck(None, 1.0, max(1 - self.margin, 0.0)).share_text

    @property
    def where(self) -> str:
        return "on the readings"

    @property
    def texts(self) -> tuple[str, str]:
        """The value, with the digits that tell it from the limit, and the limit."""
        value = self.value or 0.0
        distance = abs(value - self.limit)
        rounded = (float(f"{value:.{digits}g}") for digits in range(max(len(f"{abs(value):.0f}"), 4), 16))
        shown = next((each for each in rounded if abs(each - value) <= distance / 20), value)
        return bound_text(shown, self.unit), bound_text(self.limit, self.unit)


@dataclass(frozen=True)
class Condition:
    """Something that a verdict rests on. `held` is None if the run can't show it: the verdict then stays."""

    code: str
    held: bool | None
    text: str
    """What was found, in one or two sentences."""
    remedy: str = ""
    effect: Literal["no pass", "no verdict", "fail"] = "no pass"
    """What follows if it doesn't hold. With `no verdict`, a value over its limit isn't believed either."""

    @property
    def name(self) -> str:
        return self.code.replace("_", " ").capitalize()

    @property
    def state(self) -> str:
        return "Not known" if self.held is None else "Held" if self.held else "Not held"

    @property
    def failed(self) -> bool:
        return self.held is False


@dataclass(frozen=True)
class Verdict:
    """Whether a measurement keeps to a `mask`.

    `checks` holds one check for each τ of the mask, more if a point between them is worse, and then those
    on the offset and the drift. Each has `kind`, `tau_s`, `limit`, `value`, `low`, `high`, `outcome`, and a
    `margin` of 1 − |value|/limit. `caveats` holds sentences on what weakens the verdict, and `rule` gives
    the decision rule in words. `points` holds every point that was judged.
    """

    mask: Mask
    checks: tuple[LimitCheck, ...]
    caveats: tuple[str, ...] = ()
    rule: str = ""
    points: tuple[Point, ...] = ()
    running: bool = False
    """Whether the run is still going."""
    conditions: tuple[Condition, ...] = ()

    @property
    def outcome(self) -> Outcome:
        """`pass` if all checks pass and no condition fails. `fail` if a check that can be believed fails."""
        if condition := self._deciding_condition:
            return "fail" if condition.effect == "fail" else "not enough data"
        return self.deciding.outcome if self.deciding else "not enough data"

    @property
    def _deciding_condition(self) -> Condition | None:
        """The condition that gives the outcome in place of the checks, if one does."""
        check_fails = self.deciding is not None and self.deciding.outcome == "fail"
        for effect in ("no verdict",) if check_fails else ("no verdict", "fail", "no pass"):
            for condition in self.conditions:
                if condition.failed and condition.effect == effect:
                    return condition
        return None

    @property
    def worst(self) -> LimitCheck | None:
        """The check with the least margin, or None if no check has a value."""
        judged = (check for check in self.checks if check.value is not None)
        return min(judged, key=lambda check: check.margin or 0.0, default=None)

    @property
    def deciding(self) -> LimitCheck | None:
        """The check that gives the verdict its outcome. Of several, the one with the least margin."""
        return min(self.checks, key=severity, default=None)

    @property
    def reason(self) -> str:
        """Why the verdict can't be told. Empty for a pass or a fail."""
        if condition := self._deciding_condition:
            return "" if condition.effect == "fail" else condition.text
        return self.deciding.reason if self.deciding else ""

    @property
    def remedy(self) -> str:
        """What would settle a verdict that can't be told."""
        if condition := self._deciding_condition:
            return "" if condition.effect == "fail" else condition.remedy
        return self.deciding.remedy if self.deciding else ""

    @property
    def provisional(self) -> bool:
        """Whether the run is still going, or so short that more readings may well change the outcome."""
        if self._deciding_condition:
            return self.running
        agreeing = [check.provisional for check in self.checks if check.outcome == self.outcome]
        return self.running or (any(agreeing) if self.outcome == "pass" else all(agreeing))

    @property
    def title(self) -> str:
        """`Pass`, `Fail` or `Can't tell`. A provisional pass or fail says that it is."""
        is_decided = self.outcome != "not enough data"
        return OUTCOME_NAMES[self.outcome] + (" (provisional)" if is_decided and self.provisional else "")

    @property
    def summary(self) -> str:
        """What gives the verdict its outcome, in plain words such as `offset 138 ppb, limit 50`."""
        check = self.deciding
        if (condition := self._deciding_condition) or check is None or check.value is None or check.reason:
            text = condition.text if condition else self.reason
            return (
                text[:1].lower() + text[1:].removesuffix(".")
                if text[1:2].islower()
                else text.removesuffix(".")
            )
        name = self.check_name(check)
        if isinstance(check, BoundCheck):
            return "{} {}, {kind} limit {}".format(name.lower(), *check.texts, kind=check.kind)
        scale, unit = check.units(statistic_of(self.mask.stat).unit)
        # A value just beside its limit gets the digits that tell the two apart.
        digits = next((n for n in range(3, 9) if f"{abs(check.value):.{n}g}" != f"{check.limit:.{n}g}"), 3)
        value = _plain_number(check.value * scale, digits)
        limit = _plain_number(check.limit * scale, max(digits, 4))
        return f"{name if check.tau_s else name.lower()} {value}{unit}, limit {limit}"

    @property
    def text(self) -> str:
        """One line with the outcome and what gives it, or with the reason and the remedy."""
        if self.outcome == "not enough data":
            return f"Not enough data: can't tell. {self.reason} {self.remedy}".strip()
        return f"{self.title}: {self.summary}."

    def condition_lines(self) -> list[tuple[str, str]]:
        """Return labels and texts: each condition that is in doubt, and the names of those that held."""
        doubtful = sorted(
            (each for each in self.conditions if not each.held), key=lambda each: not each.failed
        )
        lines: list[tuple[str, str]] = [
            (
                each.state,
                joined(" ", filter(None, [f"{each.name}:", each.text, (each.failed and each.remedy) or ""])),
            )
            for each in doubtful
        ]
        if held := [each.name.lower() for each in self.conditions if each.held]:
            lines.append(("Held", f"{', '.join(held).capitalize()}."))
        return lines

    def check_name(self, check: LimitCheck) -> str:
        """Name what a check limits, such as `OADEV at 1 s` or `Drift per day`."""
        if isinstance(check, BoundCheck):
            return "Least reading" if check.kind == "lower" else "Greatest reading"
        if check.tau_s is None:
            return "Offset" if check.kind == "offset" else "Drift per day"
        return f"{statistic_of(self.mask.stat).name} at {format_quantity(check.tau_s, 's')}"

    def as_json(self) -> dict[str, Any]:
        """Return the `mask` of `tauscope analyze --json`, without its points."""
        return {
            "stat": self.mask.stat,
            "outcome": self.outcome,
            "reason": self.reason or None,
            "remedy": self.remedy or None,
            "provisional": self.provisional,
            "guard_band": self.mask.guard_band,
            "rule": self.rule,
            "margin": self.worst.margin if self.worst else None,
            "checks": [vars(each) | {"margin": each.margin, "outcome": each.outcome} for each in self.checks],
            "caveats": list(self.caveats),
            "conditions": [{"code": c.code, "held": c.held, "text": c.text} for c in self.conditions],
        }


def severity(check: LimitCheck) -> tuple[int, bool, float]:
    """Sort checks with the worst first. Of the undecided, those that a longer run won't settle lead."""
    lasting = check.outcome != "not enough data" or not check.provisional
    return _WORST_FIRST.index(check.outcome), not lasting, 1.0 if check.margin is None else check.margin


def _plain_number(value: float, digits: int) -> str:
    """Write `138`, `0.25` or `6.7e-10`, with a true minus sign."""
    rounded = float(f"{value:.{digits}g}")
    if not rounded or 1e-3 <= abs(rounded) < 1e7:
        return f"{rounded:.9g}".replace("-", "−")
    mantissa, power = f"{rounded:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.9g}".replace("-", "−") + f"e{int(power)}"


def verdict_word(verdict: Verdict) -> str:
    """Return `PASS`, `FAIL` or `CAN'T TELL`."""
    return OUTCOME_NAMES[verdict.outcome].upper()
