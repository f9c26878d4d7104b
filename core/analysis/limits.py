"""A mask sets limits on a statistic against τ, and a verdict says whether a measurement keeps to them."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from tauscope.core.analysis.results import Curve, Point
from tauscope.core.errors import InputError
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import statistic_keys, statistic_of
from tauscope.core.stats.taus import LARGEST_M, Factors
from tauscope.core.units import format_quantity, parse_positive

Outcome = Literal["pass", "fail", "not enough data"]

_REACH_BELOW_FIRST = 1.15
"""A counter with a 1 s gate reads every 1.05 s or so, and should still be able to answer for 1 s."""
_SAME_TAU = 1e-6
"""Two τ that differ by less than this share differ only by rounding."""
_LONGEST_PLAIN_MARGIN = -100
"""A margin below this would need too many digits as a plain percentage."""
_MAX_BYTES = 1 << 20
"""A larger file is surely a log that was chosen by mistake."""
_QUOTED_CHARACTERS = 60
"""An error quotes no more of a line than this."""
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # A spreadsheet's error, such as #REF!, is no comment.
_OTHER_HEADING = re.compile(r"(?i)[;,\t]\s*(tau|τ)|^limit\s+(tau|τ)|[(\[_]([muµnp]s|min|h|d|pp[mbt])\b")
_STAT_LINE = re.compile(r"#?\s*stat(?:istic)?\s*[:=]\s*(\S+)", re.IGNORECASE)


def _mask_statistic(stat: str) -> Statistic:
    """Return the statistic that a mask names, or raise an `InputError` that blames the mask."""
    if stat not in statistic_keys():
        known = ", ".join(statistic_keys())
        raise InputError(f"The mask names an unknown statistic, {stat!r}: use one of {known}.")
    return statistic_of(stat)


@dataclass(frozen=True)
class Mask:
    """A mask sets upper limits on the statistic `stat`.

    `limits` holds pairs of τ in seconds and the limit there. On logarithmic axes, straight lines join them.
    """

    limits: tuple[tuple[float, float], ...]
    stat: str = "oadev"

    def __post_init__(self) -> None:
        _mask_statistic(self.stat)
        if not self.limits:
            raise InputError("The mask is empty: give a τ and a limit on each line, such as `1 s  1e-11`.")
        if not all(0 < number < math.inf for pair in self.limits for number in pair):
            raise InputError("Every τ and limit of a mask must be a positive number.")
        object.__setattr__(self, "limits", tuple(sorted(self.limits)))
        for (tau_s, _), (next_tau_s, _) in itertools.pairwise(self.limits):
            if tau_s == next_tau_s:
                raise InputError(f"The mask gives τ = {format_quantity(tau_s, 's')} twice.")

    def limit_at(self, tau_s: float) -> float:
        """Interpolate log(limit) in log(τ). Beyond either end, the limit at that end holds."""
        taus, limits = np.log(self.limits).T
        return float(np.exp(np.interp(math.log(tau_s), taus, limits)))

    def factors(self, tau0_s: float) -> list[int]:
        """List the averaging factors that a verdict needs: those around each τ, and the octaves between."""
        factors = statistic_of(self.stat).factors
        first, last = (factors.unrounded(self.limits[end][0], tau0_s) for end in (0, -1))
        octaves = (factors.nearest(2**k) for k in range(LARGEST_M.bit_length()))
        around = (_factors_around(factors, tau_s, tau0_s) for tau_s, _ in self.limits)
        return sorted({m for m in octaves if first < m < last}.union(*around))

    def text(self) -> str:
        """Write the mask as `parse_mask` reads it."""
        return f"stat: {self.stat}\n" + "".join(
            f"{tau_s:.12g}\t{limit:.12g}\n" for tau_s, limit in self.limits
        )


@dataclass(frozen=True)
class Check:
    """A check holds the measurement against the mask at one τ. `value` is None beyond the record's reach."""

    tau_s: float
    limit: float
    value: float | None

    @property
    def margin(self) -> float | None:
        """The margin is 1 − value/limit, so it is negative when the limit is exceeded."""
        return None if self.value is None else 1 - self.value / self.limit

    @property
    def outcome(self) -> Outcome:
        """A value at or under the limit passes."""
        return "not enough data" if self.margin is None else "pass" if self.margin >= 0 else "fail"


