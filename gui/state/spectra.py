"""The spectrum and the dynamic ADEV are products that are worked out only while their tabs are on display."""

from dataclasses import replace

from tauscope.core.analysis.spectra.dynamic import DynamicAdev, dynamic_adev
from tauscope.core.analysis.spectra.results import Spectrum
from tauscope.core.analysis.spectra.spectrum import spectrum
from tauscope.core.progress import Progress
from tauscope.core.resolution.kept_floors import floor_for
from tauscope.gui.state.products import Product, Request, Subject

_BEAT_S = 1.2
"""Both are worked out afresh from the whole run, so a live run's are renewed less often than its σ(τ)."""


def _spectrum(subject: Subject, request: Request, progress: Progress) -> Spectrum:
    options = request.options
    if request.subtract_floor:
        options = replace(options, floor=floor_for(subject.raw)[0])
    return spectrum(subject.record, options, progress=progress)


def _dynamic(subject: Subject, request: Request, progress: Progress) -> DynamicAdev:
    return dynamic_adev(subject.record, request.options, window_s=request.dynamic_window_s, progress=progress)


def _spectrum_choices(request: Request) -> object:
    options = request.options
    return options.confidence, options.average_gaps, request.subtract_floor, request.floors_changed


def _dynamic_choices(request: Request) -> object:
    return request.options.confidence, request.options.average_gaps, request.dynamic_window_s


SPECTRUM = Product[Spectrum](lambda: _spectrum, _spectrum_choices, _BEAT_S, is_quick=False, is_long=True)
DYNAMIC = Product[DynamicAdev](lambda: _dynamic, _dynamic_choices, _BEAT_S, is_quick=False, is_long=True)
