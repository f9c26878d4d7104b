"""Expected value and weight function of a statistic's plain formula, on readings taken through a window."""

from tauscope.core.record import Window
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.theory.components import drift_variance
from tauscope.core.theory.covariance import Shape, converges, variance
from tauscope.core.theory.response import Weights, filter_weights


def response(
    stat: str, window: Window, m: int, alpha: int, *, bandwidth_hz: float | None = None
) -> float | None:
    """Return the expected square of `stat` at the factor m on readings through `window`, for S_y = f^alpha.

    For the Allan formula this is ∫ S_y |W|² [sin(πfmT) / (m sin(πfT))]² 2 sin²(πfmT) df. It is None for a
    statistic that is no linear filter, such as MTIE, and for a noise that the statistic doesn't converge
    for. TOTDEV is taken as OADEV.

    PM noise is wide-band. Through Π it then grows with the cut-off `bandwidth_hz`, which defaults to
    1/(2·gate); the other windows set their own bandwidth.
    """
    statistic = statistic_of(stat)
    shape = Shape.of(window)
    linear_filter = statistic.linear_filter
    m = statistic.factors.checked(m)
    if linear_filter is None or not (converges(linear_filter, alpha) and shape.is_modelled):
        return None
    if bandwidth_hz is not None and alpha > 0 and shape.estimator == "pi":
        shape = shape._replace(bandwidth=bandwidth_hz * window.period_s)
    scale = window.period_s ** (-alpha - 1.0) * statistic.unit_factor(m, window.period_s) ** 2
    return float(variance(linear_filter.at(m), shape, m, alpha) * scale)


def drift_response(statistic: Statistic, period_s: float, m: int) -> float | None:
    """Return the statistic's square for a drift of 1 a second, through any window. Allan's gives τ²/2.

    It is None where it depends on the length of the run, and where there is no linear filter.
    """
    if statistic.linear_filter is None or statistic.linear_filter.order == 0:
        return None
    return drift_variance(statistic.linear_filter, m, period_s) * statistic.unit_factor(m, period_s) ** 2


def weight_function(stat: str, window: Window, m: int) -> Weights | None:
    """Work out the weight w(t) for which one term of `stat` at the factor m is ∫ y(t) w(t) dt.

    The result is None for a statistic that is no linear filter, such as MTIE.
    """
    statistic = statistic_of(stat)
    m = statistic.factors.checked(m)
    if statistic.linear_filter is None or not Shape.of(window).is_modelled:
        return None
    return filter_weights(statistic.linear_filter, window, m)
