"""This module tells which step is a log's own, where its times show several."""

import numpy as np
from numpy.typing import NDArray

from tauscope.core.formats.repair.pace import Pace
from tauscope.core.formats.repair.time_grid import FEWEST_GAPS, MOST_SLOTS, stretches_of
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, thinned

_ON_THE_BEAT = 0.1  # A time within this share of a step from a slot is in that slot.
_WHOLE, _NEARLY_ALL = 0.15, 0.9  # Nearly all steps are this near to a multiple of the single one.
_SHORTER = 0.6  # A step must be below this share of the median to be another step.
_SHORT_QUANTILE, _FEWEST_STEPS, _LEAST_SINGLE_SHARE = 0.15, 20, 0.1
"""A shorter step is sought at this quantile of at least so many, and this share of them must be that step."""
_STRETCH = 4  # So many half steps in a row are the true pace, and the whole ones each miss a reading.
_FAR_LONGER, _FEWEST_LONGER = 4, 3  # A given τ0 of so many medians is a step if the times have it so often.
_STEADY_SHARE = 0.8  # Unless so many single steps are on the beat, the times are too rough to pick rows by.
_FEWEST_SURPLUS = 2  # One row too many is likelier a clock that was nudged, and its reading is sound.
_HABIT = 5  # If so many rows repeat a time, they are rows of another sort, and each is surplus.
_BURST_PAUSE_STEPS = 20  # Regular pauses of this length mean that a buffer was stamped at once.
_BURST_JITTER, _PAUSE_SHARE, _PAUSE_SPREAD = 0.1, 0.8, 0.2
"""Within bursts the steps vary by this share. The pauses take this share of the time, and vary by this."""
_FEWEST_BURSTS, _BURST_STEP_SHARE = 3, 0.8  # Within bursts the rows are closer than this share of τ0.


def single_step(steps: Floats, median: float, tau0_s: float | None) -> float:
    """Return the step between neighbouring slots, which is not the median where most readings are missed."""
    if tau0_s and tau0_s >= _FAR_LONGER * median and _near(steps, tau0_s).sum() >= _FEWEST_LONGER:
        return tau0_s
    sample = thinned(steps)
    sample = sample[sample > 0]
    short = float(np.quantile(sample, _SHORT_QUANTILE)) if sample.size >= _FEWEST_STEPS else None
    if short and median >= _FAR_LONGER * short and _near(sample, median).mean() >= 0.5:
        short = None  # Most rows keep to one long step, so the short ones are a faster stretch.
    for step, least_share in ((tau0_s, 0.0), (short, _LEAST_SINGLE_SHARE)):
        if step and step < _SHORTER * median:
            multiples = sample / step
            whole = (np.abs(multiples - np.rint(multiples)) < _WHOLE) & (multiples > 0.5)
            if whole.mean() > _NEARLY_ALL and np.mean(whole & (np.rint(multiples) == 1)) > least_share:
                return step
    if steps.min() < _SHORTER * median:
        for start, _ in stretches_of(_near(steps, median / 2), _STRETCH):
            if not start or steps[start - 1] < (1 + _WHOLE) * median:  # It is no catching up after a delay.
                return median / 2
    return median


def _near(steps: Floats, step: float) -> NDArray[np.bool_]:
    return np.abs(steps - step) < _ON_THE_BEAT * step


def surplus_rows(times: Floats, steps: Floats, step: float) -> NDArray[np.intp]:
    """Return the rows between the slots, where readings came faster for a stretch of an even log."""
    surplus: list[int] = []
    sample = thinned(steps)
    if steps.min() > step / 2 or _near(sample, step).sum() < _STEADY_SHARE * np.sum(
        np.rint(sample / step) == 1
    ):
        return np.array(surplus, np.intp)
    counts = np.rint(steps / step)
    off_beat = (np.abs(steps / step - counts) > _ON_THE_BEAT) | (counts < 1)
    fewest = 1 if np.count_nonzero(steps == 0) >= _HABIT else _FEWEST_SURPLUS
    for first, last in stretches_of(off_beat, fewest):
        # Late stamps crowd together too, but a long step beside them makes room for them.
        before, after = max(0, first - 1), min(last + 1, steps.size)
        room = round((times[after] - times[before]) / step)
        if after - before - room < fewest or steps[before:after].min() < 0:
            continue
        places = (times[first : last + 1] - times[first or last]) / step
        misfits = np.abs(places - np.rint(places))
        if first and last < steps.size:  # The even log goes on from the last of these rows.
            misfits[-1] = 0
        order = np.argsort(misfits, kind="stable")
        best = order[np.unique(np.rint(places[order]), return_index=True)[1]]
        surplus += (first + np.setdiff1d(order, best[misfits[best] < _ON_THE_BEAT])).tolist()
    return np.array(surplus, np.intp)


def are_in_bursts(pace: Pace) -> bool:
    """Say whether most of the time passes in long, regular pauses between bursts of rows."""
    if pace.jitter_s < _BURST_JITTER * pace.step and not pace.is_coarse:
        return False
    pauses = pace.steps[pace.steps > _BURST_PAUSE_STEPS * pace.step]
    centre, spread = centre_and_spread(pauses)
    most_of_the_time = pauses.sum() > _PAUSE_SHARE * np.abs(pace.steps).sum()
    return bool(pauses.size >= FEWEST_GAPS and most_of_the_time and spread < _PAUSE_SPREAD * centre)


def count_in_bursts(times: Floats, median: float, tau0_s: float) -> NDArray[np.intp] | None:
    """Return how many slots each step spans, if the rows were stamped in bursts that keep the pace of τ0."""
    if median > _BURST_STEP_SHARE * tau0_s:
        return None
    pauses = np.flatnonzero(np.diff(times) > (1 + _ON_THE_BEAT) * tau0_s)
    firsts, lasts = np.r_[0, pauses + 1], np.r_[pauses, times.size - 1]
    sizes = lasts - firsts + 1
    if (
        firsts.size < _FEWEST_BURSTS
        or abs(np.median(np.diff(times[firsts]) / sizes[:-1]) / tau0_s - 1) > _WHOLE
    ):
        return None
    # A logger stamps a buffer at its start or at its end. Only a delay that both show is a loss.
    missed = np.minimum(
        np.diff(times[firsts]) / tau0_s - sizes[:-1], np.diff(times[lasts]) / tau0_s - sizes[1:]
    )
    counts = np.ones(times.size - 1, np.intp)
    counts[pauses] += np.where(missed > np.median(sizes) / 2, np.rint(missed).clip(max=MOST_SLOTS), 0).astype(
        np.intp
    )
    return counts
