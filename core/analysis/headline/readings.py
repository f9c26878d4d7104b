"""The result of readings that are neither frequency nor phase: their mean, deviation and extremes."""

from dataclasses import dataclass

import numpy as np

from tauscope.core.measurands import TURN_DEG, Measurand
from tauscope.core.notice import Notice, warning
from tauscope.core.record import Record

STATEMENT = (
    "The deviation is the standard deviation of single readings, with the counter's noise. It is not an "
    "uncertainty: the counter's trigger, timing and time base errors are not included."
)


@dataclass(frozen=True)
class ReadingSummary:
    """Figures in the measurand's stored unit. One reading has no `deviation`."""

    measurand: Measurand
    mean: float
    deviation: float | None
    least: float
    greatest: float

    @property
    def figures(self) -> dict[str, float | None]:
        return {
            "mean": self.mean,
            "deviation": self.deviation,
            "least": self.least,
            "greatest": self.greatest,
        }

    def columns(self) -> dict[str, object]:
        """Return the figures with what they are, for JSON and for a table of results."""
        return {"quantity": self.measurand.key, "unit": self.measurand.stored_unit, **self.figures}

    def texts(self) -> dict[str, str]:
        """Return each figure as text, by its key in `figures`."""
        spread = self.deviation or 0.0
        texts = {key: self.measurand.text(value or 0.0, spread) for key, value in self.figures.items()}
        rough = float(f"{spread:.3g}")
        return texts | {"deviation": "–" if self.deviation is None else self.measurand.short_text(rough)}

    def facts(self) -> list[tuple[str, str]]:
        """List a label and a text for each figure."""
        return [
            ("Quantity", self.measurand.name),
            *((key.capitalize(), text) for key, text in self.texts().items()),
        ]

    def notices(self) -> list[Notice]:
        if self.measurand.unit != "°" or self.greatest - self.least <= TURN_DEG / 2:
            return []
        text = (
            "The phase moves by over half a turn, so its mean and deviation mean little. "
            "If the two signals differ in frequency, measure time interval."
        )
        return [warning(text, code="phase_turns")]


def summary_of(record: Record) -> ReadingSummary | None:
    """Return the summary, or None for a record with no measurand or no readings."""
    if record.measurand is None or not record.readings:
        return None
    values = record.values[~np.isnan(record.values)] if record.missing else record.values
    offset = float(record.offset)
    from_first = values - values[0]  # Equal readings then have exactly their own mean, and no deviation.
    return ReadingSummary(
        record.measurand,
        offset + float(values[0] + from_first.mean()),
        float(from_first.std(ddof=1)) if values.size > 1 else None,
        offset + float(values.min()),
        offset + float(values.max()),
    )
