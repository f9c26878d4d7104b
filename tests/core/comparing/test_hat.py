from dataclasses import replace

import allantools
import numpy as np
import pytest

from support.clocks import dated, hat_trial, pair_runs, warning_codes, white_fm_clocks
from support.notices import codes, notice
from support.realistic import Oscillator
from tauscope.core import AnalysisOptions, Cancelled, HatSetup, InputError, analyze, three_cornered_hat
from tauscope.core.comparing.hat import HatMaker, hat_statistics

AT_1_AND_10 = AnalysisOptions(taus=(1.0, 10.0))


def variances(hat, index=0):
    return [clock.points[index].variance for clock in hat.clocks]


def nist_runs():
    numbers = [1234567890]
    while len(numbers) < 999:
        numbers.append(16807 * numbers[-1] % 2147483647)
    thirds = np.reshape(numbers, (3, 333)) / 2147483647 * [[10], [10], [1]]
    return pair_runs([np.concatenate([[0], np.cumsum(third)]) for third in thirds])


@pytest.mark.parametrize("runs", [2, 3])
@pytest.mark.parametrize("covariance", [True, False])
def test_the_checked_values_on_the_nist_series(runs, covariance):
    hat = three_cornered_hat(*nist_runs()[:runs], options=AT_1_AND_10, setup=HatSetup(covariance=covariance))
    assert variances(hat, 0) == pytest.approx([9.545530, 9.331000, -0.8268124], rel=1e-6)
    assert variances(hat, 1) == pytest.approx([0.8967265, 0.7061758, 0.08127149], rel=1e-6)
    assert not warning_codes(hat)


def test_a_negative_variance_is_an_upper_limit_of_two_standard_errors():
    point = three_cornered_hat(*nist_runs(), AT_1_AND_10).clocks[2].points[0]
    # On white FM, neighbouring terms have a correlation of −1/2, so 332 terms have 221.6 degrees of freedom.
    error = np.sqrt(((9.545530 - 0.8268124) * (9.331 - 0.8268124) + 0.8268124**2) / 221.6)
    assert (point.value, point.low, point.upper_limit) == (None, None, True)
    assert point.variance_u == pytest.approx(error, rel=0.01)
    assert point.high == pytest.approx(np.sqrt(2 * error), rel=0.01)


def test_the_covariance_is_the_plain_sum_and_leaves_out_the_counters():
    ab, ac, bc = runs = pair_runs(white_fm_clocks(30_000, (2, 2, 2)), counter_s=2e-11)
    hat = three_cornered_hat(*runs, AT_1_AND_10)
    assert hat.method == "covariance"
    sums = [
        np.mean(np.diff(p.values, 2) * np.diff(q.values, 2)) / 2 for p, q in ((ab, ac), (ab, bc), (ac, bc))
    ]
    assert variances(hat) == pytest.approx([sums[0], -sums[1], sums[2]], rel=1e-9, abs=0)
    assert variances(hat) == pytest.approx([4e-22] * 3, rel=0.1, abs=0)
    assert hat.unshared[0] == pytest.approx((1, 3**0.5 * 2e-11), rel=0.03, abs=0)
    assert "hat_unshared_noise" in codes(hat)
    plain = three_cornered_hat(*runs, AT_1_AND_10, HatSetup(covariance=False))
    assert variances(plain) == pytest.approx([4e-22 + 12e-22 / 2] * 3, rel=0.06, abs=0)
    theirs = allantools.three_cornered_hat_phase(ab.values, bc.values, ac.values, 1, [1], allantools.oadev)[1]
    assert plain.clocks[0].points[0].value == pytest.approx(theirs[0], rel=1e-9, abs=0)


@pytest.mark.parametrize("stat", [statistic.key for statistic in hat_statistics()])
def test_every_statistic_gives_each_clock_its_own(stat):
    clocks, options = white_fm_clocks(1500, (2, 2.5, 3)), AnalysisOptions(stats=(stat,), taus="decade")
    hat = three_cornered_hat(*pair_runs(clocks), options)
    for clock, phase in zip(hat.clocks, clocks, strict=True):
        own = analyze(dated(phase), options).curves[0].points[0]
        assert clock.points[0].tau_s == own.tau_s
        assert clock.points[0].value == pytest.approx(own.best.value, rel=0.1, abs=0)


