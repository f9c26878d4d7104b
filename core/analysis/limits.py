"""Limits on a statistic against τ, and whether a measurement keeps to them."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from tauscope.core.analysis.results import STAT_NAMES, STATS, TIME_STATS, Curve, Point
from tauscope.core.errors import InputError
from tauscope.core.units import format_quantity, parse_positive

Outcome = Literal["pass", "fail", "not enough data"]

# A counter with a 1 s gate reads every 1.05 s or so, and should still be able to answer for 1 s.
_REACH_BELOW_TAU0 = 1.15
_SAME_TAU = 1e-6
_MAX_BYTES = 1 << 20
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # But not a spreadsheet's error, such as #REF!.
_OTHER_HEADING = re.compile(r"(?i)[;,\t]\s*(tau|τ)|^limit\s+(tau|τ)|[(\[_]([muµnp]s|min|h|d|pp[mbt])\b")
_STAT_LINE = re.compile(r"#?\s*stat(?:istic)?\s*[:=]\s*(\S+)", re.IGNORECASE)


@dataclass(frozen=True)
class Mask:
    """Upper limits as (τ in s, limit), joined by straight lines on logarithmic axes."""

    limits: tuple[tuple[float, float], ...]
    stat: str = "oadev"

    def __post_init__(self) -> None:
        if self.stat not in STATS:
            raise InputError(
                f"The mask names an unknown statistic, {self.stat!r}: use one of {', '.join(STATS)}."
            )
        if not self.limits:
            raise InputError("The mask is empty: give a τ and a limit on each line, such as `1 s  1e-11`.")
        if not all(0 < number < math.inf for pair in self.limits for number in pair):
            raise InputError("Every τ and limit of a mask must be a positive number.")
        object.__setattr__(self, "limits", tuple(sorted(self.limits)))
        for (tau_s, _), (next_tau_s, _) in itertools.pairwise(self.limits):
            if tau_s == next_tau_s:
                raise InputError(f"The mask gives τ = {format_quantity(tau_s, 's')} twice.")

    def limit_at(self, tau_s: float) -> float:
        taus, limits = np.log(self.limits).T
        return float(np.exp(np.interp(math.log(tau_s), taus, limits)))

    def factors(self, tau0_s: float) -> list[int]:
        """The averaging factors that a verdict needs: those around each τ, and the octaves between."""
        first, last = self.limits[0][0] / tau0_s, self.limits[-1][0] / tau0_s
        octaves = {2**k for k in range(63) if first < 2**k < last}
        return sorted(octaves.union(*(_around(tau_s / tau0_s) for tau_s, _ in self.limits)))

    def text(self) -> str:
        """The mask as `parse_mask` reads it."""
        return f"stat: {self.stat}\n" + "".join(
            f"{tau_s:.12g}\t{limit:.12g}\n" for tau_s, limit in self.limits
        )


@dataclass(frozen=True)
class Check:
    """The mask at one τ. `value` is None where the record doesn't reach."""

    tau_s: float
    limit: float
    value: float | None

    @property
    def margin(self) -> float | None:
        """The room under the limit, as a fraction of the limit: negative when it is exceeded."""
        return None if self.value is None else 1 - self.value / self.limit

    @property
    def outcome(self) -> Outcome:
        return "not enough data" if self.margin is None else "pass" if self.margin >= 0 else "fail"


@dataclass(frozen=True)
class Verdict:
    mask: Mask
    checks: tuple[Check, ...]
    """One for each τ of the mask, and one more if the worst point lies between them."""
    caveats: tuple[str, ...] = ()

    @property
    def outcome(self) -> Outcome:
        outcomes = {check.outcome for check in self.checks}
        return "fail" if "fail" in outcomes else "pass" if outcomes == {"pass"} else "not enough data"

    @property
    def worst(self) -> Check | None:
        return _worst(self.checks)

    @property
    def text(self) -> str:
        """The verdict and its margin, in a line."""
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
    return f"{100 * margin:{'+.1f' if margin > -100 else '.2e'}} %".replace("-", "−")


