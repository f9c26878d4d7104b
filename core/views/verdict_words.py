"""A verdict in the few characters that a table's cell has room for. The report uses this too, so no Qt."""

from tauscope.core.analysis.limits import format_margin
from tauscope.core.analysis.verdicts.verdict import OUTCOME_NAMES, Verdict

_TIMES_FROM = 10
"""From so many times its limit up, a value is easier to picture as a factor than as a percentage."""


def short_margin(margin: float) -> str:
    """Return `+31.0 %`, or `×25` for a value that is so many times its limit."""
    return f"×{1 - margin:.3g}" if 1 - margin >= _TIMES_FROM else format_margin(margin)


def verdict_words(verdict: Verdict) -> str:
    """Return `PASS +31.0 %`, `FAIL −4.2 %` or `CAN'T TELL`."""
    check = verdict.deciding
    name = OUTCOME_NAMES[verdict.outcome].upper()
    if check is None or check.margin is None or verdict.outcome == "not enough data":
        return name
    return f"{name} {short_margin(check.margin)}"
