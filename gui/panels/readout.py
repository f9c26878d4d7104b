"""Text of a counter's newest reading: no more digits than it resolves, and a steady width."""

import math
from decimal import Decimal

from tauscope.core.errors import TauscopeError
from tauscope.core.measurands import measurand_of
from tauscope.core.resolution.calculator import Conditions, counter_resolution
from tauscope.core.resolution.datasheets import ARMINGS
from tauscope.core.units import si_prefix
from tauscope.drivers.acquisition.session import Status
from tauscope.drivers.counters.models import model_for

_FIGURE_SPACE = "\u2007"
"""A space as wide as a digit, in place of one that the counter didn't send."""
_PREFIX_DIGITS = 3
"""Significant digits that decide the prefix, so that 999.999 9 kHz and 1.000 1 MHz share one."""
_FRACTION_PLACES = 4
_PLACES = {"duty": 6, "phase": 3, "count": 0}
"""Most decimals of such a reading, as the counter sends it."""
_RATIO_DIGITS = 12
_NANOSECONDS_UP_TO_S = 1e-6
"""Interval below which the unit is always ns, or the prefix would flicker as two pulses cross."""


def reading_text(status: Status) -> str:
    """Return the newest reading of a counter that is measuring, or a dash."""
    if not (status.live and status.live.latest):
        return "–"
    reading, unit = status.live.latest
    if (measurand := measurand_of(status.settings)) and unit != "s":
        places = _PLACES.get(measurand.key, max(0, _RATIO_DIGITS - 1 - reading.adjusted()))
        sent = max(0, -int(reading.as_tuple().exponent))
        return measurand.reading_text(Decimal(f"{reading:.{min(places, sent)}f}"))
    if not unit:  # A fractional frequency has no unit to take a prefix.
        return f"{float(reading):+.{_FRACTION_PLACES}e}".replace("-", "−")
    return steady_digits(reading, unit, resolution_of(status, float(reading), unit))


def steady_digits(reading: Decimal, unit: str, resolution: float | None) -> str:
    """Write `reading` in groups of three, down to the decade of `resolution` if that is known."""
    rough = abs(float(f"{reading:.{_PREFIX_DIGITS}g}"))
    if unit == "s":
        rough = 1e-9 if rough < _NANOSECONDS_UP_TO_S else min(rough, 1.0)
    scale, prefix = si_prefix(rough)
    shift = round(math.log10(scale))
    value = reading.scaleb(-shift)
    sent = max(0, -int(value.as_tuple().exponent))
    places = max(0, shift - math.floor(math.log10(resolution))) if resolution else sent
    whole, _, fraction = f"{value:.{min(places, sent)}f}".replace("-", "−").partition(".")
    whole = whole.rjust(len(f"{rough / scale:.0f}"), _FIGURE_SPACE)
    fraction = fraction.ljust(places, _FIGURE_SPACE)
    groups = " ".join(fraction[start : start + 3] for start in range(0, places, 3))
    return f"{whole}.{groups} {prefix}{unit}" if places else f"{whole} {prefix}{unit}"


def resolution_of(status: Status, reading: float, unit: str) -> float | None:
    """Return the data sheet's rms error of one reading, in the reading's unit, where the settings give it."""
    model = model_for(status.counter)
    if model.self_describing:
        return status.live.last_digit if status.live else None
    if (sheet := model.sheet) is None:
        return None
    settings = status.settings
    if settings.get("function") == "interval" or measurand_of(settings):
        return sheet.time_interval_s
    arming = next((arming for arming in ARMINGS if arming == settings.get("arming")), None)
    gate_s = settings.get("gate_s")
    if arming is None or arming == "digits" or not isinstance(gate_s, float) or reading <= 0:
        return None
    # Rounding keeps the number of digits from changing as the reading crosses a round number.
    rough = float(f"{reading:.{_PREFIX_DIGITS}g}")
    try:
        conditions = Conditions(rough if unit == "Hz" else 1 / rough, gate_s, arming=arming)
        return counter_resolution(sheet.in_mode(settings.get("mode")), conditions).sigma_y * rough
    except TauscopeError:
        return None