def judge(mask: Mask, curve: Curve, tau0_s: float) -> Verdict:
    """Hold `curve`, taken at `mask.factors(tau0_s)`, against the mask, corrected where it can be."""
    points = {point.m: point for point in curve.points}
    checks = [Check(tau_s, limit, _value_at(tau_s / tau0_s, points)) for tau_s, limit in mask.limits]
    inside = [point for point in curve.points if mask.limits[0][0] < point.tau_s < mask.limits[-1][0]]
    between = [Check(point.tau_s, mask.limit_at(point.tau_s), _best(point)) for point in inside]
    worst = _worst((*checks, *between))
    if worst and not any(math.isclose(worst.tau_s, check.tau_s, rel_tol=_SAME_TAU) for check in checks):
        checks = sorted([*checks, worst], key=lambda check: check.tau_s)
    return Verdict(mask, tuple(checks), _caveats(mask, curve, tau0_s))


def _worst(checks: tuple[Check, ...]) -> Check | None:
    judged = (check for check in checks if check.value is not None)
    return min(judged, key=lambda check: check.margin or 0.0, default=None)


def _around(m: float) -> set[int]:
    if m < 1:
        return {1} if m * _REACH_BELOW_TAU0 >= 1 else set()
    m = min(m, 2.0**62)
    return {round(m)} if math.isclose(m, round(m), rel_tol=_SAME_TAU) else {math.floor(m), math.ceil(m)}


def _best(point: Point) -> float:
    return point.value if point.corrected is None else point.corrected


def _value_at(m: float, points: Mapping[int, Point]) -> float | None:
    factors = sorted(_around(m))
    if not factors or not all(factor in points for factor in factors):
        return None
    below, above = _best(points[factors[0]]), _best(points[factors[-1]])
    if len(factors) == 1:
        return below
    share = math.log(m / factors[0]) / math.log(factors[1] / factors[0])
    return float(below ** (1 - share) * above**share)


def _caveats(mask: Mask, curve: Curve, tau0_s: float) -> tuple[str, ...]:
    name, caveats = STAT_NAMES[mask.stat], []
    if not _around(mask.limits[0][0] / tau0_s):
        caveats.append(f"The mask starts below the time between readings, {format_quantity(tau0_s, 's')}.")
    if any(point.corrected not in (None, point.value) for point in curve.points):
        caveats.append("Judged on corrected values where there are any.")
    if any(point.corrected is None and point.measures != mask.stat for point in curve.points):
        caveats.append(
            f"Some points are not truly {name} and have no correction: they are judged as they are."
        )
    for point in curve.points:
        if point.value and point.low is not None and point.high is not None:
            limit = mask.limit_at(point.tau_s) * point.value / _best(point)
            if point.low < limit < point.high:
                caveats.append(
                    f"At τ = {format_quantity(point.tau_s, 's')} the limit lies inside the interval."
                )
                break
    return tuple(caveats)


def parse_mask(text: str, stat: str | None = None, default_stat: str = "oadev") -> Mask:
    """Lines of τ and limit: `1 s  1e-11`. `stat` wins over a `stat: NAME` line, and that over the default."""
    lines = [line.strip() for line in text.splitlines()]
    named = [match[1].lower() for line in lines if (match := _STAT_LINE.fullmatch(line))]
    stat = stat or (named[-1] if named else default_stat)
    limits: list[tuple[float, float]] = []
    for number, line in enumerate(lines, 1):
        row = _COMMENT.sub("", line).replace('"', "").strip(" \t;,")
        heading = not limits and not re.search(r"\d", row)
        if heading and _OTHER_HEADING.search(row):
            raise InputError(
                f"Line {number} of the mask: {row[:60]!r} must have τ first, and a unit other than s "
                "beside each number instead."
            )
        if not row or heading or _STAT_LINE.fullmatch(line):
            continue
        try:
            tau, limit = _two_fields(row)
            limits.append(
                (parse_positive(tau, "s"), parse_positive(limit, "s" if stat in TIME_STATS else ""))
            )
        except InputError as error:
            raise InputError(f"Line {number} of the mask: {error}") from error
    return Mask(tuple(limits), stat)


def _two_fields(row: str) -> list[str]:
    for separator in (r"\s*[;\t][;\s]*", r",\s+", r"\s+(?=[-+.\d])", ","):
        if len(fields := re.split(separator, row)) == 2:
            return fields
    raise InputError(f"{row[:60]!r} is not a τ and a limit, such as `1 s  1e-11`.")


def read_mask(path: Path | str, stat: str | None = None, default_stat: str = "oadev") -> Mask:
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
