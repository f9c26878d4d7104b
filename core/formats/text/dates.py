"""Dates and times of day as loggers write them, converted many of one shape at a time."""

import re
from functools import lru_cache

import numpy as np

from tauscope.core.formats.text.exact_numbers import Characters, integers
from tauscope.core.record import Floats

UNIX_EPOCH_MJD = 40587  # The Modified Julian Date of 1970-01-01.
EARLIEST_UNIX_S = 6e8  # In 1989. No log is older, and no elapsed time or phase is as large.

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?i:(?:{'|'.join(_MONTHS)})[a-z]{{0,6}})"
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
# `first` and `second` are the month and the day, in that order where the form leaves no doubt.
_DATES = (
    r"(?P<year>[0-9]{4})[-/.](?P<first>[0-9]{1,2})[-/.](?P<second>[0-9]{1,2})",
    rf"(?P<first>[0-9]{{1,2}})(?P<doubt>[-/.])(?P<second>[0-9]{{1,2}})[-/.]{_YEAR}",
    rf"(?P<second>[0-9]{{1,2}})[- /](?P<first>{_NAME})[- /]{_YEAR}",
    rf"(?P<first>{_NAME})[- /](?P<second>[0-9]{{1,2}}),?[- /](?P<year>[0-9]{{4}})",
    rf"(?P<year>[0-9]{{4}})[-/](?P<first>{_NAME})[-/](?P<second>[0-9]{{1,2}})",
)
_ZONE = (
    r"(?:Z| ?UTC| ?GMT)?(?: ?(?P<sign>[+-])(?P<zone_h>[0-9]{2}):?(?P<zone_min>[0-9]{2})(?![0-9.,]*[0-9eE]))?"
)
_FRACTION = r"(?:[.,:](?P<fraction>[0-9]{1,18}))?"
_CLOCK = (
    rf"(?P<hour>[0-9]{{1,3}}):(?P<minute>[0-9]{{2}})(?::(?P<sec>[0-9]{{2}}){_FRACTION})?"
    rf"(?: ?(?P<half>[AaPp])[Mm])?{_ZONE}"
)
_PACKED_CLOCK = rf"(?P<hour>[0-9]{{2}})[-.]?(?P<minute>[0-9]{{2}})[-.]?(?P<sec>[0-9]{{2}}){_FRACTION}{_ZONE}"
_WEEKDAY = r"(?:[A-Z][a-z]{2},? +)?"
_FORMS = [
    re.compile(form)
    for form in (
        _CLOCK,
        r"(?P<minute>[0-9]{2}):(?P<sec>[0-9]{2})[.,](?P<fraction>[0-9]{1,9})",
        *(rf"{_WEEKDAY}{date}(?:(?:[T_-]|,? +| T ){_CLOCK}(?: [A-Z]{{3,4}})?)?" for date in _DATES),
        rf"(?P<year>[0-9]{{4}})-?(?P<first>[0-9]{{2}})-?(?P<second>[0-9]{{2}})[T_-]{_PACKED_CLOCK}",
        rf"{_YEAR}(?P<first>[0-9]{{2}})(?P<second>[0-9]{{2}})[*T_]{_PACKED_CLOCK}",
        rf"{_YEAR}(?P<first>[0-9]{{2}})(?P<second>[0-9]{{2}})[*T_-]{_CLOCK}",
        rf"{_WEEKDAY}(?P<first>{_NAME}) +(?P<second>[0-9]{{1,2}}) {_CLOCK} (?P<year>[0-9]{{4}})",
    )
]


def _unnamed(pattern: str) -> str:
    return re.sub(r"\?P<\w+>", "?:", f"(?:{pattern})")


# These have no groups, so they can be used inside other patterns.
DATE = _unnamed("|".join(_DATES))
CLOCK = _unnamed(_CLOCK)


@lru_cache(maxsize=1024)
def stamp_parts(text: str) -> dict[str, range]:
    """Return where each part of a date or a time of day stands in `text`. Other text has no parts."""
    for form in _FORMS:
        if match := form.fullmatch(text):
            return {name: range(*match.span(name)) for name, part in match.groupdict().items() if part}
    return {}


def stamps(characters: Characters, shape: str) -> tuple[Floats, Floats]:
    """Return each cell's date as the number YYYYMMDD (0 if it has none), and its seconds from midnight.

    Where the form leaves the order of month and day in doubt, they are in the order written.
    """
    parts = stamp_parts(shape)

    def part(name: str) -> Floats:
        places = parts.get(name, range(0))
        if places and shape[places[0]].isalpha():
            return np.full(len(characters), 1.0 + _MONTHS.index(shape[places[0] :][:3].lower()))
        return integers(characters, places).astype(float)

    year = full_year(part("year")) if len(parts.get("year", ())) == 2 else part("year")
    hour = part("hour")
    if "half" in parts:
        hour = hour % 12 + (12 if shape[parts["half"][0]] in "Pp" else 0)
    fraction = part("fraction") / 10.0 ** len(parts.get("fraction", ()))
    seconds = clock_seconds(hour, part("minute"), part("sec")) + fraction
    if "sign" in parts:
        seconds -= int(f"{shape[parts['sign'][0]]}1") * (3600 * part("zone_h") + 60 * part("zone_min"))
    return 10000 * year + 100 * part("first") + part("second"), seconds


def full_year(year: Floats) -> Floats:
    """Take a year of two digits as one from 1970 to 2069."""
    return np.where(year >= 100, year, year + np.where(year < 70, 2000, 1900))


def clock_seconds(hour: Floats, minute: Floats, second: Floats) -> Floats:
    """Return the seconds from midnight, or NaN for an impossible time. Second 60 is a leap second."""
    return np.where((minute < 60) & (second < 61), 3600 * hour + 60 * minute + second, np.nan)


def unix_days(dates: Floats, *, day_first: bool = False) -> Floats:
    """Return the days from 1970-01-01 of the numbers YYYYMMDD or YYYYDDMM; NaN for one that is no date."""
    changes = np.flatnonzero(np.diff(dates, prepend=np.nan))  # A day's rows share one conversion.
    rows = np.diff(changes, append=dates.size)
    dates = dates[changes]
    year, rest = np.divmod(np.where((dates >= 0) & (dates < 1e8), dates, 0).astype(np.int64), 10000)
    month, day = np.divmod(rest, 100)
    if day_first:
        month, day = day, month
    months = (year - 1970) * 12 + month - 1
    first, following = (
        m.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for m in (months, months + 1)
    )
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.repeat(np.where(real, first + day - 1, np.nan), rows)
