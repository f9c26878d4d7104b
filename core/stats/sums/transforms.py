"""Sums at thousands of m at once, by Fourier transforms, for a record with few gaps or none.

A term is Σ_k c_k z[i + k·m], where z is the phase, or for MVAR its running sum. The sum of the squares is
then made of sums of z[i]·z[i + d·m]: the record's autocorrelation, less a part at each end. These sums cancel
where z wanders much further than a term does. Such m are left to the plain sums, so no digits are lost.
"""

from itertools import combinations

import numpy as np

from tauscope.core.progress import Tick
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums.base import exact_line
from tauscope.core.theory.linear_filter import LinearFilter, difference_taps

FEWEST_FACTORS = 512
"""Number of m at which the plain sums cost about as much as the transforms."""
LONGEST = (1 << 15) - 1
"""Largest m. The work grows with it, and beyond it no spacing takes every m."""
MOST_MISSING = 0.005
"""Share of missing points above which the plain sums are quicker than undoing what those spoil."""
_LEAST_KEPT = 0.5
"""Share of a sum that must be left once its spoilt terms are taken out, or digits may have been lost."""
_LEAST_SHARE = 1e-4
"""Smallest ratio of a sum to what cancelled in it, at which it is still right to about 1e-11."""
_LEAST_SHARE_OF_TREND = 1e-11
"""Smallest ratio of the squared terms to the trend, whose removal rounds each point, for as many digits."""
_BLOCK = 1 << 18
"""Points that the autocorrelation takes at a time, which bounds its memory."""
_RUN = 256
"""Items after which a running sum starts afresh, so that its rounding errors don't build up."""


def squares(x: Floats, linear_filter: LinearFilter, m: Integers, tick: Tick) -> Floats:
    """Sum all the squared terms at each m, which must have one. The sum is NaN where digits would be lost.

    `tick` is called with 0 now and then, so that it can raise `Cancelled`.
    """
    is_staircase = linear_filter.average == "staircase"
    last = linear_filter.order + (2 if is_staircase else 1)
    origin, slope = exact_line(x)
    z = x - (origin + slope * np.arange(x.size))
    if is_staircase:
        _remove_polynomial(z, degree=1)  # A slope would swell the running sum, and its rounding errors.
        z = np.concatenate([[0.0], np.cumsum(z)])
    with_trend = float(np.einsum("i,i", z, z))
    _remove_polynomial(z, degree=last - 1)  # No term changes, and less has to cancel.
    taps = difference_taps(last)
    longest = int(m.max())
    whole = _autocorrelation(z, last * longest + 1, tick)
    at_start, at_end = (_running_sums(side[: last * longest] ** 2) for side in (z, z[::-1]))
    totals = np.zeros(m.size)
    for k, tap in enumerate(taps):
        totals += tap**2 * (whole[0] - at_start[k * m] - at_end[(last - k) * m])
    # Seen from the far end, the taps are the same but for their sign.
    for j, k in combinations(range(last + 1), 2):
        ends = sum(_end_products(side, j, k - j, longest)[m] for side in (z, z[::-1])) if j else 0.0
        totals += 2 * taps[j] * taps[k] * (whole[(k - j) * m] - ends)
        tick(0)
    least = np.abs(taps).sum() ** 2 * max(_LEAST_SHARE * whole[0], _LEAST_SHARE_OF_TREND * with_trend)
    totals[~(totals > least)] = np.nan
    return totals / m**2 if is_staircase else totals


def squares_over_gaps(
    x: Floats, linear_filter: LinearFilter, m: Integers, tick: Tick
) -> tuple[Floats, Integers]:
    """Do as `squares` for plain differences of phase with NaN in it, and count the terms that are lost.

    The gaps are filled for the transforms. Every term that uses a filled point is then taken out again.
    """
    is_missing = np.isnan(x)
    missing = np.flatnonzero(is_missing)
    present = np.flatnonzero(~is_missing)
    origin, slope = exact_line(x[present[0] : present[-1] + 1])
    z = x - (origin + slope * (np.arange(x.size) - present[0]))
    z[missing] = np.interp(missing, present, z[present])
    totals = squares(z, linear_filter, m, tick)
    taps = difference_taps(linear_filter.order + 1)
    spoilt = np.zeros(m.size)
    lost = np.zeros(m.size, np.int64)
    starts_end = x.size - (taps.size - 1) * m
    for place in missing.tolist():
        for k in range(taps.size):
            start = place - k * m
            is_new = (start >= 0) & (start < starts_end)
            for earlier in range(k):  # A term with several missing points is counted at its first.
                is_new &= ~is_missing.take(start + earlier * m, mode="clip")
            if (rows := np.flatnonzero(is_new)).size:
                start = start[rows]
                lag = m[rows]
                spoilt[rows] += sum(tap * z.take(start + j * lag) for j, tap in enumerate(taps.tolist())) ** 2
                lost += is_new
        tick(0)
    return np.where(totals - spoilt >= _LEAST_KEPT * totals, totals - spoilt, np.nan), lost


def _remove_polynomial(z: Floats, degree: int) -> None:
    time = np.linspace(-1.0, 1.0, z.size)
    z -= z.mean()
    for power in range(1, degree + 1):  # Up to a parabola, these columns are orthogonal.
        column = time**power
        column -= column.mean()
        z -= column * ((z * column).sum() / (column * column).sum())


def _running_sums(items: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, … items."""
    rows = _padded(items, -(-items.size // _RUN) * _RUN).reshape(-1, _RUN).cumsum(axis=1)
    rows[1:] += rows[:-1, -1].cumsum()[:, None]
    return np.concatenate([[0.0], rows.ravel()])


def _padded(values: Floats, size: int) -> Floats:
    return np.concatenate([values[:size], np.zeros(max(0, size - values.size))])


def _correlated(earlier: Floats, later: Floats, size: int) -> Floats:
    """Return Σ_i earlier[i]·later[i + lag] along the last axis, which wraps round after `size` points."""
    return np.fft.irfft(np.fft.rfft(earlier, size).conj() * np.fft.rfft(later, size), size)


def _autocorrelation(z: Floats, lags: int, tick: Tick) -> Floats:
    sums = np.zeros(lags)
    for start in range(0, z.size, _BLOCK):
        block = z[start : start + _BLOCK]
        needed = block.size + lags
        eighth = 1 << max(0, needed.bit_length() - 3)  # A few times a power of two transforms quickly.
        sums += _correlated(block, z[start : start + needed], -(-needed // eighth) * eighth)[:lags]
        tick(0)
    return sums


def _end_products(z: Floats, length: int, lag: int, longest: int) -> Floats:
    """Return Σ z[i]·z[i + lag·m] over i < length·m, for each m from 0 to at least `longest`.

    Each binary digit of m that is 1 stands for one block of the i. All the m that agree down to that digit
    share the block, so one correlation serves them all.
    """
    count = 1 << longest.bit_length()
    both = length + lag
    z = _padded(z, (both + lag) * count)
    sums = np.zeros(count)
    for half in (1 << digit for digit in range(longest.bit_length())):
        rows = (longest - half) // (2 * half) + 1
        earlier = z[: 2 * half * length * rows].reshape(rows, -1)[:, : half * length]
        later = z[lag * half :][: 2 * half * both * rows].reshape(rows, -1)[:, : half * both]
        products = _correlated(earlier, later, half * both)
        sums.reshape(-1, 2 * half)[:rows, half:] += products[:, : lag * half : lag]
    return sums
