"""The line finder, whose lines the noise fit, the corrections and the spectrum share.

A line is a narrow peak that stands further above its neighbours than noise could put it. Frequencies are in
cycles a period.
"""

import math
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.noise.welch import Stretches, Welch, bridged_stretches, excerpt, welch
from tauscope.core.progress import no_progress
from tauscope.core.record import Floats, Integers, Record

MOST_LINES = 20  # A square wave or a coarse last digit makes hundreds, of which only the largest help.
_FEWEST_CYCLES = 8  # With fewer cycles in a segment, a peak has too few neighbours to be told from a hump.
_FALSE_ALARMS = 0.005  # Share of searches in which noise alone shows a line. A run has two or three.
_LOBE = 2  # Points to each side over which a Hann taper spreads a line.
_FEWEST_NEIGHBOURS = 12  # Points on each side that give the background, at low frequencies.
_MOST_NEIGHBOURS = 64  # The same, where the noise's shape allows more.
_NEIGHBOURS_WITHIN = 1 / 8  # Real noise is taken to be smooth within this share of a frequency.
_RESONANCE_WITHIN = 1 / 4  # A servo's resonance is still high within this share of its frequency,
_FEWEST_NEAR = 2  # and at this many points at least.
_POINTS_PER_INDEPENDENT = 35 / 18  # Neighbouring points per independent one, with a Hann taper.
_SMALLEST_SHARE = 1e-20  # Share of the strongest point's power below which a point is only rounding.
_HIGHEST_FLANK = 0.15  # Share of its height that a line keeps beside its lobe. Noise bursts are wider.
_TABLE_ROWS = 200  # Quantiles of F are costly and smooth, so they are interpolated in a table this long.
_SPLIT_SHARE = 0.7  # A peak is several lines if finer peaks within it hold this share of its power.
_MOST_ADDED = 0.5  # Share of the power that bridging may add, which covers one gap in every 5 readings.
_LONGEST_BRIDGED = 1 / 64  # Share of the readings in one gap, beyond which it is better to cut there.
_BLOCK = 1 << 16  # Slots in a block of a long run.
_BLOCKS = 8  # Blocks that are searched for fast lines, which bounds the cost of the transforms.
_THINNING = 64  # Periods between the means in which a long run's slow lines are sought.
_HIGHEST_THINNED = 1 / 32  # Cycles a mean up to which they are: the gain is flat, and aliases are 60 dB down.


class Peak(NamedTuple):
    """A sinusoid that swings the readings by ± `size`, with the standard uncertainty `size_u`."""

    frequency: float
    size: float
    size_u: float
    bridged: bool = False  # Whether it was found in readings whose short gaps were filled in.


def find_lines(record: Record) -> list[Peak]:
    """List the lines, the largest first."""
    if record.values.size <= _BLOCKS * _BLOCK:
        fast = _bridged(record)
        peaks = _search(fast, 1, 0.5)
    else:
        fast, slow = _sampled(record)
        peaks = _search(slow, _THINNING, _HIGHEST_THINNED / _THINNING)
        peaks += _unlisted(_search(fast, 1, 0.5), peaks, 4 / _BLOCK)
    return _largest_first(_allow_for_bridging(peaks, fast, record.is_phase) if fast.gaps.size else peaks)


def _largest_first(peaks: list[Peak]) -> list[Peak]:
    return sorted(peaks, key=lambda peak: -peak.size)


def _search(stretches: Stretches, step: int, highest: float) -> list[Peak]:
    """Find the lines up to the frequency `highest`, in values that are `step` periods apart.

    Averaged segments decide where they can, since a burst of noise or a wandering line misleads them less.
    Segments of the whole length add the slowest lines, refine the frequencies, and tell close lines apart.
    """
    quarter, whole = stretches.segment_lengths
    if whole <= 2 * _FEWEST_CYCLES:
        return []
    fine = welch(stretches, whole, step, no_progress)
    coarse = welch(stretches, quarter, step, no_progress)
    averaged = _peaks(coarse, highest)
    resolved = _largest_first(_peaks(fine, highest))[: 2 * MOST_LINES] if averaged else []
    reach = 2 * _LOBE * coarse.step_hz  # Closer lines share points of their lobes.
    split: set[Peak] = set()
    for index, peak in enumerate(averaged):
        parts = [each for each in resolved if abs(each.frequency - peak.frequency) < reach]
        if len(parts) == 1 and abs(parts[0].frequency - peak.frequency) < fine.step_hz:
            averaged[index] = peak._replace(frequency=parts[0].frequency)
        elif len(parts) > 1 and sum(each.size**2 for each in parts) > _SPLIT_SHARE * peak.size**2:
            split.update(parts)
    peaks = sorted(split) + _unlisted(averaged, sorted(split), _LOBE * coarse.step_hz)
    slowest = _peaks(fine, min(highest, _FEWEST_CYCLES * coarse.step_hz))
    return peaks + _unlisted(slowest, peaks, coarse.step_hz)


