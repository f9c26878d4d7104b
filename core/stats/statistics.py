"""This is the list of statistics. Options, menus, tables and limits read it through the functions here."""

from tauscope.core.errors import InputError
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.families import (
    allan,
    classical,
    hadamard,
    modified,
    parabolic,
    theo,
    time_error,
    total,
)

STATISTICS: tuple[Statistic, ...] = (
    allan.ADEV,
    allan.OADEV,
    modified.MDEV,
    modified.TDEV,
    hadamard.HDEV,
    hadamard.OHDEV,
    total.TOTDEV,
    parabolic.PDEV,
    time_error.MTIE,
    time_error.TIE_RMS,
    classical.STD,
    total.MTOTDEV,
    total.TTOTDEV,
    total.HTOTDEV,
    theo.THEO1,
)
"""A new statistic goes at the end, so that the released ones keep their places in `STATS`."""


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
"""Users' programs get the keys under this public name. Tauscope's own code calls `statistic_keys`."""
