"""A spectrum and its lines, as data and in words, and conversions between its quantities."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from tauscope.core.analysis.results import notices_as_json
from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, message
from tauscope.core.record import Floats, Record
from tauscope.core.units import format_quantity

Density = Literal["s_y", "s_x", "s_phi", "l_dbc"]
DENSITIES: Mapping[Density, tuple[str, str]] = {
    "s_y": ("Sy", "1/Hz"),
    "s_x": ("Sx", "s²/Hz"),
    "s_phi": ("Sφ", "rad²/Hz"),
    "l_dbc": ("L(f)", "dBc/Hz"),
}
"""Name and unit of each quantity that can express a spectrum."""
NO_CARRIER = message("L(f) and Sφ need the carrier's frequency, which is not known: give {--nominal}.")
FIT_CAVEAT = "The fitted noise is a model, not a measurement. Below a servo's hump it can be far too high."


@dataclass(frozen=True)
class SpectralLine:
    """A sinusoid that swings the readings' fractional frequency by ± `peak`.

    The interval of `peak` runs from `low` to `high`. `phase_peak_s` is the same swing in the phase, and `dbc`
    is the power of one sideband against the carrier's, if the carrier is known. If the line is no alias, the
    counter's window has multiplied its power by `response`.
    """

    frequency_hz: float
    period_s: float
    peak: float
    low: float
    high: float
    phase_peak_s: float
    dbc: float | None
    response: float


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The one-sided density `s_y` of the readings, in 1/Hz, in bins centred on `f_hz`.

    It is not corrected for the counter's window. Each bin has `edf` degrees of freedom, and an interval from
    `low` to `high` at the level `confidence`. `bridged` is true for a bin that rests on gaps that were filled
    in, which makes it approximate.

    `response` is the window's |W(f)|². `floor` is the S_y that the counter alone would give, and `fit` that
    of the fitted noise. Each is None if it is not known, and the floor is NaN where it was not measured.

    `summary` says in one sentence what the curve is, and `explanation` says more. If the readings give no
    spectrum, the arrays are empty and `summary` says why.
    """

    record: Record
    confidence: float
    carrier_hz: float | None
    f_hz: Floats
    s_y: Floats
    low: Floats
    high: Floats
    edf: Floats
    bridged: np.typing.NDArray[np.bool_]
    response: Floats
    floor: Floats | None
    floor_is_measured: bool
    fit: Floats | None
    lines: tuple[SpectralLine, ...]
    summary: str
    explanation: str
    notices: tuple[Notice, ...]

    def can_give(self, density: Density) -> bool:
        """Return whether the spectrum can be expressed as `density`. S_φ and L(f) need a carrier."""
        return self.carrier_hz is not None or density not in ("s_phi", "l_dbc")

    def convert(self, density: Density, s_y: Floats | None = None) -> Floats:
        """Express the curve as `s_y`, `s_x`, `s_phi` or `l_dbc`; or another S_y at `f_hz`, such as `low`."""
        if density not in DENSITIES:
            raise InputError(f"Unknown quantity {density!r}: use one of {', '.join(DENSITIES)}.")
        if not self.can_give(density):
            raise InputError(NO_CARRIER)
        s_y = self.s_y if s_y is None else s_y
        if density == "s_y":
            return s_y
        s_x = s_y / step_gain(self.f_hz, self.record.tau0_s) ** 2
        if density == "s_x":
            return s_x
        s_phi = (math.tau * (self.carrier_hz or 0)) ** 2 * s_x
        return s_phi if density == "s_phi" else 10 * np.log10(s_phi / 2)

    def as_json(self) -> dict[str, Any]:
        """Return what `tauscope analyze --spectrum --json` prints under `spectrum`."""
        columns: dict[str, Floats | None] = {
            "f_hz": self.f_hz,
            **{each: self.convert(each) if self.can_give(each) else None for each in DENSITIES},
            "s_y_low": self.low,
            "s_y_high": self.high,
            "edf": self.edf,
            "response": self.response,
            "s_y_floor": self.floor,
            "s_y_fit": self.fit,
        }
        unknown = np.full(self.f_hz.size, np.nan)
        return {
            **{key: json_list(unknown if each is None else each) for key, each in columns.items()},
            "bridged": self.bridged.tolist(),
            "carrier_hz": self.carrier_hz,
            "lines": [asdict(line) for line in self.lines],
            "summary": self.summary,
            "explanation": self.explanation,
            **notices_as_json(self.notices),
        }


def step_gain(f_hz: Floats, tau0_s: float) -> Floats:
    """Return y over x at each frequency, if y is the step of x over τ0. It tends to 2πf at low f."""
    return np.asarray(2 * np.sin(np.pi * f_hz * tau0_s) / tau0_s)


def json_list(values: Floats) -> list[Any]:
    """Return an array of any shape as lists, with None for NaN."""
    return list(np.where(np.isfinite(values), values, np.array(None)).tolist())


def line_text(line: SpectralLine) -> str:
    """Give a line's frequency, period and size."""
    sideband = "" if line.dbc is None else f", {line.dbc:.1f} dBc"
    return (
        f"{line_name(line)}: Δf/f ±{line.peak:.2e} ({line.low:.2e} to {line.high:.2e}), "
        f"phase ±{format_quantity(line.phase_peak_s, 's', 3)}{sideband}"
    )


def line_name(line: SpectralLine) -> str:
    """Give a line's frequency and period."""
    return f"{format_quantity(line.frequency_hz, 'Hz')}, period {format_quantity(line.period_s, 's')}"


def line_sentences(spectrum: Spectrum) -> list[str]:
    """List the lines and warn of aliases, or say that there are none."""
    if not spectrum.lines:
        return ["No line stands out from the noise."] if spectrum.f_hz.size else []
    rate = format_quantity(1 / spectrum.record.tau0_s, "Hz", 6)
    nyquist = format_quantity(0.5 / spectrum.record.tau0_s, "Hz")
    return [
        *(f"Line at {line_text(line)}." for line in spectrum.lines),
        f"Sizes are peak values, as read. A line above {nyquist}, the Nyquist frequency, "
        f"shows at an alias: one that is listed at f may truly be at any multiple of {rate} ± f.",
    ]
