"""Assumptions of the 5313x's driver, which `tauscope check` tries."""

from tauscope.drivers.counters import common_assumptions as common
from tauscope.drivers.counters.hp5313x.driver import HP5313xDriver
from tauscope.drivers.counters.trial import Assumption, Grade, Graded, Trial, held_if, worked_around_if


def _opc_fires(trial: Trial[HP5313xDriver]) -> Graded:
    trial.driver.try_out()
    return worked_around_if(not trial.driver.opc_fires, "Its operation register is polled instead.")


def _auto_arming(trial: Trial[HP5313xDriver]) -> Graded:
    trial.take(3, trial.counting(arming="auto"))
    return Graded(Grade.HELD)


def _level_is_held(trial: Trial[HP5313xDriver]) -> Graded:
    driver = trial.driver
    values = trial.counting(level_v=None)
    driver.try_out()
    driver.prepare(values)
    if (level_v := driver.run_facts.get("held_level_v")) is None:
        return Graded(Grade.NOT_TRIED, "Auto level found no signal above 100 Hz.")
    (automatic,) = driver.read_back(f":EVEN{values['channel']}:LEV:AUTO?")
    driver.apply(values)  # Lets the level go again, for the trials that follow.
    return held_if(not automatic, f"It is {level_v} V.")


def _reference_choice(trial: Trial[HP5313xDriver]) -> Graded:
    driver = trial.driver
    driver.send(":ROSC:SOUR:AUTO ON")
    (restored,) = driver.read_back(":ROSC:SOUR:AUTO?")
    driver.apply(trial.counting())
    (automatic,) = driver.read_back(":ROSC:SOUR:AUTO?")
    return held_if(bool(restored) and not automatic)


ASSUMPTIONS = (
    common.JOINED_LINES,
    Assumption("*OPC fires even if the reading has already ended", _opc_fires),
    common.SETTINGS_READ_BACK,
    common.BAD_COMMAND_REPORTED,
    common.ANSWERS_AFTER_CLEAR,
    Assumption("Its automatic choice of reference can be ended, and restored", _reference_choice),
    Assumption("The level that auto level finds can be read and held", _level_is_held),
    common.TAKES_ITS_GATE,
    common.STEADY_READINGS,
    common.FRESH_READINGS,
    common.SHORTEST_GATE,
    Assumption("A reading with auto arming is seen to end", _auto_arming),
    common.CAN_BE_STOPPED,
    common.INTERVALS,
)
