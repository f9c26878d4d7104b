"""Assumptions of the CNT-91's and CNT-90's driver, which `tauscope check` tries."""

import math

from tauscope.core.units import format_quantity
from tauscope.drivers.counters import common_assumptions as common
from tauscope.drivers.counters.pendulum.driver import PendulumDriver, Way
from tauscope.drivers.counters.trial import Assumption, Grade, Graded, Trial, held_if

_GATE_S = 0.1
_READINGS = 5
_SAME_GATE_WITHIN = 0.01  # Stamps may miss the gate by this fraction, or by one period of the signal.


def _fetch_while_measuring(trial: Trial[PendulumDriver]) -> Graded:
    way = trial.driver.way
    return Graded(Grade.WORKED_AROUND if way is Way.BLOCKS else Grade.HELD, f"It is read as {way.value}.")


def _back_to_back(trial: Trial[PendulumDriver]) -> Graded:
    values = trial.counting(mode="back-to-back", gate_s=_GATE_S)
    if trial.driver.substitutes(values):
        return Graded(Grade.WORKED_AROUND, "It can't be read back-to-back, so start-stop is used.")
    series = trial.take(_READINGS, values)
    edge_s = 1 / float(series.readings[-1]) if series.readings[-1] else 0.0
    holds = math.isclose(series.period_s, _GATE_S, rel_tol=_SAME_GATE_WITHIN, abs_tol=edge_s)
    spacing = format_quantity(series.period_s, "s", 7)
    return held_if(holds, f"With a gate of 100 ms, they are {spacing} apart.")


def _regression(trial: Trial[PendulumDriver]) -> Graded:
    if trial.driver.substitutes(trial.counting(mode="regression", gate_s=_GATE_S)):
        return Graded(Grade.WORKED_AROUND, "It has no command for that, so start-stop is used.")
    for mode in ("regression", "start-stop"):
        trial.take(2, trial.counting(mode=mode, gate_s=_GATE_S))
    return Graded(Grade.HELD)


ASSUMPTIONS = (
    common.JOINED_LINES,
    Assumption("Readings can be fetched while it measures", _fetch_while_measuring),
    common.SETTINGS_READ_BACK,
    common.BAD_COMMAND_REPORTED,
    common.ANSWERS_AFTER_CLEAR,
    common.STEADY_READINGS,
    Assumption("Its regression can be turned on and off", _regression),
    common.SHORTEST_GATE,
    common.INTERVALS,
)
BACK_TO_BACK = Assumption("The time stamps of back-to-back readings are one gate apart", _back_to_back)