@dataclass(frozen=True)
class Verdict:
    """A verdict says whether a measurement keeps to a `mask`.

    `checks` holds one check for each τ of the mask, and one more if the worst point lies between them. Each
    has `tau_s`, `limit`, `value`, `outcome`, and a `margin` of 1 − value/limit. `caveats` holds sentences
    on what weakens the verdict.
    """

    mask: Mask
    checks: tuple[Check, ...]
    caveats: tuple[str, ...] = ()

    @property
    def outcome(self) -> Outcome:
        """The outcome is `fail` if any check fails, `pass` if all pass, and otherwise `not enough data`."""
        outcomes = {check.outcome for check in self.checks}
        return "fail" if "fail" in outcomes else "pass" if outcomes == {"pass"} else "not enough data"

    @property
    def worst(self) -> Check | None:
        """This is the check with the least margin, or None if no check has a value."""
        return _worst(self.checks)

    @property
    def text(self) -> str:
        """This line gives the outcome and the margin."""
        clauses = []
        if unreached := [check.tau_s for check in self.checks if check.value is None]:
            clauses.append(
                f"no value for τ = {', '.join(format_quantity(tau_s, 's') for tau_s in unreached)}"
            )
        if (worst := self.worst) and worst.margin is not None:
            margin = f"margin {format_margin(worst.margin)} at τ = {format_quantity(worst.tau_s, 's')}"
            clauses.insert(0 if self.outcome == "fail" else len(clauses), margin)
        return f"{self.outcome.capitalize()}: {'; '.join(clauses)}."


def format_margin(margin: float) -> str:
    """Write a margin as a percentage with its sign."""
    return f"{100 * margin:{'+.1f' if margin > _LONGEST_PLAIN_MARGIN else '.2e'}} %".replace("-", "−")


def judge(mask: Mask, curve: Curve, tau0_s: float) -> Verdict:
    """Hold `curve`, taken at `mask.factors(tau0_s)`, against the mask, corrected where it can be."""
    points = {point.m: point for point in curve.points}
    factors = statistic_of(mask.stat).factors
    checks = [Check(tau_s, limit, _value_at(factors, tau_s, tau0_s, points)) for tau_s, limit in mask.limits]
    inside = [point for point in curve.points if mask.limits[0][0] < point.tau_s < mask.limits[-1][0]]
    between = [Check(point.tau_s, mask.limit_at(point.tau_s), _best_value(point)) for point in inside]
    worst = _worst((*checks, *between))
    if worst and not any(math.isclose(worst.tau_s, check.tau_s, rel_tol=_SAME_TAU) for check in checks):
        checks = sorted([*checks, worst], key=lambda check: check.tau_s)
    return Verdict(mask, tuple(checks), _caveats(mask, curve, tau0_s))


def _worst(checks: tuple[Check, ...]) -> Check | None:
    judged = (check for check in checks if check.value is not None)
    return min(judged, key=lambda check: check.margin or 0.0, default=None)


def _factors_around(factors: Factors, tau_s: float, tau0_s: float) -> tuple[int, ...]:
    """Return the factor at this τ, or the two either side of it. There is none if τ is too short."""
    m = factors.unrounded(tau_s, tau0_s)
    if m < factors.first:
        return (factors.first,) if m * _REACH_BELOW_FIRST >= factors.first else ()
    nearest = factors.nearest(m)
    return (nearest,) if math.isclose(m, nearest, rel_tol=_SAME_TAU) else factors.either_side(m)


def _best_value(point: Point) -> float:
    return point.value if point.corrected is None else point.corrected


