"""Masks: limits on a statistic against τ, on the offset and on the drift, and their text format."""

import itertools
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tauscope.core.analysis.results import factors_around
from tauscope.core.errors import InputError
from tauscope.core.measurands import UNIT_WORDS, bound_text, parse_bound
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.confidence import check_confidence, parse_confidence
from tauscope.core.stats.statistics import statistic_keys, statistic_of
from tauscope.core.stats.taus import LARGEST_M
from tauscope.core.units import format_quantity, parse_drift, parse_fraction, parse_positive, unit_name

_VERSIONS = ("1", "2", "3")
"""2 adds the offset, the drift and the guard band.

3 adds a guard band's level, the drift's span, and the lower and upper limits.
"""
_MAX_BYTES = 1 << 20  # A larger file is surely a log that was chosen by mistake.
_QUOTED_CHARACTERS = 60  # The most of a line that an error quotes.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # A spreadsheet's error, such as #REF!, is no comment.
_OTHER_HEADING = re.compile(r"(?i)[;,\t]\s*(tau|τ)|^limit\s+(tau|τ)|[(\[_]([muµnp]s|min|h|d|pp[mbt])\b")
_STAT_LINE = re.compile(r"#?\s*stat(?:istic)?\s*[:=]\s*(\S+)", re.IGNORECASE)
_NAMED_LINE = re.compile(
    r"(?i)(version|offset|drift[ _-]?span|drift|guard[ _-]?band|lower|upper)"
    r"(?:[ _]limit)?\s*[:=;,\t][\s;,]*(.*)"
)
_SEPARATORS = (r"\s*[;\t][;\s]*", r",\s+", r"\s+(?=[-+.\d])", ",")
_REMARK_SEPARATORS = (*_SEPARATORS[:2], ",", r"\s{2,}")  # No single space: one may stand before a unit.
_REMARK_HEADING = re.compile(r"(?i)\b(remark|comment|note|source)s?\W*$")
_QUOTED_LAST_CELL = re.compile(r'(?m)(?<=[,;\t])"((?:[^"]|"")*)"(?=\r?$)')
_DECIMAL_COMMA = re.compile(r"^[^,]*[;\t]\s*\d+,\d|^\d+,\d+\s*[;\t]")
_THOUSANDS_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}(?![\deE])")
_YES_OR_NO = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


def _mask_statistic(stat: str) -> Statistic:
    """Return the statistic that a mask names, or raise an `InputError` that blames the mask."""
    if stat not in statistic_keys():
        known = ", ".join(statistic_keys())
        raise InputError(f"The mask names an unknown statistic, {stat!r}: use one of {known}.")
    return statistic_of(stat)


