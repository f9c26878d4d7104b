"""The spectrum of a run: its bins, intervals and lines, the floor and the fit."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from tauscope.core.analysis.analyzer import analyze
from tauscope.core.analysis.noise.lines import MOST_LINES, Peak
from tauscope.core.analysis.results import Analysis, AnalysisOptions
from tauscope.core.analysis.spectra import wording
from tauscope.core.analysis.spectra.bins import binned_spectrum
from tauscope.core.analysis.spectra.results import SpectralLine, Spectrum, step_gain
from tauscope.core.progress import Progress, no_progress
from tauscope.core.record import Floats, Record
from tauscope.core.resolution.noise_floor import reading_deviation
from tauscope.core.stats.confidence import interval
from tauscope.core.theory.reading_windows import shared_jitter, window_gain

_DEFAULTS = AnalysisOptions()


def spectrum(
    record: Record, options: AnalysisOptions = _DEFAULTS, *, progress: Progress | None = None
) -> Spectrum:
    """Work out the spectrum of the readings, by Welch's method in logarithmic bins, and find its lines.

    Of the `options`, it uses `confidence`, `average_gaps` and `floor`. The floor is shown, not subtracted.
    """
    return spectrum_of(analyze(record, replace(options, stats=())), progress or no_progress)


def spectrum_of(analysis: Analysis, progress: Progress) -> Spectrum:
    """Do the same as `spectrum`, with the record, the options and the fitted noise of an analysis."""
    record = analysis.record
    options = analysis.options
    bins = binned_spectrum(record, options.average_gaps, progress)
    carrier_hz = _carrier_hz(record)
    ends = [interval(1.0, edf, options.confidence) for edf in bins.edf.tolist()]
    low, high = bins.s_y * np.reshape(ends, (-1, 2)).T ** 2
    peaks = analysis._fit.peaks if analysis._fit else []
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
        lines=tuple(
            _line(peak, record, carrier_hz, options.confidence) for peak in sorted(peaks[:MOST_LINES])
        ),
        summary=wording.summary(record, bins),
        explanation=wording.explanation(record) if bins.f_hz.size else "",
        notices=tuple(wording.notices(record, bins, options.average_gaps, carrier_hz, peaks)),
    )


def _carrier_hz(record: Record) -> float | None:
    """Return the carrier. A mixer keeps the phase in radians, so scaled readings stand for another one."""
    return record.nominal_hz / abs(record.provenance.scale) if record.nominal_hz else None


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
    frequency_hz = peak.frequency / record.tau0_s
    f_hz = np.array(frequency_hz)
    phase_peak_s = peak.size / float(step_gain(f_hz, record.tau0_s))
    reach = NormalDist().inv_cdf((1 + confidence) / 2) * peak.size_u
    return SpectralLine(
        frequency_hz=frequency_hz,
        period_s=1 / frequency_hz,
        peak=peak.size,
        low=max(0.0, peak.size - reach),
        high=peak.size + reach,
        phase_peak_s=phase_peak_s,
        dbc=20 * math.log10(math.pi * carrier_hz * phase_peak_s) if carrier_hz else None,
        response=float(_response(record, f_hz)),
    )
