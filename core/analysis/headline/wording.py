"""Words for a result, with no more digits than its uncertainty allows.

`k` is the coverage factor: 1 gives the standard uncertainty, and 2 the expanded one that reports use.
"""

import math
from decimal import Context, Decimal

from tauscope.core.analysis.headline.result import Result, Sigma
from tauscope.core.record import EXACT
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_quantity, format_reading

UNKNOWN = "–"  # A figure that the run doesn't give.
_TWO_DIGITS_BELOW = 3  # An uncertainty that starts with 1 or 2 gets two digits: one could be a third out.
_DIGITS_ALONE = 4  # Most digits of a value that has no uncertainty.
_FREQUENCY_DIGITS_ALONE = 12  # The same for a frequency.
_MOST_DIGITS = 22  # Digits of an optical frequency down to a tenth of a microhertz.
_PARTS = ((1e-6, -6, "ppm"), (1e-13, -9, "ppb"))
"""Smallest offset, power of ten and name of each unit. Smaller offsets get an exponent."""
_WEIGHTINGS = {"mean": "the plain mean", "line": "the slope of a least-squares line through the phase"}


def frequency_text(result: Result, k: float = 1, *, uncertainty: bool = True) -> str:
    """Write the mean frequency, such as `10.000 000 196 3 MHz ± 0.4 mHz`."""
    if result.exact_frequency_hz is None:
        return UNKNOWN
    value, spread = _rounded(result.exact_frequency_hz, result.frequency_u_hz, k, _FREQUENCY_DIGITS_ALONE)
    text = format_reading(value, "Hz")
    return f"{text} ± {_small_hertz(spread)}" if spread and uncertainty else text


def offset_text(result: Result, k: float = 1, *, uncertainty: bool = True) -> str:
    """Write the offset, such as `+19.63 ppb ± 0.04 ppb`."""
    if result.offset is None:
        return UNKNOWN
    value, spread = _rounded(Decimal(repr(result.offset)), result.offset_u, k)
    part = next((part for part in _PARTS if max(abs(value), spread or 0) >= part[0]), None)
    if part is None:
        return _with_exponent(value, spread, uncertainty)
    _, power, name = part
    text = f"{value.scaleb(-power):+f} {name}".replace("-", "−")
    return f"{text} ± {spread.scaleb(-power):f} {name}" if spread and uncertainty else text


def drift_text(result: Result, k: float = 1, *, uncertainty: bool = True) -> str:
    """Write the drift, such as `(+2.1 ± 0.4)e-10/day`.

    Without its uncertainty, a drift that is within two standard uncertainties of none is written as a bound.
    """
    if result.drift_per_day is None:
        return UNKNOWN
    if not uncertainty and result.drift_u and abs(result.drift_per_day) < 2 * result.drift_u:
        return f"within ±{_short(abs(result.drift_per_day) + 2 * result.drift_u, 1)}/day"
    value, spread = _rounded(Decimal(repr(result.drift_per_day)), result.drift_u, k)
    return f"{_with_exponent(value, spread, uncertainty)}/day"


def sigma_text(sigma: Sigma, unit: str = "", *, interval: bool = False) -> str:
    """Write σ at one τ, such as `2.0e-11 (1.8e-11 to 2.3e-11)`, or `≤ 3.1e-11` for an upper limit."""
    _, value, low, high, upper_limit = sigma
    digits = 3
    if low is not None and high is not None and value > 0 and high > low:
        rounded = _rounded(Decimal(repr(value)), (high - low) / 2, 1)[0]
        digits = min(max(len(rounded.as_tuple().digits), 2), _DIGITS_ALONE)
    suffix = f" {unit}" if unit else ""
    if upper_limit:
        return f"≤ {_short(value, digits)}{suffix}"
    text = f"{_short(value, digits)}{suffix}"
    if interval and low is not None and high is not None:
        return f"{text} ({_short(low, digits)} to {_short(high, digits)})"
    return text


def result_facts(result: Result, k: float = 1) -> list[tuple[str, str]]:
    """List a label and a text for each figure that the result has."""
    statistic = statistic_of(result.stat)
    facts = [
        ("Frequency", frequency_text(result, k)),
        ("Offset", offset_text(result, k)),
        ("Drift", drift_text(result, k)),
    ]
    for sigma in result.at:
        label = f"{statistic.name} at {format_quantity(sigma.tau_s, 's')}"
        facts.append((label, sigma_text(sigma, statistic.unit, interval=True)))
    return [(label, text) for label, text in facts if text != UNKNOWN]


def uncertainty_statement(result: Result, k: float = 1) -> str:
    """Say how the mean was taken, what its ± means, and what that leaves out."""
    if result.offset is None and result.frequency_hz is None:
        return ""
    text = f"The mean frequency is {_WEIGHTINGS[result.weighting]}."
    if result.offset is None:
        text += " No offset is given, because the nominal frequency is not known."
    if result.rounding_u == math.inf:
        return f"{text} Its uncertainty is not known: all readings are the same, so the noise is hidden."
    if result.offset_u is None and result.frequency_u_hz is None:
        return f"{text} There are too few readings for an uncertainty."
    text += f" ± is the {'standard' if k == 1 else 'expanded'} uncertainty (k = {k:g})"
    if result.reference_u is not None:
        text += f", with a standard uncertainty of {result.reference_u:.3g} for the reference"
    *others, last = result.not_included
    return f"{text}. It does not include {', '.join(others)}, or {last}."


def _rounded(
    value: Decimal, standard_u: float | None, k: float, digits_alone: int = _DIGITS_ALONE
) -> tuple[Decimal, Decimal | None]:
    """Round the expanded uncertainty to one or two digits, and the value to the same place."""
    if not standard_u:
        return Context(prec=digits_alone).normalize(value), None
    spread = Decimal(f"{k * standard_u:.1e}")
    place = spread.adjusted() - (1 if spread.as_tuple().digits[0] < _TWO_DIGITS_BELOW else 0)
    value_place = max(place, value.adjusted() - _MOST_DIGITS + 1)
    rounded = EXACT.quantize(value, Decimal(1).scaleb(value_place))
    return rounded if rounded else abs(rounded), spread.quantize(Decimal(1).scaleb(place))


def _with_exponent(value: Decimal, spread: Decimal | None, uncertainty: bool) -> str:
    if not (value or spread):
        return "0"
    power = max(abs(value), spread or Decimal(0)).adjusted()
    digits = f"{value.scaleb(-power):+f}".replace("-", "−")
    if spread and uncertainty:
        return f"({digits} ± {spread.scaleb(-power):f})e{power}"
    return f"{digits}e{power}"


def _small_hertz(spread: Decimal) -> str:
    """Write an uncertainty as `0.4 mHz` and not as `400 µHz`, whose zeros would claim to be digits."""
    power = 3 * ((spread.adjusted() + 1) // 3)
    unit = format_quantity(10.0**power, "Hz").removeprefix("1 ")
    return f"{spread.scaleb(-power):f} {unit}" if unit.isalpha() else f"{spread:e} Hz"


def _short(value: float, digits: int) -> str:
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(power)}" if value else "0"
