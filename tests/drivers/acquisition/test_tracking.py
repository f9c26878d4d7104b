from decimal import Decimal

import numpy as np
import pytest

from tauscope.drivers.acquisition.tracking import LoneJumps, Unwrapper

PERIOD_S = 1e-7


def lone_jumps(readings):
    jumps = LoneJumps()
    found = [slot for at, hz in enumerate(readings) for slot in jumps.add(at, Decimal(f"{hz:.4f}"))]
    return found + list(jumps.at_end())


@pytest.mark.parametrize("size", [3, 5, 12])
def test_a_lone_jump_is_found_wherever_it_is(size):
    for at in range(size):
        readings = 1e7 + np.random.default_rng(at).normal(size=size)
        readings[at] = 6.3e6
        assert lone_jumps(readings) == [at]


@pytest.mark.parametrize(
    "after",
    [
        np.full(50, 0.5),
        1.002 ** np.arange(1, 50),
        np.tile([1.01, 1], 25),
        np.tile([1.01, 1.01, 1, 1], 12),
        1 + 0.01 * np.random.default_rng(0).normal(size=2000),
    ],
    ids=["step", "sweep", "keyed at each reading", "keyed", "noise"],
)
def test_what_a_source_may_really_do_is_not_flagged(after):
    assert lone_jumps(1e7 * np.r_[np.ones(20), after]) == []


def test_a_last_digit_that_flickers_is_not_flagged():
    jumps = LoneJumps()
    assert not any(jumps.add(at, Decimal("101" if at == 7 else "100")) for at in range(15))


def unwrapped(phases_s):
    """Return the whole periods by which each unwrapped phase is wrong, and whether it was called certain."""
    unwrapper = Unwrapper(1 / PERIOD_S, 1.0)
    found = [unwrapper.unwrap(Decimal(f"{x % PERIOD_S:.12f}"), slot) for slot, x in enumerate(phases_s)]
    errors_s, certain = np.array([x for x, _ in found]) - phases_s, np.array([sure for _, sure in found])
    return np.rint((errors_s - errors_s[0]) / PERIOD_S), certain


@pytest.mark.parametrize("sawtooth", ["random", "ramps"])
def test_a_gps_sawtooth_locks_no_false_rate_and_no_slip_is_silent(sawtooth):
    slips = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        turns = (
            rng.random(100) if sawtooth == "random" else (rng.random() + rng.random() * np.arange(100)) % 1
        )
        wrong, certain = unwrapped(rng.random() * PERIOD_S + 52e-9 * turns)
        slipped = np.diff(wrong) != 0
        assert slipped.mean() < 0.1  # With a false rate, it is a quarter of the steps or more.
        assert not certain[1:][slipped].any()
        slips += slipped.sum()
    assert slips < 0.005 * 200 * 100


@pytest.mark.parametrize("step_s", [0, 13e-9, -37e-9, 44e-9])
def test_a_real_frequency_offset_is_followed(step_s):
    wrong, certain = unwrapped(step_s * np.arange(200) + np.random.default_rng(0).normal(0, 1e-10, 200))
    assert (wrong.any(), certain.all()) == (False, True)


def test_an_offset_that_drifts_through_half_a_period_is_followed():
    assert not unwrapped(np.cumsum(np.linspace(30e-9, 90e-9, 1000)))[0].any()
