"""A value is judged together with its doubts: the ways in which the truth may differ from it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from tauscope.core.analysis.verdicts.verdict import Check

LONGER_RUN = "A longer run would settle it."


class Doubt(NamedTuple):
    """For the `reason` given, the truth may be as much as `below` under the value, or `above` over it."""

    below: float
    above: float
    reason: str
    remedy: str
    passes_with_time: bool = False
    """More readings of the same kind would remove the doubt."""


def decided(check: Check, doubts: Iterable[Doubt]) -> Check:
    """Return `check`, with the largest doubt as its reason if all of them reach across the limit."""
    size = abs(check.value or 0.0)
    is_over = size > check.limit
    reaches = [(doubt.below if is_over else doubt.above, doubt) for doubt in doubts]
    reach = sum(each for each, _ in reaches)
    if size - reach > check.limit if is_over else size + reach <= check.limit:
        return check
    distance = abs(size - check.limit)
    # A doubt that is enough by itself, and that waiting won't remove, is the one to act on.
    lasting = [pair for pair in reaches if pair[0] > distance and not pair[1].passes_with_time]
    doubt = max(lasting or reaches, key=lambda pair: pair[0])[1]
    return replace(check, reason=doubt.reason, remedy=doubt.remedy, provisional=doubt.passes_with_time)
