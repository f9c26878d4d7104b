"""The spectrum of a run: Welch estimates in logarithmic bins, with its lines, the floor and the fit.

Each lower band of frequencies has longer segments.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.noise.lines import MOST_LINES, Peak
from tauscope.core.analysis.noise.welch import Stretches, Welch, bridged_stretches, unbroken_stretches, welch
from tauscope.core.analysis.results import Analysis, AnalysisOptions
from tauscope.core.analysis.spectra.results import NO_CARRIER, SpectralLine, Spectrum, step_gain
from tauscope.core.notice import Notice, info, warning
from tauscope.core.progress import Progress, in_parts, no_progress
from tauscope.core.record import ESTIMATOR_NAMES, Floats, Record, check_clock_readings
from tauscope.core.resolution.noise_floor import reading_deviation
from tauscope.core.stats.confidence import interval
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.reading_windows import shared_jitter, window_gain
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.wording import count

_DEFAULTS = AnalysisOptions()
_FEWEST_VALUES = 16  # A shorter stretch gives only a handful of points, each with two degrees of freedom.
_BINS_A_DECADE = 20
_SHORTEST = 256  # Segment length of the highest band.
_LONGER_BY = 8  # Ratio of the segment lengths of neighbouring bands.
_FIRST_POINT = 16  # Lowest point of a band, where the taper raises random-walk FM by only 0.4 %.
_FIRST_OF_QUARTERS = 4  # The two lowest bands scatter far more than the taper biases them.
_FIRST_OF_WHOLE = 2  # Removing the mean spoils points 0 and 1.
_WORTH_A_BAND = 3  # Segments closer in length to the next band's would cost time and add little.
_MOST_ADDED = 0.1  # Share of the power that bridging may add unasked: 0.4 dB.
_MOST_ADDED_ON_REQUEST = 0.5  # The same if gaps are to be averaged: 1.8 dB.
_ENOUGH = 0.5  # A band whose segments reach this share of the readings without bridging is not bridged.
_CUT_SHORT_BELOW = 0.25  # Gaps earn a warning once the longest stretch is under this share of the run.


def spectrum(
    record: Record, options: AnalysisOptions = _DEFAULTS, *, progress: Progress | None = None
) -> Spectrum:
    """Work out the spectrum of the readings, by Welch's method in logarithmic bins, and find its lines.

    Of the `options`, it uses `confidence`, `average_gaps` and `floor`. The floor is shown, not subtracted.
    """
    check_clock_readings(record, "A spectrum")
    return spectrum_of(analyze(record, replace(options, stats=())), progress or no_progress)


def spectrum_of(analysis: Analysis, progress: Progress) -> Spectrum:
    """Do the same as `spectrum`, with the record, the options and the fitted noise of an analysis."""
    record = analysis.record
    options = analysis.options
    bins = binned_spectrum(record, options.average_gaps, progress)
    # A mixer keeps the phase in radians, so readings that were scaled stand for another carrier.
    carrier_hz = record.nominal_hz / abs(record.provenance.scale) if record.nominal_hz else None
    ends = [interval(1.0, edf, options.confidence) for edf in bins.edf.tolist()]
    low, high = bins.s_y * np.reshape(ends, (-1, 2)).T ** 2
    peaks = analysis._fit.peaks if analysis._fit else []
    listed = sorted(peaks[:MOST_LINES])
    model = analysis._fit.model if analysis._fit and bins.f_hz.size else None
    floor = _measured_floor(record, options.floor, bins.f_hz) if options.floor else None
    progress(1.0)
    return Spectrum(
        record=record,
        confidence=options.confidence,
        carrier_hz=carrier_hz,
        f_hz=bins.f_hz,
        s_y=bins.s_y,
        low=low,
        high=high,
        edf=bins.edf,
        bridged=bins.bridged,
        response=_response(record, bins.f_hz),
        floor=_stated_floor(record, bins.f_hz) if floor is None else floor,
        floor_is_measured=floor is not None,
        fit=None if model is None else model.readings_spectrum(bins.f_hz),
        lines=tuple(_line(each, record, carrier_hz, options.confidence) for each in listed),
        summary=_summary(record, bins),
        explanation=_explanation(record) if bins.f_hz.size else "",
        notices=tuple(_notices(record, bins, options.average_gaps, carrier_hz, peaks)),
    )


def _response(record: Record, f_hz: Floats) -> Floats:
    return window_gain(record.window.estimator, f_hz, record.window.gate_s) ** 2


def _stated_floor(record: Record, f_hz: Floats) -> Floats | None:
    """Return the data sheet's floor: white PM for jitter that readings share, white FM for the rest."""
    if (sigma := reading_deviation(record)) is None:
        return None
    shared = shared_jitter(record.window)
    white = 2 * record.tau0_s * (sigma * record.provenance.scale) ** 2
    return np.asarray(white * (1 - shared + 2 * shared * np.sin(np.pi * f_hz * record.tau0_s) ** 2))