def _value_at(factors: Factors, tau_s: float, tau0_s: float, points: Mapping[int, Point]) -> float | None:
    """Interpolate the curve at this τ, along a straight line on logarithmic axes."""
    around = _factors_around(factors, tau_s, tau0_s)
    if not around or not all(m in points for m in around):
        return None
    below, above = _best_value(points[around[0]]), _best_value(points[around[-1]])
    if len(around) == 1:
        return below
    share = math.log(factors.unrounded(tau_s, tau0_s) / around[0]) / math.log(around[1] / around[0])
    return float(below ** (1 - share) * above**share)


def _caveats(mask: Mask, curve: Curve, tau0_s: float) -> tuple[str, ...]:
    statistic = statistic_of(mask.stat)
    name, caveats = statistic.name, []
    if not _factors_around(statistic.factors, mask.limits[0][0], tau0_s):
        shortest_s = statistic.tau_s(statistic.factors.first, tau0_s)
        shortest = "the time between readings" if shortest_s == tau0_s else f"the shortest τ of {name}"
        caveats.append(f"The mask starts below {shortest}, {format_quantity(shortest_s, 's')}.")
    if any(point.corrected not in (None, point.value) for point in curve.points):
        caveats.append("Judged on corrected values where there are any.")
    if any(point.corrected is None and point.measures != mask.stat for point in curve.points):
        caveats.append(
            f"Some points are not truly {name} and have no correction: they are judged as they are."
        )
    for point in curve.points:
        if point.value and point.low is not None and point.high is not None:
            limit = mask.limit_at(point.tau_s) * point.value / _best_value(point)
            if point.low < limit < point.high:
                caveats.append(
                    f"At τ = {format_quantity(point.tau_s, 's')} the limit lies inside the interval."
                )
                break
    return tuple(caveats)


def parse_mask(text: str, stat: str | None = None, default_stat: str = "oadev") -> Mask:
    """Read a mask from lines that each hold a τ and a limit, such as `1 s  1e-11`.

    The argument `stat` wins over a `stat: NAME` line in the text, and that wins over `default_stat`.
    """
    lines = [line.strip() for line in text.splitlines()]
    named = [match[1].lower() for line in lines if (match := _STAT_LINE.fullmatch(line))]
    stat = stat or (named[-1] if named else default_stat)
    unit = _mask_statistic(stat).unit
    limits: list[tuple[float, float]] = []
    for number, line in enumerate(lines, 1):
        row = _COMMENT.sub("", line).replace('"', "").strip(" \t;,")
        heading = not limits and not re.search(r"\d", row)
        if heading and _OTHER_HEADING.search(row):
            raise InputError(
                f"Line {number} of the mask: {row[:_QUOTED_CHARACTERS]!r} must have τ first, and a unit "
                "other than s beside each number instead."
            )
        if not row or heading or _STAT_LINE.fullmatch(line):
            continue
        try:
            tau, limit = _two_fields(row)
            limits.append((parse_positive(tau, "s"), parse_positive(limit, unit)))
        except InputError as error:
            raise InputError(f"Line {number} of the mask: {error}") from error
    return Mask(tuple(limits), stat)


def _two_fields(row: str) -> list[str]:
    for separator in (r"\s*[;\t][;\s]*", r",\s+", r"\s+(?=[-+.\d])", ","):
        if len(fields := re.split(separator, row)) == 2:
            return fields
    raise InputError(f"{row[:_QUOTED_CHARACTERS]!r} is not a τ and a limit, such as `1 s  1e-11`.")


def read_mask(path: Path | str, stat: str | None = None, default_stat: str = "oadev") -> Mask:
    """Read a mask from a file, in any common encoding, as `parse_mask` reads it from text."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Can't read the mask {path}: {error.strerror}.") from error
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is too large to be a mask.")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        text = data.decode("latin-1")  # Only a µ matters, and the Western code pages agree on it.
    return parse_mask(text, stat, default_stat)
