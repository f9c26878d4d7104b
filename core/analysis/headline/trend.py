"""The mean frequency and the drift, with uncertainties from a posterior over power-law noise models.

The weighting of the mean follows E. Benkler, C. Lisdat and U. Sterr (arXiv 1504.00466): the plain mean is
best for frequency noise, and a least-squares line through the phase for phase noise.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from tauscope.core.analysis.headline.blocks import (
    HUMP_MODES,
    MOST_BLOCKS,
    BlockNoise,
    ReducedRun,
    RunReducer,
    two_sample_variance,
)
from tauscope.core.analysis.headline.spread import Mixture
from tauscope.core.record import Floats, Record
from tauscope.core.robust import centre_and_spread
from tauscope.core.theory.power_law import ALPHAS

_MIXES = 4000  # With this many mixes, the uncertainties move by a few per cent if others are drawn.
_CHANCE_PRESENT = (0.5, 0.05, 0.4, 0.35, 0.53)
"""Prior probability that each noise of `ALPHAS` is present.

The chances were chosen by trial. Higher ones for the slow noises make the uncertainty too large for a pure
noise, and lower ones make it too small for a quartz oscillator whose random walk barely shows.
"""
_CALIBRATION = (1.0, 1.0, 0.95, 0.88, 1.15, *(1.0 for _ in HUMP_MODES))
"""Factor on the variance of each kind of noise, also found by trial.

White and flicker FM would be covered too often, because a slower noise is sometimes seen where there is none.
Random-walk FM would be covered too seldom, because part of it is sometimes taken for flicker.
"""
_QUARTZ_WEIGHT = 2.0
"""Further weight, in an expanded uncertainty, of mixes with both flicker and random-walk FM. Found by trial.

Quartz has both. Without it, a crystal whose random walk barely shows is covered in only about 93 % of runs.
"""
_SLOWEST_CORNER = 3.5
"""Slowest mode at which one noise may give way to the next.

