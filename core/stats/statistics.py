"""The list of statistics. Options, menus, tables and limits all read it through the functions here."""

from tauscope.core.analysis.results import STAT_NAMES, STAT_TITLES, STATS, TIME_STATS
from tauscope.core.errors import InputError
from tauscope.core.stats.base import Statistic

STATISTICS: tuple[Statistic, ...] = tuple(
    Statistic(key, STAT_NAMES[key], STAT_TITLES[key], "s" if key in TIME_STATS else "") for key in STATS
)


def all_statistics() -> tuple[Statistic, ...]:
    """Return every statistic, in the order of the menus."""
    return STATISTICS


def statistic_keys() -> tuple[str, ...]:
    """Return the key of every statistic, in the order of the menus."""
    return tuple(statistic.key for statistic in STATISTICS)


def statistic_of(key: str) -> Statistic:
    """Return the statistic that has this key, or raise an `InputError` that lists the keys."""
    for statistic in STATISTICS:
        if statistic.key == key:
            return statistic
    raise InputError(f"Unknown statistic {key!r}: use one of {', '.join(statistic_keys())}.")
