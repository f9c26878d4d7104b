"""Statistics that are the mean square of a linear filter: Allan's deviation and its relatives."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tauscope.core.record import Floats, Record
from tauscope.core.stats.base import NO_IDENTITIES, Identities, Statistic, WhiteNoiseVariances, fractional
from tauscope.core.stats.confidence import FilterEdf
from tauscope.core.stats.sums.filtered import FilterSums
from tauscope.core.stats.taus import every_factor
from tauscope.core.theory.covariance import LAMBDA, OMEGA
from tauscope.core.theory.linear_filter import LinearFilter, plain_differences

_ALLAN_FORMULA_GIVES = {LAMBDA: "mdev", OMEGA: "pdev"}
"""Statistic that the Allan formula gives at m = 1, where it differences single readings, by their window.

Source: E. Rubiola, arXiv physics/0411227, for Λ.
"""


def filter_statistic(
    key: str,
    name: str,
    title: str,
    linear_filter: LinearFilter,
    *,
    estimates: str,
    family: str,
    identities: Identities,
    floor: WhiteNoiseVariances | None,
) -> Statistic:
    """Define a deviation of fractional frequency whose sums, edf and corrections follow from its filter."""
    return Statistic(
        key=key,
        name=name,
        title=title,
        estimates=estimates,
        family=family,
        unit="",
        scale=fractional,
        factors=every_factor(parts_of_run=4),
        sums=FilterSums(linear_filter),
        linear_filter=linear_filter,
        steepest_alpha=-2 * max(1, linear_filter.order),
        edf=FilterEdf(linear_filter),
        formula_bias=None,
        no_correction="",
        identities=identities,
        floor=floor,
        frequency_notice="",
        is_slow=False,
    )


_allan = partial(
    filter_statistic,
    estimates="ADEV",
    family="allan",
    identities=Identities(exact_on=(), at_m_1=_ALLAN_FORMULA_GIVES, neither_up_to_m=math.inf),
    floor=lambda m, _: (3 / m**2, 1 / m),
)

ADEV = _allan("adev", "ADEV", "Allan deviation", LinearFilter("plain", 1, overlapped=False, about_mean=False))
"""σ²(τ) = ⟨(x[i+2m] − 2x[i+m] + x[i])²⟩ / 2τ², where i is a multiple of m.

It compares the mean frequency over τ with the mean over the next τ. Source: NIST SP 1065.
"""

OADEV = _allan("oadev", "OADEV", "overlapping Allan deviation", plain_differences(order=1))
"""σ²(τ) = ⟨(x[i+2m] − 2x[i+m] + x[i])²⟩ / 2τ², over all N − 2m values of i. Source: NIST SP 1065."""

MDEV = filter_statistic(
    "mdev",
    "MDEV",
    "modified Allan deviation",
    LinearFilter("staircase", 1, overlapped=True, about_mean=False),
    estimates="MDEV",
    family="modified",
    # A staircase of contiguous Λ readings is exactly one longer Λ reading.
    identities=Identities(exact_on=(LAMBDA,), at_m_1=_ALLAN_FORMULA_GIVES, neither_up_to_m=1),
    floor=lambda m, _: (3 / m**3, (m**2 + 1) / (2 * m**3)),
)
"""σ²(τ) = ⟨(Σ_{k<m} x[i+k+2m] − 2x[i+k+m] + x[i+k])²⟩ / 2m²τ², over all N − 3m + 1 values of i.

It averages the phase too, so it tells white PM from flicker PM. Source: NIST SP 1065.
"""

TDEV = replace(
    MDEV,
    key="tdev",
    name="TDEV",
    title="time deviation",
    estimates="TDEV",
    unit="s",
    scale=lambda tau_s: tau_s / 3**0.5,
    identities=Identities(exact_on=(LAMBDA,), at_m_1={}, neither_up_to_m=0),
    floor=lambda m, _: (1 / m, (m**2 + 1) / (6 * m)),
)
"""σ_x²(τ) = τ² MDEV²(τ) / 3. Source: NIST SP 1065."""

_hadamard = partial(
    filter_statistic,
    estimates="HDEV",
    family="hadamard",
    identities=NO_IDENTITIES,
    floor=lambda m, _: (10 / (3 * m**2), 1 / m),
)

HDEV = _hadamard(
    "hdev", "HDEV", "Hadamard deviation", LinearFilter("plain", 2, overlapped=False, about_mean=False)
)
"""σ²(τ) = ⟨(x[i+3m] − 3x[i+2m] + 3x[i+m] − x[i])²⟩ / 6τ², where i is a multiple of m.

It takes second differences of the mean frequency, so it ignores a steady drift. Source: NIST SP 1065.
"""

OHDEV = _hadamard("ohdev", "OHDEV", "overlapping Hadamard deviation", plain_differences(order=2))
"""σ²(τ) = ⟨(x[i+3m] − 3x[i+2m] + 3x[i+m] − x[i])²⟩ / 6τ², over all N − 3m starts i. Source: NIST SP 1065."""


def _pdev_white_noise_variances(m: Floats, record: Record) -> tuple[Floats, Floats]:
    return np.where(m == 1, 3, 12 * (m**2 - 1) / m**5), np.where(m == 1, 1, 1.2 * (m**4 - 1) / m**5)


PDEV = filter_statistic(
    "pdev",
    "PDEV",
    "parabolic deviation",
    LinearFilter("parabola", 1, overlapped=True, about_mean=False),
    estimates="PDEV",
    family="parabolic",
    identities=Identities(exact_on=(), at_m_1=_ALLAN_FORMULA_GIVES, neither_up_to_m=0),
    floor=_pdev_white_noise_variances,
)
"""σ²(τ) = 72 ⟨(Σ_{k<m} ((m−1)/2 − k)(x[i+k] − x[i+k+m]))²⟩ / m⁴τ², over N − 2m values of i.

It compares least-squares slopes of the phase, as a regression counter takes them. At m = 1 it is OADEV.
Source: Vernotte, Chen and Rubiola, arXiv 2005.13631.
"""

STD = filter_statistic(
    "std",
    "STD",
    "classical standard deviation",
    LinearFilter("plain", 0, overlapped=False, about_mean=True),
    estimates="STD",
    family="classical",
    identities=NO_IDENTITIES,
    floor=lambda m, _: (2 / m**2, 1 / m),
)
"""σ²(τ) = Σ_j (ȳ[j] − ⟨ȳ⟩)² / (M − 1), over the M means ȳ[j] = (x[jm+m] − x[jm]) / τ.

With flicker FM it grows with the run. Source: NIST SP 1065.
"""