A run can't show a noise that takes over more slowly, so the uncertainties leave such a noise out.
"""
_CHANCE_STEERED = 0.03  # Prior of a hump: so small that it counts only where the run plainly shows it.
_MIXES_FOR_A_HUMP = 120  # Mixes drawn for each of `HUMP_MODES`.
_CHANCE_BESIDE = 0.3  # Prior of white PM, and of white FM, beside a hump.
_BESIDE_A_HUMP = (1e-3, 1.0)  # Range of their level over the hump's.
_REFERENCE_MODE = 8  # A mix's levels are the variances that its noises give to this mode.
_SINGLE_MODES = 12  # Number of the slowest modes that count one by one.
_BAND_RATIO = 1.2  # The others are pooled in bands of this ratio.
_LINE_ABOVE = 25.0  # A mode with this multiple of its neighbours' median power is not taken for noise.
_LINE_NEIGHBOURS = 10  # Neighbours on each side for that median.
Weighting = Literal["mean", "line"]

_FEWEST_RESIDUALS = 3  # With fewer degrees of freedom, the scatter says nothing about an uncertainty.
_LINE_MUST_GAIN = 0.8  # Users expect the plain mean, so the line must cut the variance to this share.
_SLIP_RATIO = 3.0  # Joining phase across gaps seldom multiplies the uncertainty by this, unless it slipped.
_SHARED_END = 1.5  # Gain in the two-sample variance of PM, as runs back to back share a phase sample.
_ROUNDING = 1e-14  # Residuals up to this share of the block means are rounding errors.
_EXPLAINED_SIGMAS = 4  # Phase noise explains a difference of this size between the line and the plain mean.


class Uncertainty(NamedTuple):
    """A `standard` uncertainty, which is the median over the mixes, and the `mixture` of them all."""

    standard: float
    mixture: Mixture = Mixture()

    def scaled(self, factor: float) -> "Uncertainty":
        return Uncertainty(self.standard * factor, self.mixture.scaled(factor))


class LikelyMixes(NamedTuple):
    """Mixes of the kinds of noise, one in each row of `levels`, and their posterior `chances`."""

    levels: Floats
    chances: Floats
    modes: int
    """Number of modes from which the levels were found."""

    def variances(self, unit_variances: Floats) -> Floats:
        """Return, for each mix, a variance that is given for each noise alone."""
        return np.maximum(self.levels @ (unit_variances * _CALIBRATION), 0.0)

    def median(self, variances: Floats) -> float:
        order = np.argsort(variances)
        return float(variances[order[np.searchsorted(np.cumsum(self.chances[order]), 0.5)]])

    def uncertainty(self, variances: Floats) -> Uncertainty:
        """Return the uncertainty that has these variances under the mixes."""
        # Half of Student's t at 95.45 %, as a series in 1/ν. The levels hold a part of it already.
        student = 1 + 1.25 / self.modes + 1.531 / self.modes**2 + 1.9 / self.modes**3
        widening = student * math.sqrt(1 - 1 / self.modes)
        is_quartz = self.levels[:, [ALPHAS.index(-1), ALPHAS.index(-2)]].all(axis=1)
        chances = np.where(is_quartz, _QUARTZ_WEIGHT, 1.0) * self.chances
        mixture = Mixture.pooled(variances, chances / chances.sum()).scaled(widening)
        return Uncertainty(math.sqrt(self.median(variances)), mixture)

    def if_steered(self, likelihoods: Floats) -> "LikelyMixes":
        """Weigh the mixes by further `likelihoods`, if these make it probable that the unit is steered."""
        chances = self.chances * likelihoods
        steered = chances @ self.levels[:, len(ALPHAS) :].any(axis=1)
        if steered <= chances.sum() / 2:
            return self
        return self._replace(chances=chances / chances.sum())


def likely_mixes(covariances: Floats, contrasts: Floats, means: Floats) -> LikelyMixes:
    """Weigh the mixes by the likelihood of the `contrasts` of the `means`, which hold no offset or drift.

    An uncertainty at the run's own length rests on the few slowest modes of the run, which can't name one mix
    with confidence. So every likely mix takes part, weighted by its likelihood.

    The modes that make white PM and flicker FM independent do nearly the same for the other noises.
    """
    white, flicker = (contrasts.T @ covariances[ALPHAS.index(alpha)] @ contrasts for alpha in (2, -1))
    whitening = np.linalg.inv(np.linalg.cholesky(white))
    modes = (np.linalg.eigh(whitening @ flicker @ whitening.T)[1].T @ whitening)[::-1] @ contrasts.T
    expected = np.maximum(((modes @ covariances) * modes).sum(axis=2), 1e-300)
    powers = (modes @ means) ** 2
    # The offset and the drift have taken the two slowest modes.
    numbers = np.arange(powers.size) + 2
    reference = min(_REFERENCE_MODE - 2, powers.size - 1)
    shapes, priors = _prior_mixes()
    slopes = np.pad(ALPHAS, (0, len(HUMP_MODES)))
    shapes = shapes * (numbers[reference] / _REFERENCE_MODE) ** slopes / expected[:, reference]
    kept = _is_noise(powers)
    beyond = np.log(np.maximum(numbers / _SINGLE_MODES, 1)) / math.log(_BAND_RATIO)
    bands = (np.minimum(numbers, _SINGLE_MODES) + np.ceil(beyond))[kept]
    members = (bands[:, None] == np.unique(bands)).astype(np.float64)
    counts = members.sum(axis=0)
    total = int(kept.sum())
    variances = shapes @ (expected[:, kept] @ members / counts)
    scales = (powers[kept] @ members / variances).sum(axis=1) / total
    log_likelihoods = -0.5 * (np.log(variances) @ counts + total * np.log(scales))
    chances = priors * np.exp(log_likelihoods - log_likelihoods.max())
    # With few modes the level itself is unsure. This factor stands in for Student's t.
    return LikelyMixes(shapes * (scales * total / (total - 1))[:, None], chances / chances.sum(), total)


def _is_noise(powers: Floats) -> np.typing.NDArray[np.bool_]:
    """Mask out the modes of a periodic disturbance, which averages out of a long mean."""
    if powers.size <= 2 * _LINE_NEIGHBOURS:
        return np.ones(powers.size, dtype=np.bool_)
    padded = np.pad(powers, _LINE_NEIGHBOURS, mode="reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _LINE_NEIGHBOURS + 1), axis=1)
    is_slow = np.arange(powers.size) < _LINE_NEIGHBOURS
    is_line = (powers > _LINE_ABOVE * usual) & ~is_slow
    # A line leaks into the modes around it.
    is_near_line = np.convolve(is_line, np.ones(2 * _LINE_NEIGHBOURS + 1), mode="same") > 0
    return np.asarray(is_slow | ~is_near_line)


@cache
def _prior_mixes() -> tuple[Floats, Floats]:
    """Return the same mixes every time, and the chance of each before the run is seen."""
    free = _free_running_mixes()
    steered = _steered_mixes()
    chances = ((1 - _CHANCE_STEERED) / len(free), _CHANCE_STEERED / len(steered))
    mixes = np.vstack([np.pad(free, ((0, 0), (0, len(HUMP_MODES)))), steered])
    return mixes, np.repeat(chances, (len(free), len(steered)))


def _steered_mixes() -> Floats:
    """Draw mixes with a hump. Faster humps stand for the oscillator's own noise, which the loop cuts off."""
    random = np.random.default_rng(1)
    modes = np.array(HUMP_MODES)
    least, most = _BESIDE_A_HUMP
    main = np.repeat(modes, _MIXES_FOR_A_HUMP)[:, None]
    heights = least * (most / least) ** random.random((main.size, 1 + len(ALPHAS)))
    # The peaks of the faster humps fall off as some noise between white and random-walk FM does.
    tail = heights[:, :1] * (main / modes) ** random.uniform(0, 2, main.shape)
    peaks = np.where(modes > main, tail, modes == main)
    humps = peaks * 2 / ((_REFERENCE_MODE / modes) ** 2 + (modes / _REFERENCE_MODE) ** 2)
    present = (random.random((main.size, len(ALPHAS))) < _CHANCE_BESIDE) & np.isin(ALPHAS, (2, 0))
    return np.hstack([np.where(present, heights[:, 1:] * humps.sum(axis=1, keepdims=True), 0.0), humps])


