"""What the parts of a verdict are given and return, and how a doubt keeps a check from being decided."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tauscope.core.analysis.results import Point
from tauscope.core.analysis.verdicts.verdict import Condition, LimitCheck, Verdict
from tauscope.core.record import Record

COVERAGE_FACTOR = 2  # Standard uncertainties in reports and verdicts, which cover about 95 %.
LONGER_RUN = "A longer run would settle it."
MORE_DIGITS = "Set the counter to give more digits, with a longer gate or in time-interval mode."


@dataclass(frozen=True)
class TwoGates:
    """The outcome of a two-gate check, which tells a unit's white phase noise from white frequency noise."""

    gate_s: float
    ratio: float
    """σ of single readings at `gate_s`, over that at twice the gate."""
    ratio_u: float
    """Standard uncertainty of `ratio`."""


@dataclass(frozen=True, kw_only=True)
class Circumstances:
    """What is known of a measurement besides its edited readings."""

    reference_u: float | None = None
    timebase_u: float | None = None
    """Fractional standard uncertainty of the counter's own time base, where the run used it."""
    two_gates: TwoGates | None = None
    running: bool = False
    setup: str = ""
    """Name of the set-up that took the run. A set-up must state what an operator by hand may leave open."""
    channel: str = ""
    """The channel that the set-up names."""
    raw: Record | None = None
    """The readings before any edit."""
    unedited: Verdict | None = None
    """The verdict on those, where there are edits."""


class Findings(NamedTuple):
    """One part of a verdict."""

    checks: Sequence[LimitCheck] = ()
    conditions: Sequence[Condition] = ()
    caveats: Sequence[str] = ()
    rule: Sequence[str] = ()
    """Sentences of the decision rule."""
    points: Sequence[Point] = ()


class Doubt(NamedTuple):
    """A `reason` why the truth may be as much as `below` under a value, or `above` over it."""

    below: float
    above: float
    reason: str
    remedy: str
    passes_with_time: bool = False  # Whether more readings of the same kind would remove the doubt.


def decided(check: LimitCheck, doubts: Iterable[Doubt]) -> LimitCheck:
    """Return `check`, with the largest doubt as its reason if all of them reach across the limit."""
    size = abs(check.value or 0.0)
    is_over = size > check.limit
    reaches = [(doubt.below if is_over else doubt.above, doubt) for doubt in doubts]
    reach = sum(each for each, _ in reaches)
    if size - reach > check.limit if is_over else size + reach <= check.limit:
        return check
    # A doubt that is enough by itself, and that waiting won't remove, is the one to act on.
    lasting = [pair for pair in reaches if pair[0] > abs(size - check.limit) and not pair[1].passes_with_time]
    doubt = max(lasting or reaches, key=lambda pair: pair[0])[1]
    return replace(check, reason=doubt.reason, remedy=doubt.remedy, provisional=doubt.passes_with_time)
