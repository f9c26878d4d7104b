"""The fit, its words and the spectrum share one list of lines."""

import re
from dataclasses import replace

import numpy as np
import pytest

from support.notices import codes
from support.plain_sums import record_of
from support.realistic import OSCILLATORS, PURE, Oscillator, Signal
from tauscope.core import AnalysisOptions, Analyzer, analyze, fit_noise, spectrum
from tauscope.core.analysis.noise import lines
from tauscope.core.analysis.noise.lines import MOST_LINES, find_lines
from tauscope.core.analysis.spectra.results import line_sentences
from tauscope.core.analysis.spectra.spectrum import spectrum_of
from tauscope.core.progress import no_progress
from tauscope.core.record import Provenance

THREE = ((1e-10, 300), (1e-10, 47), (1e-10, 3.3))
GAPS = {"1 %": 0.01, "10 %": 0.1, "every 7th": np.s_[3::7], "long": np.s_[2000:3500]}


def disturbed(sinusoids, counter="pi", missing=None):
    oscillator = Oscillator(white=1e-11, flicker=1e-12, lines=tuple(sinusoids))
    return Signal(oscillator, 6000, seed=1).read(counter, missing=missing)


def periods(peaks):
    return sorted((1 / peak.frequency for peak in peaks), reverse=True)


@pytest.mark.parametrize("missing", [None, 0.01])
@pytest.mark.parametrize("counter", ["phase", "triangle"])
@pytest.mark.parametrize("size", [4e-12, 1e-10])
def test_the_fit_and_the_spectrum_state_the_same_lines(size, counter, missing):
    analysis = analyze(disturbed([(size, 37.1), (size, 6.3)], counter, missing))
    found, text = spectrum_of(analysis, no_progress), fit_noise(analysis).text
    assert [line.period_s for line in found.lines] == pytest.approx([37.1, 6.3], rel=0.01)
    assert [line.frequency_hz for line in analysis.model.lines] == [line.frequency_hz for line in found.lines]
    in_fit = re.findall(r"a line of (\S+) peak \(as read\) with a period of (\S+) s", text)
    in_spectrum = re.findall(r"period (\S+) s: Δf/f ±(\S+) ", " ".join(line_sentences(found)))
    assert [(float(peak), period) for peak, period in in_fit] == [(float(p), t) for t, p in in_spectrum]
    assert "hump" not in text


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("counter", ["phase", "pi"])
def test_gaps_hide_no_line_and_make_no_image(counter, gaps):
    found = spectrum(disturbed(THREE, counter, GAPS[gaps]))
    assert [line.period_s for line in found.lines] == pytest.approx([300, 47, 3.3], rel=0.003)
    as_read = [peak * np.sinc(1 / period_s) for peak, period_s in THREE]
    assert [line.peak for line in found.lines] == pytest.approx(as_read, rel=0.02, abs=0)
    assert ("lines_gaps_bridged" in codes(found)) == (gaps != "long")


@pytest.mark.parametrize("cycles_apart", [4, 8, 12, 14, 16, 24])
def test_two_close_lines_are_told_apart(cycles_apart):
    other_s = 1 / (1 / 20 + cycles_apart / 6000)
    peaks = find_lines(disturbed([(2e-11, 20), (2e-11, other_s)]))
    assert periods(peaks) == pytest.approx([20, other_s], rel=0.001)
    assert [peak.size for peak in peaks] == pytest.approx([2e-11] * 2, rel=0.05, abs=0)


def test_of_many_harmonics_the_same_largest_are_kept():
    analysis = analyze(disturbed([(2e-10 / k, 101 / k) for k in range(1, 26)], "triangle"))
    found = spectrum_of(analysis, no_progress)
    expected = [k / 101 for k in range(1, MOST_LINES + 1)]
    assert [line.frequency_hz for line in found.lines] == pytest.approx(expected, rel=0.002)
    assert len(analysis.model.lines) == MOST_LINES and "lines_not_listed" in codes(found)


@pytest.mark.parametrize("name", ["gpsdo", "ringing"])
def test_a_servos_hump_is_no_line(name):
    model = analyze(Signal(OSCILLATORS[name], 10_000, seed=1).read("triangle")).model
    assert model.humps and not model.lines


@pytest.mark.parametrize("gaps", GAPS)
def test_pure_noise_with_gaps_seldom_has_a_line(gaps):
    signals = [Signal(each, 4000, seed) for each in PURE.values() for seed in range(4)]
    records = [signal.read(counter, missing=GAPS[gaps]) for signal in signals for counter in ("phase", "pi")]
    assert sum(bool(find_lines(record)) for record in records) <= 1


@pytest.mark.parametrize("kind", ["fractional", "phase"])
def test_a_long_run_is_sampled_and_keeps_its_fast_and_slow_lines(kind, monkeypatch):
    sinusoids = ((0.1, 50_000), (0.1, 2048), (3, 63.9), (0.1, 3.3))  # 63.9 would alias in plain means of 64.
    time = np.arange(1_500_000)
    y = np.random.default_rng(0).standard_normal(time.size)
    y += sum(size * np.sin(2 * np.pi * time / period) for size, period in sinusoids)
    values = np.cumsum(y) if kind == "phase" else y
    values[::4096] = values[:200_000] = np.nan
    values[1_400_001:] += 1e6 * (kind == "phase")
    transformed, welch = [], lines.welch
    monkeypatch.setattr(lines, "welch", lambda *given: transformed.append(given[0].y.size) or welch(*given))
    peaks = find_lines(record_of(values, kind, provenance=Provenance(phase_breaks=(1_400_001,))))
    assert periods(peaks) == pytest.approx([period for _, period in sinusoids], rel=0.01)
    assert [peak.size for peak in peaks] == pytest.approx([3, 0.1, 0.1, 0.1], rel=0.15)
    assert max(transformed) < 530_000


def test_a_live_run_has_the_lines_of_its_file_and_seldom_seeks_them(monkeypatch):
    whole, analyzer, lineage, searches = disturbed(THREE, "triangle", 0.01), Analyzer(), object(), []
    offline = analyze(whole).model.lines
    search = lines._search
    monkeypatch.setattr(lines, "_search", lambda *given: searches.append(given) or search(*given))
    for count in range(5700, 6001, 10):
        live = analyzer.update(
            replace(whole, values=whole.values[:count], lineage=lineage), AnalysisOptions()
        )
    assert live.model.lines == offline and len(searches) == 3