def _free_running_mixes() -> Floats:
    """Draw mixes of power laws: which noises are present, and where each gives way to the next."""
    random = np.random.default_rng(0)
    alphas = np.array(ALPHAS)
    present = random.random((_MIXES, alphas.size)) < _CHANCE_PRESENT
    present = present[present.any(axis=1)]
    slowest, fastest = (math.log(mode / _REFERENCE_MODE) for mode in (_SLOWEST_CORNER, MOST_BLOCKS))
    log_corners = random.uniform(slowest, fastest, present.shape)
    mixes = np.zeros(present.shape)
    is_possible = np.zeros(len(present), np.bool_)
    pattern = present @ (1 << np.arange(alphas.size))
    for rows in (np.flatnonzero(pattern == each) for each in set(pattern.tolist())):
        chosen = np.flatnonzero(present[rows[0]])
        corners = log_corners[rows, : chosen.size - 1]
        # A noise between two others must take over from the faster before it yields to the slower.
        is_possible[rows] = (np.diff(corners) < 0).all(axis=1)
        rises = np.pad(-np.diff(alphas[chosen]) * corners, ((0, 0), (1, 0)))
        mixes[np.ix_(rows, chosen)] = np.exp(rises.cumsum(axis=1))
    return mixes[is_possible]


@dataclass(frozen=True)
class Trend:
    """The `mean`, in the record's unit of frequency, and the `drift`, in that unit a slot.

    Two runs back to back, drift aside, differ by √2 · `mean_error` rms. None stands for too few readings.
    """

    run: ReducedRun = field(compare=False, repr=False)
    mean: float
    mean_error: Uncertainty | None = None
    drift: float | None = None
    drift_error: Uncertainty | None = None
    weighting: Weighting = "mean"

    @property
    def drift_u(self) -> float | None:
        return self.drift_error.standard if self.drift_error else None


class TrendFollower:
    """The trend of a growing run, at the cost of the new readings. For one thread only."""

    def __init__(self) -> None:
        self._as_read = RunReducer()
        self._as_steps = RunReducer(as_steps=True)

    def update(self, record: Record) -> Trend | None:
        """Return the trend, or None while the run has too few readings for a frequency."""
        if record.is_phase and record.provenance.phase_breaks:
            return self._trend_of_steps(record)
        run = self._as_read.update(record)
        if run is None:
            return None
        joined = _trend_of(run, _nominal(record))
        if not record.is_phase or run.blocks.counts.sum() > run.span:
            return joined
        # Phase may have slipped in a gap. The slip looks like noise, which the steps alone are free of.
        apart = self._trend_of_steps(record)
        if apart and apart.mean_error and joined.mean_error:
            return apart if _SLIP_RATIO * apart.mean_error.standard < joined.mean_error.standard else joined
        return joined

    def _trend_of_steps(self, record: Record) -> Trend | None:
        run = self._as_steps.update(record)
        return _trend_of(run, _nominal(record)) if run else None


def _nominal(record: Record) -> float | None:
    """Return the frequency, in the record's own unit, at which the phase stands still. None if unknown."""
    if record.is_phase:
        return 0.0
    return None if record.nominal_assumed else -record.offset_from_nominal()


