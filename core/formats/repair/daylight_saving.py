"""A log in local time gains or loses an hour twice a year, while its readings go on unbroken."""

import calendar
from datetime import datetime, timedelta

import numpy as np

from tauscope.core import wording
from tauscope.core.formats.repair.time_grid import usual_forward_step
from tauscope.core.formats.text.decoding import LineNumbers
from tauscope.core.formats.text.notices import Notices
from tauscope.core.record import Floats

_HOUR_S = 3600
_LAST = -1
_LATEST_S = 1e11  # Python's dates end some thousands of years after this.
# Europe, North America, Australia and New Zealand change on these Sundays, each a month and a count in it.
_SUNDAYS = {
    _HOUR_S: {(3, _LAST), (3, 2), (10, 1), (9, _LAST)},
    -_HOUR_S: {(10, _LAST), (11, 1), (4, 1)},
}
_HOURS = range(1, 5)  # The clocks change when they show one of these hours.
_LEAST_ROOM_S, _MOST_ROOM_S = 2, 300  # A step across the change is an hour off the usual one to within this.
_LONGEST_SURE_STEP_S = 1200  # With longer steps, an hour forward may as well be a missed reading or two.


def undo_clock_changes(times_s: Floats, lines: LineNumbers, notices: Notices) -> bool:
    """Change local times in place, as if the clock had never been moved. Say whether it had been."""
    steps = np.diff(times_s)
    step = usual_forward_step(steps)
    if not 0 < step <= _HOUR_S + _MOST_ROOM_S:
        return False
    room_s = min(max(step / 2, _LEAST_ROOM_S), _MOST_ROOM_S)
    changes = {}
    for at in np.flatnonzero(np.abs(np.abs(steps - step) - _HOUR_S) < room_s).tolist():
        change_s = _HOUR_S if steps[at] > step else -_HOUR_S
        whole_hour_s = (times_s[at] + step + room_s) // _HOUR_S * _HOUR_S
        if whole_hour_s < times_s[at] or not _is_time_of_change(whole_hour_s, change_s):
            continue
        where = wording.lines([lines[at + 1]])
        if change_s > 0 and step > _LONGEST_SURE_STEP_S:
            notices.warn("The gap before {} may be only the start of daylight saving time.", where)
            continue
        notices.warn(
            "The clock goes {} an hour at {}, as local time does for daylight saving. The readings were "
            "taken to go on unbroken.",
            "forward" if change_s > 0 else "back",
            where,
        )
        changes[at + 1] = change_s
    if changes:
        shifts_s = np.zeros_like(times_s)
        shifts_s[list(changes)] = list(changes.values())
        times_s -= np.cumsum(shifts_s)
    return bool(changes)


def _is_time_of_change(local_s: float, change_s: int) -> bool:
    when = datetime(1970, 1, 1) + timedelta(seconds=min(max(local_s, 0), _LATEST_S))
    is_last = when.day + 7 > calendar.monthrange(when.year, when.month)[1]
    counts = {(when.day + 6) // 7, *([_LAST] if is_last else [])}
    on_the_day = any((when.month, count) in _SUNDAYS[change_s] for count in counts)
    return when.weekday() == calendar.SUNDAY and on_the_day and when.hour in _HOURS
