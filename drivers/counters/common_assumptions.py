"""Assumptions that most drivers make. A model lists those that its driver makes, and adds its own."""

import statistics
from collections.abc import Iterator
from itertools import pairwise

from tauscope.core.measurands import measurand_of
from tauscope.core.units import format_quantity
from tauscope.drivers.counters.common_settings import inputs
from tauscope.drivers.counters.dialogue import REGISTER
from tauscope.drivers.counters.driver_kinds import BufferedDriver, PolledDriver, TalkOnlyDriver
from tauscope.drivers.counters.setting import Value, number
from tauscope.drivers.counters.trial import Assumption, Grade, Graded, Trial, held_if, worked_around_if
from tauscope.drivers.faults import CounterFault, Fault, NoSignal

_Asked = Trial[PolledDriver | BufferedDriver]

_LEFT_ALONE = ("impedance", "attenuation", "coupling", "channel", "reference", "reference_hz")
"""Settings that are never varied: another value could overload an input, or would need another cable."""
_NUMBERS_TO_TRY = {"gate_s": (0.01, 10.0), "level_v": (-0.5, 0.5)}
_GATE_S = 0.1
_LONG_GATE_S = 2.0
_READINGS = 20
_TIMER_ERROR = 0.02  # The fraction by which a gate may seem shorter than it was set.
_AGREEMENT = 1e-3  # Two readings of a working oscillator agree to this fraction.
_STOP_S = 1.0
_COMMAND_ERROR = 32  # Its bit in *ESR?, by IEEE 488.2.
_LISTENING_S = 45.0
_LISTEN_PAUSE_S = 0.001
_PACE_TOLERANCE = 0.1


def _joined_lines(trial: _Asked) -> Graded:
    trial.driver.read_settings(both_inputs=True)
    trial.driver.try_out()
    return worked_around_if(trial.driver.one_a_line, "It is sent one command a line, which is slower.")


def _variations(trial: _Asked) -> Iterator[tuple[str, dict[str, Value]]]:
    """Yield a setting's name, and settings that hold a value of it which is safe to try."""
    for name, setting in trial.settings.items():
        if setting.wire is None or name in _LEFT_ALONE or name.startswith("stop_"):
            continue
        needed = {other: allowed[0] for other, allowed in setting.when.items()}
        for value in _NUMBERS_TO_TRY.get(name) or setting.choices:
            values = trial.counting(**needed) | {name: value}
            if measurand_of(values):  # It would overwrite the operator's levels or slopes.
                continue
            if inputs(values)[0] == inputs(trial.values)[0]:  # These are the settings of that input.
                yield name, values


def _settings_read_back(trial: _Asked) -> Graded:
    driver = trial.driver
    wrong = []
    variations = list(_variations(trial))
    for name, values in variations:
        setting = trial.settings[name]
        driver.apply(values)
        read = driver.read_settings().get(name, values[name])
        if driver.unsupported or not setting.agrees(values[name], read):
            wrong.append(f"{setting.label} {setting.text(values[name])} reads back as {setting.text(read)}.")
    if driver.unknown_queries and not wrong:
        return Graded(Grade.WORKED_AROUND, f"It doesn't know {', '.join(driver.unknown_queries)}")
    return held_if(not wrong, " ".join(wrong) or f"{len(variations)} values were tried.")


def _bad_command_reported(trial: _Asked) -> Graded:
    driver = trial.driver
    driver.send("*CLS")
    driver.send("XYZZ")
    events, again = (int(driver.ask("*ESR?", REGISTER)[1]) for _ in range(2))
    driver.send("*CLS")
    holds = bool(events & _COMMAND_ERROR) and not again & _COMMAND_ERROR
    return held_if(holds, "" if holds else f"*ESR? gave {events}, and then {again}.")


def _answers_after_clear(trial: _Asked) -> Graded:
    if not trial.driver.link.gpib:
        return Graded(Grade.NOT_TRIED, "This link has no device clear.")
    trial.driver.drop_stale_replies()
    return Graded(Grade.HELD)


def _takes_its_gate(trial: Trial[PolledDriver]) -> Graded:
    driver = trial.driver
    timer = trial.timer
    driver.prepare(trial.counting(gate_s=_LONG_GATE_S))
    began_s = timer.now()
    driver.start()
    timer.sleep(driver.STALE_READY_S)
    while timer.now() < began_s + _LONG_GATE_S - 2 * _GATE_S:
        if driver.ready() and timer.now() - began_s < (1 - _TIMER_ERROR) * _LONG_GATE_S:
            return Graded(Grade.FAILED, f"It said ready {_seconds(timer.now() - began_s)} into the gate.")
        timer.sleep(_GATE_S)
    taken_s = trial.await_reading(driver, began_s + _LONG_GATE_S) - began_s
    driver.fetch(restart=False)
    return Graded(Grade.HELD, f"A gate of {_seconds(_LONG_GATE_S)} took {_seconds(taken_s)}.")


