"""A scale turns what a counter read into what the device did, behind a mixer or with swapped inputs."""

import math
from dataclasses import replace
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.core.notice import info, message
from tauscope.core.record import EXACT, Record
from tauscope.core.units import LARGEST_SENSIBLE, SMALLEST_SENSIBLE

SCALE_SETTING = "scale"
"""A scaled record has its scale under this name, among the settings of its provenance."""


def check_scale(scale: float) -> None:
    """Raise an `InputError` unless readings can be multiplied by `scale`."""
    if not SMALLEST_SENSIBLE <= abs(scale) <= LARGEST_SENSIBLE:
        raise InputError(message("{--scale} must be a number such as -1 or 1e-6, and not {:g}.", scale))


def scaled(record: Record, scale: float | None) -> Record:
    """Return `record` with its phase, or its fractional frequency, multiplied by `scale`."""
    if scale is None or scale == 1:
        return record
    check_scale(scale)
    nominal = Decimal(repr(float(record.nominal_hz or 0))) if record.kind == "frequency" else Decimal(0)
    settings = {**record.provenance.settings, SCALE_SETTING: repr(scale * scale_applied(record))}
    quantity = "phase" if record.is_phase else "fractional frequency"
    notice = info("The {} is multiplied by {:.12g}.", quantity, scale, option="--scale")
    return replace(
        record,
        values=record.values * scale,
        offset=EXACT.fma(EXACT.subtract(record.offset, nominal), Decimal(repr(scale)), nominal),
        ends_as_read=record.ends(),
        provenance=replace(record.provenance, settings=settings),
        notices=(*record.notices, notice),
        lineage=None,
    )


def scale_applied(record: Record) -> float:
    """Return the scale that the record's readings were multiplied by, which is 1 for most."""
    try:
        scale = float(record.provenance.settings.get(SCALE_SETTING, 1))
    except ValueError:  # A counter may have a setting of its own by this name.
        return 1.0
    return scale if scale and math.isfinite(scale) else 1.0
