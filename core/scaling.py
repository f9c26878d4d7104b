"""Scaling of what a counter read into what the device did, behind a mixer or with swapped inputs."""

from dataclasses import replace
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.core.notice import info, message
from tauscope.core.record import EXACT, Record, check_clock_readings
from tauscope.core.units import LARGEST_SENSIBLE, SMALLEST_SENSIBLE


def check_scale(scale: float) -> None:
    """Raise an `InputError` unless readings can be multiplied by `scale`."""
    if not SMALLEST_SENSIBLE <= abs(scale) <= LARGEST_SENSIBLE:
        raise InputError(message("{--scale} must be a number such as -1 or 1e-6, and not {:g}.", scale))


def scaled(record: Record, scale: float | None) -> Record:
    """Return `record` with its phase, or its fractional frequency, multiplied by `scale`."""
    if scale is None or scale == 1:
        return record
    check_clock_readings(record, "A scale")
    check_scale(scale)
    nominal = Decimal(repr(float(record.nominal_hz or 0))) if record.kind == "frequency" else Decimal(0)
    quantity = "phase" if record.is_phase else "fractional frequency"
    notice = info("The {} is multiplied by {:.12g}.", quantity, scale, code="scaled", option="--scale")
    return replace(
        record,
        values=record.values * scale,
        offset=EXACT.fma(EXACT.subtract(record.offset, nominal), Decimal(repr(scale)), nominal),
        ends_as_read=record.ends(),
        provenance=replace(record.provenance, scale=scale * record.provenance.scale),
        notices=(*record.notices, notice),
        lineage=None,
    )