@pytest.mark.parametrize("wrong", [0, 1, 2])
def test_a_run_with_the_opposite_sign_is_named_and_does_no_harm(wrong):
    runs = pair_runs(white_fm_clocks(3000, (2, 2, 2)))
    right = three_cornered_hat(*runs)
    runs[wrong] = replace(runs[wrong], values=-runs[wrong].values)
    hat = three_cornered_hat(*runs)
    assert f" {runs[wrong].name} " in notice(hat, "hat_wrong_sign")
    assert (hat.method, variances(hat)) == ("hat", pytest.approx(variances(right), rel=1e-9, abs=0))
    mended = three_cornered_hat(*runs, setup=HatSetup(swapped=tuple(run == wrong for run in range(3))))
    assert (mended.method, warning_codes(mended)) == ("covariance", [])


def test_with_two_runs_the_opposite_sign_is_warned_of():
    ab, ac, _ = pair_runs(white_fm_clocks(3000, (2, 2, 2)))
    assert "variance of A is" in notice(
        three_cornered_hat(ab, replace(ac, values=-ac.values)), "hat_negative_variance"
    )


def test_runs_that_share_nothing_are_not_called_quiet():
    hat = three_cornered_hat(*(pair_runs(white_fm_clocks(3000, (2, 2, 2), seed))[seed] for seed in range(3)))
    assert "hat_no_common_noise" in warning_codes(hat)
    assert variances(hat) == pytest.approx([4e-22] * 3, rel=0.25, abs=0)


def test_wrong_times_keep_the_covariance_from_being_used():
    ab, ac, bc = pair_runs(white_fm_clocks(3000, (2, 2, 2)))
    late = dated(ac.values, "AC", start_s=7)
    hat = three_cornered_hat(ab, late, bc)
    assert hat.method == "hat"
    assert any(each.code == "runs_misaligned" and "7 s later" in each for each in hat.notices)
    assert three_cornered_hat(ab, late, bc, setup=HatSetup(shifts_s=(0, -7, 0))).method == "covariance"


def test_a_gap_in_one_run_is_a_gap_in_all():
    ab, ac, bc = pair_runs(white_fm_clocks(600))
    lost = np.arange(600) // 10 == 20
    with_gap = dated(np.where(lost, np.nan, ac.values))
    hats = [three_cornered_hat(run, with_gap, bc) for run in (ab, dated(ab.values + np.where(lost, 1e-6, 0)))]
    assert hats[0].clocks == hats[1].clocks


def test_a_growing_hat_is_the_same_as_one_made_at_once():
    runs, maker = pair_runs(white_fm_clocks(900), counter_s=1e-11), HatMaker()
    for size in (300, 600, 900):
        grown = [dated(run.values[: size - lag]) for lag, run in enumerate(runs)]
        live = maker.update(grown, AT_1_AND_10, HatSetup(), None)
    at_once = three_cornered_hat(*grown, AT_1_AND_10)
    assert variances(live, 1) == pytest.approx(variances(at_once, 1), rel=1e-9, abs=0)


@pytest.mark.parametrize("counters", [("phase",) * 3, ("lambda",) * 2, ("pi 5 %", "triangle", "lambda")])
def test_the_intervals_hold_the_clocks_true_stability(counters):
    clocks = [Oscillator(white=level * 1e-11) for level in (0.3, 1.5, 2)]
    covered, under, error = hat_trial(clocks, counters, 1000, range(6))
    assert 0.58 < covered < 0.95
    assert under > 0.9
    assert error < 0.06


def test_what_cannot_be_done_is_refused_with_the_cause():
    ab, ac, bc = pair_runs(white_fm_clocks(100))
    with pytest.raises(InputError, match="MTIE can't be shared out"):
        three_cornered_hat(ab, ac, bc, AnalysisOptions(stats=("mtie",)))
    with pytest.raises(InputError, match="Theo1 can't be shared out"):
        three_cornered_hat(ab, ac, bc, AnalysisOptions(stats=("theo1",)))
    with pytest.raises(InputError, match="one statistic at a time"):
        three_cornered_hat(ab, ac, bc, AnalysisOptions(stats=("adev", "mdev")))
    with pytest.raises(InputError, match="the same readings"):
        three_cornered_hat(ab, ab)
    with pytest.raises(InputError, match="don't overlap"):
        three_cornered_hat(ab, ac, dated(bc.values, start_s=500))
    with pytest.raises(InputError, match="too few readings"):
        three_cornered_hat(ab, dated(ac.values, start_s=98))
    with pytest.raises(InputError, match="a name of its own"):
        HatSetup(names=("x", "x", "y"))


def test_it_can_be_cancelled():
    def cancel(_):
        raise Cancelled

    with pytest.raises(Cancelled):
        three_cornered_hat(*pair_runs(white_fm_clocks(100)), progress=cancel)