@dataclass(frozen=True)
class Mask:
    """Upper limits on the statistic `stat`, on the offset and on the drift. Any may be absent.

    `limits` holds pairs of τ in seconds and the limit there. On logarithmic axes, straight lines join them.
    `offset_limit` is fractional, and `drift_limit` is fractional per day. Both hold for either sign. With a
    `guard_band`, only what is under its limit with its whole interval passes.

    Readings such as pulse width have a `lower_limit` and an `upper_limit` instead, which each must keep to.
    """

    limits: tuple[tuple[float, float], ...] = ()
    stat: str = "oadev"
    _: KW_ONLY
    offset_limit: float | None = None
    drift_limit: float | None = None
    guard_band: bool = False
    guard_level: float | None = None
    """Confidence level of the guard band. None is that of the analysis's own intervals."""
    drift_span_s: float | None = None
    """Shortest run from which the drift is judged. None is a day."""
    lower_limit: float | None = None
    upper_limit: float | None = None
    reading_unit: str = ""
    """Unit of those two: `s`, `°`, `%` (for which they are fractions), or none for a ratio or a count."""

    def __post_init__(self) -> None:
        _mask_statistic(self.stat)
        if self.guard_level is not None:
            check_confidence(self.guard_level)
            object.__setattr__(self, "guard_band", True)
        if self.drift_span_s is not None and not (self.drift_limit and 0 < self.drift_span_s < math.inf):
            raise InputError("A drift span must be a positive time, and needs a limit on the drift.")
        others = [limit for limit in (self.offset_limit, self.drift_limit) if limit is not None]
        if self.limits_readings:
            self._check_bounds(bool(self.limits or others))
        elif not (self.limits or others):
            raise InputError("The mask is empty: give a τ and a limit on each line, such as `1 s  1e-11`.")
        if not all(0 < number < math.inf for number in itertools.chain(others, *self.limits)):
            raise InputError("Every τ and limit of a mask must be a positive number.")
        object.__setattr__(self, "limits", tuple(sorted(self.limits)))
        for (tau_s, _), (next_tau_s, _) in itertools.pairwise(self.limits):
            if tau_s == next_tau_s:
                raise InputError(f"The mask gives τ = {format_quantity(tau_s, 's')} twice.")

    def _check_bounds(self, has_others: bool) -> None:
        if has_others:
            raise InputError("No run has both a lower or upper limit and one on σ(τ), offset or drift.")
        if self.reading_unit not in UNIT_WORDS:
            raise InputError(f"The unit of limits is s, °, % or none, not {self.reading_unit!r}.")
        bounds = [limit for limit in (self.lower_limit, self.upper_limit) if limit is not None]
        if not all(map(math.isfinite, bounds)):
            raise InputError("A lower or upper limit must be a finite number.")
        if bounds != sorted(bounds):
            raise InputError("The lower limit is above the upper one.")

    @property
    def limits_readings(self) -> bool:
        """Whether it has a lower or an upper limit."""
        return self.lower_limit is not None or self.upper_limit is not None

    @property
    def bound_texts(self) -> dict[str, str]:
        """The `lower` and `upper` limits that it has, as a mask's text has them."""
        bounds = {"lower": self.lower_limit, "upper": self.upper_limit}
        return {
            end: bound_text(limit, self.reading_unit) for end, limit in bounds.items() if limit is not None
        }

    @property
    def guard_band_text(self) -> str:
        """The guard band as a mask's text has it: `no`, `yes` or a level."""
        return f"{100 * self.guard_level:.12g} %" if self.guard_level else "yes" if self.guard_band else "no"

    def limit_at(self, tau_s: float) -> float:
        """Interpolate log(limit) in log(τ). Beyond either end, the limit at that end holds.

        The limit is infinite if the mask sets none on the statistic.
        """
        if not self.limits:
            return math.inf
        taus, limits = np.log(self.limits).T
        return float(np.exp(np.interp(math.log(tau_s), taus, limits)))

    def factors(self, tau0_s: float) -> list[int]:
        """List the averaging factors that a verdict needs: those around each τ, and the octaves between."""
        around = (factors_around(statistic_of(self.stat).factors, tau_s, tau0_s) for tau_s, _ in self.limits)
        return sorted(set(self.octaves(tau0_s)).union(*around))

    def octaves(self, tau0_s: float) -> list[int]:
        """List the octaves of the averaging factor that lie between the mask's first τ and its last."""
        if not self.limits:
            return []
        factors = statistic_of(self.stat).factors
        first, last = (factors.unrounded(self.limits[end][0], tau0_s) for end in (0, -1))
        octaves = {factors.nearest(2**k) for k in range(LARGEST_M.bit_length())}
        return sorted(m for m in octaves if first < m < last)

    def text(self) -> str:
        """Write the mask as `parse_mask` reads it. The first line names the statistic."""
        added = [] if self.offset_limit is None else [f"offset: {self.offset_limit:.12g}"]
        if self.drift_limit is not None:
            added.append(f"drift: {self.drift_limit:.12g}/day")
        if self.drift_span_s is not None:
            added.append(f"drift span: {self.drift_span_s:.12g} s")
        if self.guard_band:
            added.append(f"guard band: {self.guard_band_text}")
        added += [f"{end}: {text}" for end, text in self.bound_texts.items()]
        # The lowest version that can hold the mask lets the most releases read it.
        needs_3 = self.guard_level or self.drift_span_s or self.limits_readings
        version = [f"version: {3 if needs_3 else 2}"] if added else []
        rows = (f"{tau_s:.12g}\t{limit:.12g}" for tau_s, limit in self.limits)
        return "".join(f"{line}\n" for line in (f"stat: {self.stat}", *version, *added, *rows))


def parse_mask(text: str, stat: str | None = None, default_stat: str = "oadev") -> Mask:
    """Read a mask from lines that each hold a τ and a limit, such as `1 s  1e-11`. A remark may follow.

    Lines such as `offset: 5 ppb`, `drift: 5e-10/day` and `guard band: yes` give the rest, and
    `lower: 45 %` and `upper: 55 %` limit readings such as duty cycle. The argument `stat`
    wins over a `stat: NAME` line in the text, and that wins over `default_stat`.
    """
    lines = [line.strip() for line in _QUOTED_LAST_CELL.sub(_plain_remark, text).splitlines()]
    has_decimal_commas = any(_DECIMAL_COMMA.search(_COMMENT.sub("", line)) for line in lines)
    stats = [match[1].lower() for line in lines if (match := _STAT_LINE.fullmatch(line))]
    stat = stat or (stats[-1] if stats else default_stat)
    unit = _mask_statistic(stat).unit
    limits: list[tuple[float, float]] = []
    named: dict[str, Any] = {}
    has_remarks = False
    for number, line in enumerate(lines, 1):
        row = _COMMENT.sub("", line).replace('"', "").strip(" \t;,")
        try:
            if not row or _STAT_LINE.fullmatch(line):
                continue
            if (match := _NAMED_LINE.fullmatch(row)) and _has_value(match):
                _read_named(match, named)
            elif not limits and not re.search(r"\d", row):
                if _OTHER_HEADING.search(row):
                    rule = "must have τ first, and a unit other than s beside each number instead"
                    raise InputError(f"{row[:_QUOTED_CHARACTERS]!r} {rule}.")
                has_remarks = bool(_REMARK_HEADING.search(row))
            elif has_decimal_commas and (match := _THOUSANDS_POINT.match(row)):
                either = f"{match[0].replace('.', '')} or {match[0].replace('.', ',')}"
                raise InputError(f"{match[0]!r} could be {either}: write the one that you mean.")
            else:
                limits.append(_read_row(row, unit, has_remarks))
        except InputError as error:
            raise InputError(f"Line {number} of the mask: {error}") from error
    named.pop("version", None)
    if isinstance(named.get("guard_band"), float):
        named["guard_level"] = named.pop("guard_band")
    bounds = bound_fields(named.pop("lower", None), named.pop("upper", None))
    return Mask(tuple(limits), stat, **named, **bounds)


