"""Assumptions of the 53230A's and 53220A's driver, which `tauscope check` tries."""

import statistics

from tauscope.drivers.counters import common_assumptions as common
from tauscope.drivers.counters.keysight.driver import KeysightDriver
from tauscope.drivers.counters.trial import Assumption, Grade, Graded, Trial, held_if

_GATE_S = 0.1
_READINGS = 10


def _modes(trial: Trial[KeysightDriver]) -> Graded:
    modes = map(str, trial.settings["mode"].choices)
    refused = [mode.upper() for mode in modes if not trial.driver.takes_mode(mode)]
    if refused == ["RCON"]:
        return Graded(Grade.WORKED_AROUND, "It has no RCON, so REC is used in its place.")
    return held_if(not refused, f"It refuses {', '.join(refused)}." if refused else "")


def _timeout_is_restored(trial: Trial[KeysightDriver]) -> Graded:
    driver = trial.driver
    driver.hand_back()
    before = driver.numbers(":SYST:TIM?")
    driver.prepare(trial.counting(mode="rec"))
    driver.hand_back()
    after = driver.numbers(":SYST:TIM?")
    detail = "" if before == after else f"It was {before[0]:g} s, and is {after[0]:g} s."
    return held_if(before == after, detail)


def _first_reading(trial: Trial[KeysightDriver]) -> Graded:
    series = trial.take(_READINGS, trial.counting(gate_s=_GATE_S))
    hz = statistics.mean(series.readings)
    if not (series.left_out and hz):
        return Graded(Grade.NOT_TRIED, "The signal was not steady.")
    bias = (series.left_out[0] - hz) / hz
    scatter = statistics.stdev(series.readings) / hz
    return Graded(Grade.HELD, f"It was off by {bias:.1e}, and the others scatter by {scatter:.1e}.")


ASSUMPTIONS = (
    common.JOINED_LINES,
    common.SETTINGS_READ_BACK,
    common.BAD_COMMAND_REPORTED,
    common.ANSWERS_AFTER_CLEAR,
    Assumption("It takes each frequency mode", _modes),
    Assumption("Its time-out can be turned off, and restored", _timeout_is_restored),
    common.STEADY_READINGS,
    Assumption("The first reading of a series can be left out", _first_reading),
    common.SHORTEST_GATE,
    common.INTERVALS,
)