def _steady_readings(trial: _Asked) -> Graded:
    series = trial.take(_READINGS, trial.counting(gate_s=_GATE_S))
    trial.period_s = series.period_s
    trial.dead_time_s = max(series.period_s - _GATE_S, 0.0)
    hz = float(statistics.median(series.readings))
    spread = float(max(series.readings) - min(series.readings))
    detail = f"They are {format_quantity(hz, 'Hz', 10)}, within {format_quantity(spread, 'Hz', 2)}."
    if not spread:
        detail += " They are all the same, so a repeated one would not show."
    return held_if(spread <= _AGREEMENT * hz, detail)


def _fresh_readings(trial: _Asked) -> Graded:
    hz, seconds = (
        float(trial.take(2, trial.counting(function=function, gate_s=_GATE_S)).readings[0])
        for function in ("frequency", "period")
    )
    holds = abs(hz * seconds - 1) < _AGREEMENT
    return held_if(holds, "" if holds else f"After a frequency of {hz:g} Hz, the period was {seconds:g} s.")


def _shortest_gate(trial: _Asked) -> Graded:
    gate_s = trial.settings["gate_s"].low
    period_s = trial.take(_READINGS, trial.counting(gate_s=gate_s)).period_s
    rate = f"{float(f'{1 / period_s:.3g}'):g}" if period_s else "very many"
    return Graded(Grade.HELD, f"A gate of {_seconds(gate_s)} gives {rate} readings a second.")


def _can_be_stopped(trial: Trial[PolledDriver]) -> Graded:
    driver = trial.driver
    driver.prepare(trial.counting(gate_s=_LONG_GATE_S))
    driver.start()
    began_s = trial.timer.now()
    try:
        driver.abort()
    except CounterFault as fault:
        trial.timer.sleep(_LONG_GATE_S)
        driver.drop_stale_replies()
        return Graded(Grade.WORKED_AROUND, f"Stop ends the run at once. {fault}")
    driver.read_errors()
    taken_s = (trial.timer.now() - began_s) / trial.timer.speed
    return held_if(taken_s < _STOP_S, f"It answered again after {_seconds(taken_s)}.")


def _intervals(trial: _Asked) -> Graded:
    values = {**trial.values, "function": "interval"}
    if inputs(values)[0] != inputs(trial.values)[0]:
        return Graded(Grade.NOT_TRIED, "Choose the first input to try this.")
    interval_s = float(trial.take(2, values).readings[-1])
    return Graded(Grade.HELD, f"It is {format_quantity(interval_s, 's', 6)}.")


def _printed_lines(trial: Trial[TalkOnlyDriver]) -> Graded:
    driver = trial.driver
    timer = trial.timer
    unit = driver.printed_unit("Hz")
    times_s: list[float] = []
    deadline_s = timer.now() + _LISTENING_S
    while len(times_s) < _READINGS and timer.now() < deadline_s:
        if (line := driver.link.listen()) is None:
            timer.sleep(_LISTEN_PAUSE_S)
        elif not driver.is_remark(line):
            try:
                driver.parse(line, unit)
            except Fault:
                if times_s:  # The first line may be half of one.
                    raise
            else:
                times_s.append(timer.now())
    steps_s = [later - earlier for earlier, later in pairwise(times_s)]
    if not steps_s or not (period_s := statistics.median_low(steps_s)):
        raise NoSignal("The counter printed too little: check its signal, its print setting and the cable.")
    trial.period_s = period_s
    gate_s = number(trial.values["gate_s"])
    if trial.settings["gate_s"].applies(trial.values) and period_s > gate_s:
        trial.dead_time_s = period_s - gate_s
    stray = sum(abs(step / period_s - round(step / period_s)) > _PACE_TOLERANCE for step in steps_s)
    detail = f"They are in {unit}, every {_seconds(period_s)}. {stray} of {len(steps_s)} came out of step."
    return held_if(stray <= _PACE_TOLERANCE * len(steps_s), detail)


def _seconds(seconds: float) -> str:
    return format_quantity(seconds, "s", 3)


JOINED_LINES = Assumption("It takes several commands in one line", _joined_lines)
"""The first assumption of a counter that takes commands, because it lets the driver try the counter out."""
SETTINGS_READ_BACK = Assumption("Each setting reads back as it was sent", _settings_read_back)
BAD_COMMAND_REPORTED = Assumption("It reports a bad command, once", _bad_command_reported)
ANSWERS_AFTER_CLEAR = Assumption("It answers soon after a device clear", _answers_after_clear)
TAKES_ITS_GATE = Assumption("It says ready only when the gate has closed", _takes_its_gate)
STEADY_READINGS = Assumption("It gives a series of readings that agree", _steady_readings)
FRESH_READINGS = Assumption("Each reading is a new one, in hertz or seconds", _fresh_readings)
SHORTEST_GATE = Assumption("It keeps up at its shortest gate", _shortest_gate)
CAN_BE_STOPPED = Assumption("A reading can be stopped in the middle of its gate", _can_be_stopped)
INTERVALS = Assumption("It measures the time interval between its inputs", _intervals)
PRINTED_LINES = Assumption("It prints readings that Tauscope understands, at a steady pace", _printed_lines)
