"""Assumptions of the SR620's driver, which `tauscope check` tries."""

from tauscope.core.units import format_quantity
from tauscope.drivers.counters import common_assumptions as common
from tauscope.drivers.counters.sr620.driver import SR620Driver
from tauscope.drivers.counters.trial import Assumption, Grade, Graded, Trial, held_if, worked_around_if

_REFUSED = 16 | 32  # The bits of *ESR? for a bad value and bad syntax.


def _status_loop(trial: Trial[SR620Driver]) -> Graded:
    trial.driver.try_out()
    problem = trial.driver.loop_problem
    return worked_around_if(problem, f"{problem} It is read with MEAS? 0 instead.")


def _quick_link(trial: Trial[SR620Driver]) -> Graded:
    least_s = trial.driver.least_period_s
    least = format_quantity(least_s, "s", 3)
    return worked_around_if(least_s, f"It is sent shorter lines, and τ0 must be {least} or more.")


def _is_refused(driver: SR620Driver, *commands: str) -> bool:
    driver.send("*CLS", *commands)
    return bool(int(driver.numbers("*ESR?")[0]) & _REFUSED)


def _other_work_ends(trial: Trial[SR620Driver]) -> Graded:
    return worked_around_if(_is_refused(trial.driver, "SCEN 0", "AUTP 0"), "It is reset at each Start.")


def _signed_time(trial: Trial[SR620Driver]) -> Graded:
    driver = trial.driver
    if _is_refused(driver, "MODE 0", "ARMM 0", "COMP", "COMP"):
        return Graded(Grade.FAILED, "It refuses ARMM 0 or COMP.")
    return held_if(driver.read_back("ARMM?") in ([0], [None]))


ASSUMPTIONS = (
    common.JOINED_LINES,
    Assumption("STRT starts a reading, and *STB? 0 says when it ends", _status_loop),
    Assumption("The link is quick enough for long lines", _quick_link),
    Assumption("Scans and autoprint can be turned off", _other_work_ends),
    Assumption("It takes ±time, and a change of parity", _signed_time),
    common.SETTINGS_READ_BACK,
    common.BAD_COMMAND_REPORTED,
    common.ANSWERS_AFTER_CLEAR,
    common.TAKES_ITS_GATE,
    common.STEADY_READINGS,
    common.FRESH_READINGS,
    common.SHORTEST_GATE,
    common.CAN_BE_STOPPED,
    common.INTERVALS,
)