def _unlisted(found: list[Peak], listed: list[Peak], resolution: float) -> list[Peak]:
    frequencies = np.array([peak.frequency for peak in listed])
    return [peak for peak in found if not (abs(frequencies - peak.frequency) < resolution).any()]


def _bridged(record: Record) -> Stretches:
    return bridged_stretches(record, _MOST_ADDED, _LONGEST_BRIDGED * record.readings)


def _sampled(record: Record) -> tuple[Stretches, Stretches]:
    """Return a few blocks spread over a long run, and means of all of it, with triangular weights."""
    starts = range(0, record.values.size, _BLOCK)
    filled = [start for start in starts if not np.isnan(record.values[start : start + _BLOCK]).all()]
    chosen = {filled[index] for index in np.linspace(0, len(filled) - 1, _BLOCKS).round().astype(int)}
    rising = (np.arange(_THINNING) + 0.5) / _THINNING**2
    blocks = []
    gaps = []
    means = []
    for start in starts:
        # The margins let a gap at the block's edge be bridged, and hold the end of its last mean.
        margin = min(start, _THINNING)
        block = _bridged(excerpt(record, start - margin, start + _BLOCK + 2 * _THINNING))
        y = block.y[margin : margin + _BLOCK + _THINNING]
        rows = y[: y.size // _THINNING * _THINNING].reshape(-1, _THINNING)
        means.append(rows[:-1] @ rising + rows[1:] @ rising[::-1])
        if start in chosen:
            blocks += [y, np.full(1, np.nan)]
            gaps.append(block.gaps)
    return Stretches(np.concatenate(blocks), np.concatenate(gaps)), Stretches(np.concatenate(means))


def _allow_for_bridging(peaks: list[Peak], stretches: Stretches, is_phase: bool) -> list[Peak]:
    """Restore what the filled values took from each line, and drop the images that they may have made.

    A filled value keeps the share D² of a line in phase, and D²·cos(2πfg) in frequency, where D is the gain
    of a mean over the g steps of its gap. Regular gaps gather their errors into images of the line.
    """
    spans, counts = np.unique(stretches.gaps + is_phase, return_counts=True)
    shares = spans * counts / stretches.within_reach(1)
    kept = []
    largest_image = 0.0
    for frequency, size, size_u, _ in _largest_first(peaks):
        if size > largest_image:
            angles = math.tau * frequency * spans
            gains = (np.sinc(frequency * spans) / np.sinc(frequency)) ** 2
            gains *= 1 if is_phase else np.cos(angles)
            lost = min(float(shares @ (1 - gains)), _MOST_ADDED)
            size_u = math.hypot(size_u, size * lost / math.sqrt(stretches.gaps.size))
            kept.append(Peak(frequency, size / (1 - lost), size_u / (1 - lost), bridged=True))
            largest_image = max(largest_image, kept[-1].size * float(shares @ np.minimum(angles, 2)))
    return kept


def _peaks(estimate: Welch, below: float) -> list[Peak]:
    """List the lines from `_FEWEST_CYCLES` cycles a segment up to the frequency `below`."""
    nyquist = estimate.s_y.size - 1
    last = int(min(nyquist, below / estimate.step_hz))
    if last <= _FEWEST_CYCLES or not (strongest := estimate.s_y[_LOBE:].max()) > 0:
        return []
    power = np.maximum(estimate.s_y[: last + 2 * _MOST_NEIGHBOURS], _SMALLEST_SHARE * strongest)
    edf = _edf_by_scatter(power[_FEWEST_CYCLES:nyquist], estimate.edf)
    power[nyquist:] *= 2  # A one-sided spectrum counts this point once, and the others twice.
    power = np.pad(power, (0, 2 * _MOST_NEIGHBOURS), "reflect")
    at = np.arange(_FEWEST_CYCLES, last + 1)
    at = at[(power[at] > power[at - 1]) & (power[at] >= power[at + 1])]

    summed_logs = np.cumsum(np.log(power / strongest))
    far = _reach(at)
    near = np.clip((at * _RESONANCE_WITHIN).astype(np.int64), _LOBE + _FEWEST_NEAR, far)
    background, close_by = (strongest * _level(summed_logs, at, reach, edf) for reach in (far, near))
    # Where the spectrum rises as f² or f³, its logarithm is curved, and its geometric mean is this much low.
    expected = np.maximum(background, close_by) * np.exp((far / at) ** 2)

    peaks = []
    for index in np.flatnonzero(power[at] > _thresholds(at, last, nyquist, edf) * expected):
        centre = at[index]
        noise = background[index]
        lobe = np.arange(centre - _LOBE, min(centre + _LOBE, nyquist) + 1)
        flank = min(power[centre - _LOBE - 1], power[centre + _LOBE + 1])
        if power[lobe].max() > power[centre] or flank - noise > _HIGHEST_FLANK * (power[centre] - noise):
            continue
        excess = np.maximum(power[lobe] - noise, 0) * np.where(lobe == nyquist, 0.5, 1)
        size = math.sqrt(2 * excess.sum() * estimate.step_hz)
        size_u = math.sqrt(2 * noise * estimate.step_hz * _POINTS_PER_INDEPENDENT / edf)
        peaks.append(Peak(float(lobe @ excess / excess.sum()) * estimate.step_hz, size, size_u))
    return peaks


def _reach(at: Integers) -> Integers:
    """Return how far to each side of these points their neighbours go."""
    neighbours = np.clip((at * _NEIGHBOURS_WITHIN).astype(np.int64), _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
    return np.asarray(np.minimum(_LOBE + neighbours, at - _LOBE))


def _level(summed_logs: Floats, at: Integers, reach: Integers, edf: float) -> Floats:
    """Return the noise's level from a geometric mean, which follows a slope and which lines hardly raise."""
    from scipy.special import digamma

    above = summed_logs[at + reach] - summed_logs[at + _LOBE]
    below = summed_logs[at - _LOBE - 1] - summed_logs[at - reach - 1]
    return np.asarray(edf / 2 * np.exp((above + below) / (2 * (reach - _LOBE)) - digamma(edf / 2)))


def _thresholds(at: Integers, last: int, nyquist: int, edf: float) -> Floats:
    """Return the quantiles of F for a point over its background. Octaves share the false alarms evenly."""
    from scipy.special import fdtri, polygamma

    grid = np.unique(np.geomspace(_FEWEST_CYCLES, last, _TABLE_ROWS).round().astype(np.int64))
    chance = _FALSE_ALARMS / (grid * math.log(2 * last / _FEWEST_CYCLES))
    background_edf = 4 * (_reach(grid) - _LOBE) / (_POINTS_PER_INDEPENDENT * polygamma(1, edf / 2))
    thresholds: Floats = np.interp(at, grid, fdtri(edf, background_edf, 1 - chance))
    # Next to the Nyquist frequency a point is its own mirror image, and has half the degrees of freedom.
    thresholds[at >= nyquist - 1] = fdtri(edf / 2, background_edf[-1] / 2, 1 - chance[-1])
    return thresholds


def _edf_by_scatter(power: Floats, steady_edf: float) -> float:
    """Return the degrees of freedom that the points' own scatter shows, up to those of steady noise.

    In a run that has a bad stretch, a few segments outweigh the rest, and so the points scatter more.
    """
    from scipy.special import fdtri

    apart = _LOBE + 1
    if power.size <= apart:
        return steady_edf
    scatter = np.median(np.abs(np.log(power[apart:] / power[:-apart])))
    edfs = np.geomspace(steady_edf, 2, _TABLE_ROWS)
    return float(np.interp(scatter, np.log(fdtri(edfs, edfs, 0.75)), edfs))
