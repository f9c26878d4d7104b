"""Conversions of power-law noise, S_φ ↔ S_y ↔ variances: Table 1 of Rubiola, arXiv physics/0411227.

S_y(f) = Σ h_α f^α and S_φ(f) = Σ b_i f^i, both one-sided, with i = α − 2.
"""

import math
from collections.abc import Mapping
from typing import Literal

from tauscope.core.errors import InputError

Variance = Literal["avar", "mvar", "triangle", "pvar"]
"""The variances that the Allan formula gives on contiguous `pi`, `lambda`, `triangle` and `omega`."""

ALPHAS = (2, 1, 0, -1, -2)

_FLICKER_PM_CONSTANT = 1.038
"""3γ − ln 2, to the digits that the table prints."""
_LN2 = math.log(2)
_LN3 = math.log(3)
_PI2 = math.pi**2
# The variance is h_α × coefficient × τ^(−α−1). The paper rounds three MVAR cells wrongly: these are exact.
_COEFFICIENTS: Mapping[Variance, Mapping[int, float]] = {
    "avar": {0: 1 / 2, -1: 2 * _LN2, -2: 2 * _PI2 / 3},
    "mvar": {
        2: 3 / (8 * _PI2),
        1: (24 * _LN2 - 9 * _LN3) / (8 * _PI2),
        0: 1 / 4,
        -1: (27 * _LN3 - 32 * _LN2) / 8,
        -2: 11 * _PI2 / 20,
    },
    "triangle": {
        2: 2 / _PI2,
        1: 6 * (3 * _LN3 - 4 * _LN2) / _PI2,
        0: 2 / 3,
        -1: 24 * _LN2 - 13.5 * _LN3,
        -2: 23 * _PI2 / 30,
    },
    "pvar": {
        2: 3 / (2 * _PI2),
        1: 3 * (4 * _LN2 - 1) / (2 * _PI2),
        0: 3 / 5,
        -1: 2 * (7 - 4 * _LN2) / 5,
        -2: 26 * _PI2 / 35,
    },
}


def checked_levels(h: Mapping[int, float]) -> dict[int, float]:
    """Return `h` without its zeros, or raise an `InputError` if it is no mix of the five noises."""
    for alpha, level in h.items():
        _check_alpha(alpha)
        if not 0 <= level < math.inf:
            raise InputError(f"The noise level h({alpha}) must be zero or more, not {level:g}.")
    return {int(alpha): float(level) for alpha, level in h.items() if level}


def _check_alpha(alpha: int) -> None:
    if alpha not in ALPHAS:
        raise InputError(f"Unknown noise type {alpha!r}: α is one of 2, 1, 0, -1 and -2.")


def _check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be more than zero, not {value:g}.")


def h_from_b(b: Mapping[int, float], nominal_hz: float) -> dict[int, float]:
    """Return S_y's coefficients from S_φ's (rad²/Hz at 1 Hz): h_α = b_(α−2) / ν₀²."""
    _check_positive("The nominal frequency", nominal_hz)
    return checked_levels({power + 2: level / nominal_hz**2 for power, level in b.items()})


def b_from_h(h: Mapping[int, float], nominal_hz: float) -> dict[int, float]:
    """Return S_φ's coefficients from S_y's: b_(α−2) = h_α ν₀²."""
    _check_positive("The nominal frequency", nominal_hz)
    return {alpha - 2: level * nominal_hz**2 for alpha, level in checked_levels(h).items()}


def _response(
    variance: Variance, alpha: int, tau_s: float, bandwidth_hz: float | None, tau0_s: float | None
) -> float:
    if variance not in _COEFFICIENTS:
        raise InputError(f"Unknown variance {variance!r}: use one of {', '.join(_COEFFICIENTS)}.")
    _check_alpha(alpha)
    if (variance, alpha) == ("mvar", 2) and bandwidth_hz is not None and tau0_s is not None:
        _check_positive("The bandwidth", bandwidth_hz)
        _check_positive("τ0", tau0_s)
        return 2 * bandwidth_hz * tau0_s * _COEFFICIENTS[variance][alpha] / tau_s**3
    if alpha in _COEFFICIENTS[variance]:
        return _COEFFICIENTS[variance][alpha] * tau_s ** (-alpha - 1)
    if bandwidth_hz is None or not math.tau * bandwidth_hz * tau_s > 1:
        raise InputError("The AVAR of phase noise depends on the bandwidth: give one well above 1/(2πτ).")
    if alpha == 2:
        return 3 * bandwidth_hz / (math.tau * tau_s) ** 2
    return (_FLICKER_PM_CONSTANT + 3 * math.log(math.tau * bandwidth_hz * tau_s)) / (math.tau * tau_s) ** 2


def variance_from_h(
    variance: Variance,
    h: Mapping[int, float],
    tau_s: float,
    *,
    drift_per_s: float = 0.0,
    bandwidth_hz: float | None = None,
    tau0_s: float | None = None,
) -> float:
    """Return the variance at τ of a mix of noises and a drift D: σ² = Σ c_α h_α τ^(−α−1) + D²τ²/2.

    For white, flicker and random-walk FM, c_α is 1/2, 2 ln 2 and 2π²/3 in `avar`, and 1/4, 0.935 and
    11π²/20 in `mvar`. `triangle` and `pvar` have their own. The `avar` of white PM is 3 f_H h₂/(2πτ)², and
    that of flicker PM is (1.038 + 3 ln 2πf_Hτ) h₁/(2πτ)².

    Only the AVAR of white and flicker PM needs the bandwidth f_H. MVAR is the limit of many samples in τ.

    The `mvar` of white PM is 3 f_H τ0 h₂/(4π²τ³) for phase that is sampled every `tau0_s`. Unless both that
    and the bandwidth are given, it assumes τ0 = 1/(2f_H), so that the bandwidth cancels: 3 h₂/(8π²τ³).
    """
    _check_positive("τ", tau_s)
    levels = checked_levels(h).items()
    noise = sum(level * _response(variance, alpha, tau_s, bandwidth_hz, tau0_s) for alpha, level in levels)
    return noise + (drift_per_s * tau_s) ** 2 / 2


def h_from_variance(
    variance: Variance,
    alpha: int,
    value: float,
    tau_s: float,
    *,
    bandwidth_hz: float | None = None,
    tau0_s: float | None = None,
) -> float:
    """Return the h_α that alone gives the variance `value` at τ: h_α = σ² τ^(α+1) / c_α.

    This is the inverse of `variance_from_h`, which gives the c_α.
    """
    _check_positive("τ", tau_s)
    _check_variance(value)
    return value / _response(variance, alpha, tau_s, bandwidth_hz, tau0_s)


def drift_from_variance(value: float, tau_s: float) -> float:
    """Return the drift, per second, that alone gives the AVAR or MVAR `value` at τ: |D| = √(2σ²)/τ."""
    _check_positive("τ", tau_s)
    _check_variance(value)
    return math.sqrt(2 * value) / tau_s


def _check_variance(value: float) -> None:
    if not 0 <= value < math.inf:
        raise InputError(f"A variance must be zero or more, not {value:g}.")
