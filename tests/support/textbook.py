"""Variances as plain sums and integrals, which share nothing with the product's own."""

import numpy as np


def allan(readings):
    """The two-sample variance of readings as they stand."""
    return np.mean(np.diff(readings) ** 2) / 2


def avar(phase_s, tau0_s, m):
    return np.mean(_second_differences(phase_s, m) ** 2) / (2 * (m * tau0_s) ** 2)


def mvar(phase_s, tau0_s, m, stride=1):
    sums = np.convolve(_second_differences(phase_s, m), np.ones(m), "valid")[::stride]
    return np.mean(sums**2) / (2 * m**2 * (m * tau0_s) ** 2)


def _second_differences(x, m):
    return x[2 * m :] - 2 * x[m:-m] + x[: -2 * m]


def allan_integral(estimator, alpha, gate=1.0, period=1.0, m=1, top=2000.0, fineness=50):
    """∫ f^α |W|² [sin(πfmT)/(m sin πfT)]² 2 sin²(πfmT) df, by the midpoint rule."""
    step = 1 / (fineness * m * period)
    f = np.arange(step / 2, top, step)
    u = np.pi * f * gate
    gain = {
        "pi": lambda: np.sin(u) / u,
        "lambda": lambda: (np.sin(u) / u) ** 2,
        "triangle": lambda: (np.sin(u / 2) / (u / 2)) ** 2,
        "omega": lambda: 3 * (np.sin(u) - u * np.cos(u)) / u**3,
    }[estimator]()
    turn = np.sin(np.pi * f * m * period)
    return step * np.sum(f**alpha * (gain * turn / (m * np.sin(np.pi * f * period))) ** 2 * 2 * turn**2)
