"""Words for a spectrum's lines, and the caveat on its fit."""

from tauscope.core.analysis.spectra.results import SpectralLine, Spectrum
from tauscope.core.units import format_quantity

FIT_CAVEAT = "The fitted noise is a model, not a measurement. Below a servo's hump it can be far too high."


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
