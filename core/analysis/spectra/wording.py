"""Words for a spectrum and its lines."""

import math
from collections.abc import Iterator

from tauscope.core.analysis.noise.lines import MOST_LINES, Peak
from tauscope.core.analysis.spectra.bins import FEWEST_VALUES, Bins
from tauscope.core.analysis.spectra.results import NO_CARRIER, SpectralLine, Spectrum
from tauscope.core.notice import Notice, info, warning
from tauscope.core.record import ESTIMATOR_NAMES, Record
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.reading_windows import window_gain
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.wording import count

FIT_CAVEAT = "The fitted noise is a model, not a measurement. Below a servo's hump it can be far too high."
_CUT_SHORT_BELOW = 0.25  # Gaps earn a warning once the longest stretch is under this share of the run.


def summary(record: Record, bins: Bins) -> str:
    """Say in one sentence what the curve is, or why there is none."""
    if bins.longest_used < FEWEST_VALUES:
        return f"There is no spectrum: it needs {FEWEST_VALUES + int(record.is_phase)} readings with no gap."
    if not bins.f_hz.size:
        return "There is no spectrum: the readings show no noise."
    if record.is_phase:
        return "This is the spectrum of the sampled phase, with the counter's noise and any aliases."
    window = record.window
    name = ESTIMATOR_NAMES[window.estimator][0]
    assumed = "an assumed" if window.assumed else "an" if window.estimator == "omega" else "a"
    has_dead_time = Shape.of(window).gate < 1
    dead_time = f" with {format_quantity(window.dead_time_s, 's', 3)} of dead time" if has_dead_time else ""
    return f"This is the readings' spectrum through {assumed} {name} window{dead_time}, not the oscillator's."


def explanation(record: Record) -> str:
    """Say how the readings' spectrum differs from the oscillator's."""
    window = record.window
    nyquist = _nyquist(record)
    sentences = ["Nothing is corrected, and the counter's own noise is included."]
    if record.is_phase:
        sentences.append(f"Sampling folds all phase noise above {nyquist} into the curve.")
    else:
        gain = float(window_gain(window.estimator, 0.5 / record.tau0_s, window.gate_s)) ** 2
        loss = f"{-10 * math.log10(gain):.1f} dB" if gain > 0 else "everything"
        sentences.append(
            f"The window multiplies the oscillator's Sy by its response, which takes off {loss} at "
            f"{nyquist}. What it passes above that frequency is folded into the curve."
        )
    if not record.is_phase and not Shape.of(window).is_seamless:
        sentences.append(
            "These windows don't cover time evenly, so fast noise is folded down to the lowest frequencies "
            "too: it raises white FM, and makes white PM look like white FM."
        )
    return " ".join(sentences)


def notices(
    record: Record, bins: Bins, average_gaps: bool, carrier_hz: float | None, peaks: list[Peak]
) -> Iterator[Notice]:
    """Yield what was done about gaps, lines and the carrier."""
    yield from _gap_notices(record, bins, average_gaps)
    if any(peak.bridged for peak in peaks):
        text = "Lines were sought with short gaps filled in, and their sizes allow for that."
        yield info(text, code="lines_gaps_bridged")
    if not bins.f_hz.size:
        return
    if carrier_hz is None:
        yield Notice(NO_CARRIER, "info", code="no_carrier")
    elif carrier_hz != record.nominal_hz:
        text = "L(f) and Sφ are for a carrier of {}, which is the nominal frequency divided by {--scale}."
        yield info(text, format_quantity(carrier_hz, "Hz", 9), code="carrier_scaled")
    if len(peaks) > MOST_LINES:
        text = "Only the {} largest of {} lines are listed."
        yield info(text, MOST_LINES, len(peaks), code="lines_not_listed")


def _gap_notices(record: Record, bins: Bins, average_gaps: bool) -> Iterator[Notice]:
    if bins.bridged.any():
        yield warning(
            "Up to {} the spectrum is approximate: it bridges {}, with {}. "
            "That adds {:.2g} % to the power of {}, and may add more to other noise.",
            format_quantity(float(bins.f_hz[bins.bridged].max()), "Hz", 3),
            count(bins.gaps_bridged, "gap"),
            "a straight line in the phase" if record.is_phase else "the mean of the readings on each side",
            100 * bins.added_power,
            "white PM" if record.is_phase else "white FM",
            code="spectrum_gaps_bridged",
        )
    breaks = len(record.provenance.phase_breaks) if record.is_phase else 0
    cuts = {"gap": record.gaps - bins.gaps_bridged, "phase break": breaks}
    if not (named := " and ".join(count(number, noun) for noun, number in cuts.items() if number)):
        return
    text = "The run is cut at {}. Its longest stretch, {}, limits how low the spectrum reaches."
    facts = named, format_duration(bins.longest_used * record.tau0_s)
    if bins.longest_used >= _CUT_SHORT_BELOW * record.values.size:
        yield info(text, *facts, code="spectrum_cut_at_gaps")
    else:
        remedy = "" if record.is_phase or average_gaps else " {--average-gaps} may reach lower."
        yield warning(text + remedy, *facts, code="spectrum_cut_short")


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
    return [
        *(f"Line at {line_text(line)}." for line in spectrum.lines),
        f"Sizes are peak values, as read. A line above {_nyquist(spectrum.record)}, the Nyquist frequency, "
        f"shows at an alias: one that is listed at f may truly be at any multiple of {rate} ± f.",
    ]


def _nyquist(record: Record) -> str:
    return format_quantity(0.5 / record.tau0_s, "Hz")
