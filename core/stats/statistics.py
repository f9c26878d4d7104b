"""The list of statistics, which options, menus, tables and limits read."""

from tauscope.core.errors import InputError
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.families import linear, long_tau, time_error

STATISTICS: tuple[Statistic, ...] = (
    linear.ADEV,
    linear.OADEV,
    linear.MDEV,
    linear.TDEV,
    linear.HDEV,
    linear.OHDEV,
    long_tau.TOTDEV,
    linear.PDEV,
    time_error.MTIE,
    time_error.TIE_RMS,
    linear.STD,
    long_tau.MTOTDEV,
    long_tau.TTOTDEV,
    long_tau.HTOTDEV,
    long_tau.THEO1,
)
"""Every statistic. Add one at the end, so that the released ones keep their places in `STATS`."""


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


STATS = statistic_keys()
"""Public tuple of the keys. Tauscope's own code calls `statistic_keys`."""