def _trend_of(run: ReducedRun, nominal: float | None) -> Trend:
    noise = BlockNoise(run)
    plain = run.level + run.plain_mean
    columns = [np.ones_like(noise.centres), noise.centres]
    if run.is_phase:
        columns.append((noise.centres**2 + noise.spreads) / 2)
    terms = len(columns)
    size = float(np.abs(run.blocks.means).max())
    if noise.centres.size < terms + _FEWEST_RESIDUALS or not math.isfinite(size):
        return Trend(run, plain)
    if not size:
        return Trend(run, plain, Uncertainty(0.0), 0.0, Uncertainty(0.0))
    design = np.column_stack(columns)
    means = run.blocks.means / size
    unit = size / noise.slots_per_unit if run.is_phase else size
    drift_unit = unit / noise.slots_per_unit
    drift_weights = np.linalg.pinv(design)[-1]
    contrasts = np.linalg.qr(design, mode="complete")[0][:, terms:]
    if np.abs(contrasts.T @ means).max() <= _ROUNDING:
        return Trend(
            run, plain, Uncertainty(0.0), float(drift_weights @ means) * drift_unit, Uncertainty(0.0)
        )

    covariances = noise.covariances()
    mixes = likely_mixes(covariances, contrasts, means)
    if run.is_phase and nominal is not None:
        # The contrasts have no offset or drift, so they don't show that a steered phase stays in a band.
        # A mix that usually moves the phase n times as far leaves both so small about once in n² runs.
        phases = run.blocks.means + (run.level - nominal) * run.blocks.centres
        band = float(np.ptp(phases)) / (run.span * unit)
        excess = np.sqrt(_slow_variances(noise, covariances, mixes)) / band
        mixes = mixes.if_steered(np.maximum(excess, 1) ** -2)
    # Generalised least squares takes out of the plain fit whatever the residuals can predict of its error.
    crossed = contrasts.T @ np.tensordot(mixes.chances @ mixes.levels, covariances, 1)
    drift_weights -= contrasts @ np.linalg.solve(crossed @ contrasts, crossed @ drift_weights)
    drift = float(drift_weights @ means) * drift_unit
    drift_u = mixes.uncertainty(mixes.variances(covariances @ drift_weights @ drift_weights)).scaled(
        drift_unit
    )

    two_sample = covariances - noise.covariances(noise.span)
    if not run.is_phase:
        weights = noise.counts / noise.counts.sum()
        mean_u = mixes.uncertainty(mixes.variances(two_sample @ weights @ weights))
        return Trend(run, plain, mean_u.scaled(unit), drift, drift_u)
    # The plain mean rests on two single phase samples, whose jitter the block means hide.
    ends_variance = 2 * (math.sqrt(run.jitter_variance) / (run.span * unit)) ** 2
    plain_variances = _slow_variances(noise, covariances, mixes) + _SHARED_END * ends_variance
    from_middle = noise.centres - np.average(noise.centres, weights=noise.counts)
    weights = noise.counts * from_middle / (noise.counts @ from_middle**2)  # Of the least-squares slope.
    line_variances = mixes.variances(two_sample @ weights @ weights)
    if mixes.median(line_variances) < _LINE_MUST_GAIN * mixes.median(plain_variances):
        slope = float(weights @ means)
        # Where gaps lie to one side, a drift makes the line's slope that of another time than the middle.
        from_drift = float(weights @ columns[-1]) * drift / drift_unit
        difference = slope - from_drift - run.plain_mean / unit
        # A warm-up raises the level of every mix, but hardly the robust scatter of the phase.
        scatter = centre_and_spread(contrasts @ (contrasts.T @ means))[1] / noise.span
        explained = _EXPLAINED_SIGMAS * math.sqrt(2 * scatter**2 + ends_variance)
        if abs(difference) <= explained:
            if abs(difference + from_drift) > explained:
                slope -= from_drift
            line_u = mixes.uncertainty(line_variances).scaled(unit)
            return Trend(run, run.level + slope * unit, line_u, drift, drift_u, "line")
        plain_variances += difference**2 / 2  # Whatever moved the plain mean won't be in the next run.
    return Trend(run, plain, mixes.uncertainty(plain_variances).scaled(unit), drift, drift_u)


def _slow_variances(noise: BlockNoise, covariances: Floats, mixes: LikelyMixes) -> Floats:
    """Return the plain mean's variances, with phase noise as the first and last block means show it."""
    ends = np.zeros(noise.centres.size)
    ends[[0, -1]] = np.array([-1, 1]) / noise.span
    variances = _SHARED_END * (covariances @ ends @ ends)
    for index, alpha in enumerate(ALPHAS):
        if alpha <= 0:
            variances[index] = two_sample_variance(alpha, noise.span)
    return mixes.variances(variances)