def _measured_floor(record: Record, floor_run: Record, f_hz: Floats) -> Floats | None:
    own = binned_spectrum(floor_run, False, no_progress)
    if not own.f_hz.size:
        return None
    s_y = own.s_y * (record.provenance.scale / floor_run.provenance.scale) ** 2
    return np.asarray(np.interp(f_hz, own.f_hz, s_y, left=np.nan))


def _line(peak: Peak, record: Record, carrier_hz: float | None, confidence: float) -> SpectralLine:
    f_hz = peak.frequency / record.tau0_s
    phase_peak_s = peak.size / float(step_gain(np.array(f_hz), record.tau0_s))
    reach = NormalDist().inv_cdf((1 + confidence) / 2) * peak.size_u
    return SpectralLine(
        frequency_hz=f_hz,
        period_s=1 / f_hz,
        peak=peak.size,
        low=max(0.0, peak.size - reach),
        high=peak.size + reach,
        phase_peak_s=phase_peak_s,
        dbc=20 * math.log10(math.pi * carrier_hz * phase_peak_s) if carrier_hz else None,
        response=float(_response(record, np.array(f_hz))),
    )


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins of a spectrum, from the lowest frequency up."""

    f_hz: Floats
    s_y: Floats
    edf: Floats
    bridged: np.typing.NDArray[np.bool_]
    longest_used: int  # Length of the longest stretch, with any bridged gaps in it.
    gaps_bridged: int
    added_power: float  # Share that bridging adds to the power of white noise, in the `bridged` bins.


def binned_spectrum(record: Record, average_gaps: bool, progress: Progress) -> Bins:
    """Estimate S_y of the readings. Gaps in frequency readings are bridged only with `average_gaps`."""
    unbroken = unbroken_stretches(record)
    may_bridge = record.missing and (record.is_phase or average_gaps)
    most_added = _MOST_ADDED_ON_REQUEST if average_gaps else _MOST_ADDED
    bridged = bridged_stretches(record, most_added) if may_bridge else unbroken
    columns = [np.empty((4, 0))]
    top_hz = 0.5 / record.tau0_s
    stretches = bridged
    for (length, first_point), part in in_parts(progress, _bands(unbroken, bridged)):
        is_enough = unbroken.within_reach(length) >= _ENOUGH * bridged.within_reach(length)
        stretches = unbroken if is_enough else bridged
        estimate = welch(stretches, length, record.tau0_s, part)
        f_hz, s_y, edf = _binned(estimate, first_point, top_hz)
        columns.append(np.array([f_hz, s_y, edf, np.full(f_hz.size, stretches.gaps.size)]))
        top_hz = (first_point - 0.5) * estimate.step_hz
    f_hz, s_y, edf, gaps = np.concatenate(columns[::-1], axis=1)
    kept = s_y > 0
    longest = stretches.longest
    gaps_bridged = int(gaps.max(initial=0))
    return Bins(f_hz[kept], s_y[kept], edf[kept], gaps[kept] > 0, longest, gaps_bridged, bridged.added_power)


def _bands(unbroken: Stretches, bridged: Stretches) -> list[tuple[int, int]]:
    """List each band's segment length and first point, from the highest band down."""
    if bridged.longest < _FEWEST_VALUES:
        return []
    quarter, whole = bridged.segment_lengths
    lengths: list[tuple[int, int]] = []
    length = _SHORTEST
    while length > _FEWEST_VALUES and unbroken.within_reach(length) < _ENOUGH * unbroken.within_reach(1):
        length //= 2  # Where gaps are dense, the highest band still rests on most of the readings.
    while length * (_WORTH_A_BAND if lengths else 1) < quarter:
        lengths.append((length, min(_FIRST_POINT, length // 4)))
        length *= _LONGER_BY
    if quarter >= _FEWEST_VALUES:
        lengths.append((quarter, _FIRST_OF_QUARTERS))
    return [*lengths, (whole, _FIRST_OF_WHOLE)]


def _binned(estimate: Welch, first_point: int, top_hz: float) -> tuple[Floats, Floats, Floats]:
    """Average the power of the points below `top_hz` in bins of equal logarithmic width."""
    stop = min(math.ceil(top_hz / estimate.step_hz), estimate.length // 2)
    count = max(1, round(_BINS_A_DECADE * math.log10(stop / first_point)))
    edges = np.unique(np.geomspace(first_point, stop, count + 1).round().astype(np.int64))
    points = np.diff(edges)
    s_y = np.add.reduceat(estimate.s_y[:stop], edges[:-1]) / points
    return (edges[:-1] + (points - 1) / 2) * estimate.step_hz, s_y, estimate.edf_of_means(points)


def _summary(record: Record, bins: Bins) -> str:
    """Say in one sentence what the curve is, or why there is none."""
    if bins.longest_used < _FEWEST_VALUES:
        return f"There is no spectrum: it needs {_FEWEST_VALUES + int(record.is_phase)} readings with no gap."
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


def _explanation(record: Record) -> str:
    """Say how the readings' spectrum differs from the oscillator's."""
    window = record.window
    nyquist = format_quantity(0.5 / record.tau0_s, "Hz")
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


def _notices(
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
