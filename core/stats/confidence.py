"""Equivalent degrees of freedom, and the χ² intervals that follow from them."""

import math
from functools import lru_cache

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.record import Floats
from tauscope.core.theory.covariance import Shape, term_covariance
from tauscope.core.theory.linear_filter import Definition
from tauscope.core.units import parse_positive

LOWEST_LEVEL, HIGHEST_LEVEL = 0.5, 0.999999
"""A lower confidence level is surely a typing error, and a higher one says nothing about real noise."""

_SETTLED_M = 32
"""From here on, the correlation of smooth averages depends only on their distance in τ."""
_TOTAL_FM = {0: (1.5, 0.0), -1: (1.17, 0.22), -2: (0.93, 0.36)}


def parse_confidence(text: str) -> float:
    """Read a confidence level that is written as `0.95`, `95` or `95 %`, and check it."""
    try:
        level = parse_positive(text.strip().removesuffix("%"))
    except InputError as error:
        raise InputError(f"The confidence level can't be {text!r}: write it as 0.95 or 95%.") from error
    if level > 1 or "%" in text:
        level = round(level / 100, 12)  # Without the rounding, 68.3 % is 0.6829999999999999.
    check_confidence(level)
    return level


def check_confidence(level: float) -> None:
    """Raise an `InputError` if no interval can be given at this confidence level."""
    if not LOWEST_LEVEL <= level <= HIGHEST_LEVEL:
        raise InputError(
            f"The confidence level must be from {LOWEST_LEVEL:g} to {HIGHEST_LEVEL:g} "
            f"({100 * LOWEST_LEVEL:g} % to {100 * HIGHEST_LEVEL:g} %), not {level:g}."
        )


def leading_bits(number: int, bits: int) -> int:
    """`number` rounded down to `bits` binary digits."""
    spare = max(0, number.bit_length() - bits)
    return number >> spare << spare


def degrees_of_freedom(definition: Definition, shape: Shape, m: int, alpha: int, terms: int) -> float:
    """edf = M / Σ_j (1 − |j|/M) ρ_j² for the mean square of M Gaussian terms whose correlation is ρ.

    This is Greenhall and Riley's method, with ρ taken through the record's own window.
    """
    similar = leading_bits(m, 7) if definition.average == "plain" else min(m, _SETTLED_M)
    lags, weights = _squared_correlation(definition, shape, similar, alpha)
    count = terms * similar / m if definition.overlapped else terms - (definition.reduction == "spread")
    return max(1.0, count / float((weights * np.maximum(0.0, 1 - lags / count)).sum()))


@lru_cache(maxsize=4096)
def _squared_correlation(definition: Definition, shape: Shape, m: int, alpha: int) -> tuple[Floats, Floats]:
    """Lags in terms, and ρ² at each times the number of lags, on both sides, that it stands for."""
    reach = definition.order + 2 + math.ceil(shape.width / m)
    if not definition.overlapped:
        lags = np.arange(reach + 1.0)
    elif m <= _SETTLED_M:
        lags = np.arange(reach * m + 1.0)
    else:  # PM noise puts a sharp peak at every multiple of m, so the lags crowd there.
        offsets = np.concatenate([np.arange(8.0), np.geomspace(8, m / 2, 6 * m.bit_length()).round()])
        lags = np.unique(
            np.abs(np.add.outer(m * np.arange(reach + 1.0), np.concatenate([offsets, -offsets])))
        )
    covariance = term_covariance(definition, shape, m, alpha, lags * definition.stride(m))
    widths = 2 * np.gradient(lags)
    widths[0] = 1
    return lags, widths * (covariance / covariance[0]) ** 2


def total_degrees_of_freedom(m: int, alpha: int, terms: int, allan: float) -> tuple[float, float]:
    """TOTVAR's customary edf, which Stable32 gives, and one that holds where that is too high.

    `allan` is OADEV's edf. For the FM noises custom is the fit b·T/τ − c, which overshoots at the shortest τ.
    For the PM noises it is OADEV's, though each end point, doubled, enters m terms: with white PM their
    squares are 8m/6N of the sum, and have 2 degrees of freedom.
    """
    if alpha > 0:
        end_share = 4 * (m - 1) / (3 * terms) if alpha == 2 else 0.0
        return allan, max(1.0, 1 / (1 / allan + end_share**2 / 2))
    slope, offset = _TOTAL_FM[alpha]
    fitted = max(1.0, slope * (terms + 1) / m - offset)
    return fitted, fitted if m >= 8 else allan


def interval(value: float, edf: float, confidence: float) -> tuple[float, float]:
    """The central interval for a deviation whose square is distributed as χ² with `edf` degrees."""
    from scipy.special import chdtri  # Slow to import, and not needed until there is a curve.

    tail = (1 - confidence) / 2
    return value * math.sqrt(edf / chdtri(edf, tail)), value * math.sqrt(edf / chdtri(edf, 1 - tail))
