"""These functions work out the spectrum and the dynamic ADEV for `analyze`, and put them into tables."""

import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from tauscope.cli.tables import number, table, wrapped
from tauscope.cli.terminal import progress_bar
from tauscope.core.analysis.results import Analysis
from tauscope.core.analysis.spectra.dynamic import DynamicAdev, dynamic_adev
from tauscope.core.analysis.spectra.results import Spectrum
from tauscope.core.analysis.spectra.spectrum import spectrum_of
from tauscope.core.analysis.spectra.wording import FIT_CAVEAT, line_sentences
from tauscope.core.analysis.summaries import level_text
from tauscope.core.notice import Notice
from tauscope.core.record import Floats

Extra = Spectrum | DynamicAdev


def work_out_extras(keys: Collection[str], analysis: Analysis, window_s: float | None) -> dict[str, Extra]:
    """Return whichever of `spectrum` and `dynamic` are among `keys`, under those keys."""
    extras: dict[str, Extra] = {}
    if "spectrum" in keys:
        with progress_bar("Spectrum") as progress:
            extras["spectrum"] = spectrum_of(analysis, progress)
    if "dynamic" in keys:
        with progress_bar("Dynamic ADEV") as progress:
            extras["dynamic"] = dynamic_adev(
                analysis.record, analysis.options, window_s=window_s, progress=progress
            )
    return extras


def extra_lines(extra: Extra) -> Iterator[str]:
    """Yield the table, and then the sentences that go with it."""
    is_spectrum = isinstance(extra, Spectrum)
    yield f"{'Spectrum' if is_spectrum else 'Dynamic ADEV'}, with {level_text(extra.confidence)} intervals"
    yield from _spectrum_lines(extra) if isinstance(extra, Spectrum) else _dynamic_lines(extra)
    yield from _notice_lines(extra.notices)


def _spectrum_lines(found: Spectrum) -> Iterator[str]:
    columns = {
        "f (Hz)": _numbers(found.f_hz),
        "Sy (1/Hz)": _numbers(found.s_y),
        "low": _numbers(found.low),
        "high": _numbers(found.high),
    }
    if found.carrier_hz:
        columns["Sφ (rad²/Hz)"] = _numbers(found.convert("s_phi"))
        columns["L(f) (dBc/Hz)"] = [f"{value:.2f}" for value in found.convert("l_dbc")]
    else:
        columns["Sx (s²/Hz)"] = _numbers(found.convert("s_x"))
    columns["response"] = [f"{value:.3f}" for value in found.response]
    for heading, s_y in (("floor Sy", found.floor), ("fitted Sy", found.fit)):
        if s_y is not None:
            columns[heading] = ["-" if math.isnan(value) else f"{value:.2e}" for value in s_y]
    if found.f_hz.size:
        yield from table(columns)
    yield from wrapped(f"{found.summary} {found.explanation} {'' if found.fit is None else FIT_CAVEAT}")
    for sentence in line_sentences(found):
        yield from wrapped(sentence)


def _dynamic_lines(found: DynamicAdev) -> Iterator[str]:
    """The map is too large for a terminal, so each τ gets its usual value and its highest cell."""
    if found.value.size:
        highest = np.arange(found.tau_s.size), np.nanargmax(found.value, axis=1)
        columns = {
            "τ (s)": [f"{tau_s:.8g}" for tau_s in found.tau_s],
            "usual": _numbers(found.usual),
            "highest": _numbers(found.value[highest]),
            "low": _numbers(found.low[highest]),
            "high": _numbers(found.high[highest]),
            "highest in": [found.span_text(column) for column in highest[1]],
            "really is": list(found.labels),
        }
        yield from table(columns, words=("highest in", "really is"))
    yield from wrapped(f"{found.summary} {found.explanation}")


def _notice_lines(notices: Iterable[Notice]) -> Iterator[str]:
    for notice in notices:
        yield from wrapped(notice, "Note: " if notice.severity == "info" else "Warning: ")


def _numbers(values: Floats) -> list[str]:
    return [number(None if math.isnan(value) else value) for value in values.tolist()]
