"""The result of a run: its frequency, its drift and σ at round τ, with their uncertainties."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from tauscope.core.analysis.headline.trend import Trend, Weighting
from tauscope.core.errors import InputError
from tauscope.core.record import EXACT, Record, scale_of
from tauscope.core.stats.taus import Factors
from tauscope.core.units import SECONDS_PER_DAY

_NOT_IN_JSON = ("exact_frequency_hz", "rounding_u")


class Sigma(NamedTuple):
    """A statistic's best estimate at one τ, with its interval where it has one."""

    tau_s: float
    value: float
    low: float | None
    high: float | None
    upper_limit: bool = False
    """Whether the counter's own noise may be what is seen, so that the truth may lie anywhere below."""


@dataclass(frozen=True)
class Result:
    """The mean frequency, the drift, and σ at round τ. None stands for what is not known.

    `offset` is fractional, and is None where the readings have no known nominal frequency. `drift_per_day` is
    the change of the fractional frequency in a day. Names that end in `_u` are standard uncertainties: two
    runs back to back, drift aside, differ by √2·`offset_u` rms, and `reference_u` is added in quadrature.

    `at` holds the statistic `stat` at τ = … 1, 10, 100 … s, each with `tau_s`, `value`, `low` and `high`.
    `weighting` is `mean` for the plain mean, and `line` for a least-squares line through the phase.
    `not_included` names what the uncertainties leave out.
    """

    frequency_hz: float | None = None
    offset: float | None = None
    offset_u: float | None = None
    drift_per_day: float | None = None
    drift_u: float | None = None
    at: tuple[Sigma, ...] = ()
    stat: str = "oadev"
    frequency_u_hz: float | None = None
    exact_frequency_hz: Decimal | None = None
    """`frequency_hz` with the digits that a float has no room for."""
    reference_u: float | None = None
    rounding_u: float = 0.0
    """What a last digit that hides the noise adds to `offset_u`. Infinite if the digit is unknown."""
    weighting: Weighting = "mean"
    not_included: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        """Return the `result` of `tauscope analyze --json`."""
        fields = {name: value for name, value in vars(self).items() if name not in _NOT_IN_JSON}
        return fields | {"at": [each._asdict() for each in self.at], "not_included": list(self.not_included)}


def check_reference_uncertainty(reference_u: float | None) -> None:
    """Raise an `InputError` unless this can be the fractional uncertainty of a reference."""
    if reference_u is not None and not 0 <= reference_u < 1:
        raise InputError(f"The reference's uncertainty must be a fraction such as 1e-9, not {reference_u:g}.")


def round_taus(record: Record, factors: Factors) -> list[float]:
    """List the powers of ten from just under τ0 up to the end of a statistic's curve."""
    if not 0 < record.duration_s < math.inf:
        return []
    first, last = (math.floor(math.log10(time_s)) for time_s in (record.tau0_s, record.duration_s))
    longest_s = max(record.duration_s * factors.tau_ratio / factors.parts_of_run, record.tau0_s)
    return [tau_s for power in range(first, last + 1) if (tau_s := float(f"1e{power}")) <= longest_s]


def result_of(
    record: Record,
    trend: Trend | None,
    step: float = 0.0,
    reference_u: float | None = None,
    timebase_u: float | None = None,
) -> Result:
    """Put the `trend` of `record` into SI units. `step` is that of a last digit which hides the noise."""
    if trend is None:
        return Result(reference_u=reference_u)
    unit = record.tau0_s if record.is_phase else scale_of(record)
    offset = (trend.mean + (0.0 if record.is_phase else record.offset_from_nominal())) / unit
    # Without noise to dither it, a rounding error doesn't average out. In phase, only the two ends count.
    rounding_u = step / math.sqrt(12)
    if record.is_phase:
        rounding_u *= math.sqrt(2) / (record.readings - 1)
    per_day = SECONDS_PER_DAY / record.tau0_s / unit
    offset_u = drift_u = None
    if trend.mean_u is not None and trend.drift_u is not None:
        offset_u = _finite(math.hypot(trend.mean_u / unit, rounding_u, reference_u or 0.0))
        rounding_drift = math.sqrt(2) * rounding_u * SECONDS_PER_DAY / record.duration_s
        drift_u = _finite(math.hypot(trend.drift_u * per_day, rounding_drift))
    exact_hz = None
    if record.nominal_hz and math.isfinite(offset):
        nominal_hz = Decimal(repr(float(record.nominal_hz)))
        exact_hz = EXACT.fma(nominal_hz, Decimal(repr(offset)), nominal_hz)
    has_offset = record.kind != "frequency" or not record.nominal_assumed
    reference = "the reference's own error and drift" if reference_u is None else "the reference's own drift"
    counter = () if record.is_phase else ("a systematic error of the counter",)
    return Result(
        frequency_hz=None if exact_hz is None else float(exact_hz),
        offset=_finite(offset) if has_offset else None,
        offset_u=offset_u if has_offset else None,
        drift_per_day=None if trend.drift is None else _finite(trend.drift * per_day),
        drift_u=drift_u,
        frequency_u_hz=offset_u * record.nominal_hz if offset_u is not None and record.nominal_hz else None,
        exact_frequency_hz=exact_hz,
        reference_u=reference_u,
        rounding_u=rounding_u,
        weighting=trend.weighting,
        not_included=(reference, *counter, "noise that is too slow for this run to show"),
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