def bound_fields(lower: tuple[float, str] | None, upper: tuple[float, str] | None) -> dict[str, Any]:
    """Return the fields of `Mask` for limits that `parse_bound` has read. A bare 0 suits any unit."""
    given = {name: bound for name, bound in (("lower_limit", lower), ("upper_limit", upper)) if bound}
    units = {unit for value, unit in given.values() if value or unit}
    if len(units) > 1:
        raise InputError("The lower and the upper limit must have the same kind of unit: write it on both.")
    fields: dict[str, Any] = {name: value for name, (value, _) in given.items()}
    return fields | {"reading_unit": min(units, default="")}


def _plain_remark(cell: re.Match[str]) -> str:
    """Replace a remark that a spreadsheet quoted for its separator or line break. Keep the line count."""
    is_remark = "\n" in cell[1] or re.search(r"[,;] \S", cell[1])
    return "remark" + "".join(re.findall("\n", cell[1])) if is_remark else cell[0]


def _has_value(match: re.Match[str]) -> bool:
    """Tell a line such as `offset: none`, a mistake to report, from a heading such as `offset, drift`."""
    return bool(re.search(r"[:=\d]", match[0])) or match[1].lower().startswith("guard")


def _read_version(text: str) -> int:
    if text not in _VERSIONS:
        raise InputError(f"It has format version {text[:_QUOTED_CHARACTERS]!r}: update Tauscope.")
    return int(text)


def parse_guard_band(text: str) -> bool | float:
    """Read yes, no, or a confidence level in per cent."""
    if text.endswith("%"):
        return parse_confidence(text)
    if text.lower() not in _YES_OR_NO:
        raise InputError(
            f"The guard band is yes, no or a level such as 95 %, not {text[:_QUOTED_CHARACTERS]!r}."
        )
    return _YES_OR_NO[text.lower()]


_NAMED: Mapping[str, tuple[str, Callable[[str], object]]] = {
    "version": ("version", _read_version),
    "offset": ("offset_limit", parse_fraction),
    "drift": ("drift_limit", parse_drift),
    "driftspan": ("drift_span_s", lambda text: parse_positive(text, "s")),
    "lower": ("lower", parse_bound),
    "upper": ("upper", parse_bound),
    "guardband": ("guard_band", parse_guard_band),
}
"""For each name that a line may begin with: its field of `Mask`, and the reader of its value."""


def _read_named(match: re.Match[str], named: dict[str, Any]) -> None:
    field, read = _NAMED[re.sub("[ _-]", "", match[1].casefold())]
    if field in named:
        raise InputError(f"The {match[1].lower()} is given twice.")
    named[field] = read(match[2])


def _read_row(row: str, unit: str, has_remarks: bool) -> tuple[float, float]:
    """Read a τ and a limit. If the row is more than those two, the rest must be a remark."""
    splits = (re.split(separator, row) for separator in _SEPARATORS)
    fields = next((fields for fields in splits if len(fields) == 2), None)
    try:
        if fields is None:
            raise InputError(f"{row[:_QUOTED_CHARACTERS]!r} is not a τ and a limit, such as `1 s  1e-11`.")
        return _read_pair(fields[0], fields[1], unit)
    except InputError:
        for separator in _REMARK_SEPARATORS:
            parts = re.split(separator, row, maxsplit=2)
            if len(parts) == 3 and _is_remark(parts[2], has_remarks):
                with suppress(InputError):
                    return _read_pair(parts[0], parts[1], unit)
        raise


def _read_pair(tau: str, limit: str, unit: str) -> tuple[float, float]:
    return parse_positive(tau, "s"), parse_positive(limit, unit) if unit else parse_fraction(limit)


def _is_remark(text: str, has_remarks: bool) -> bool:
    """Return whether this is a remark. A unit is none, nor is a number unless the heading names remarks."""
    first = re.split(r"[\s,;]", text, maxsplit=1)[0]
    if unit_name(first) or first == "%":
        return False
    has_a_word = bool(re.fullmatch(r"[^,;\t]*[^\W\d_]{3}[^,;\t]*", text))
    return not re.match(r"[-+−.]?\d", text) or (has_remarks and has_a_word)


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
