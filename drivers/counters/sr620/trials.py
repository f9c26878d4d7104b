"""Short trials, made at each Start, of how an SR620 and its link can be read.

They measure the counter's own 1 kHz REF output, which it can select inside, so they need no signal.
"""

import math
import re

from tauscope.drivers.counters.dialogue import REGISTER, Dialogue
from tauscope.drivers.faults import Fault

_ANY_REPLY = re.compile(".+")
_TIMINGS = 3  # The quickest of these exchanges is the one that the computer didn't delay.
_LONG_GATE_S = 1.0  # That of ARMM 5.
_SHORT_GATE_S = 0.01  # That of ARMM 3.
_SETTLING_S = 0.03  # Time for the status to follow a start.
_PATIENCE_S = 1.0
_POLL_S = 0.02


def character_time_s(counter: Dialogue, quick_s: float) -> float:
    """Return the real time that a character takes on the link. Any time below `quick_s` is taken at once."""
    timer = counter.timer
    best_s = math.inf
    for _ in range(_TIMINGS):
        began_s = timer.now()
        characters = len(f"*IDN?\n{counter.ask('*IDN?', _ANY_REPLY)[0]}\r\n")
        best_s = min(best_s, (timer.now() - began_s) / timer.speed / characters)
        if best_s < quick_s:
            break
    return best_s


def status_loop_problem(counter: Dialogue) -> str:
    """Say how the loop of `STRT` and `*STB? 0` misbehaves, or return an empty string if it works."""
    counter.send("MODE 3")
    source, arming, gate_s = counter.read_back("SRCE?", "ARMM?", "GATE?")
    counter.send("SRCE 2", "SIZE 1", "AUTM 0", "STOP")
    try:
        problem = _problem_while_measuring(counter) or _problem_at_the_end(counter)
    except Fault:
        counter.drop_stale_replies()  # Raises a fault if it is the link that has failed.
        problem = "*STB? 0 gets no usable reply."
    # The run may be of another function, which would leave these as the trial set them.
    before = {"SRCE": source, "GATE": gate_s, "ARMM": arming}
    if arming in (3, 4, 5):  # These codes stand for any timed gate, but sending one would set its own.
        del before["ARMM"]
    counter.send("STOP", *(f"{name} {value:g}" for name, value in before.items() if isinstance(value, float)))
    return problem


def _problem_while_measuring(counter: Dialogue) -> str:
    timer = counter.timer
    counter.send("ARMM 5")
    began_s = timer.now()
    _says_ready(counter, "STRT;*STB? 0")
    timer.sleep(_SETTLING_S)
    if not _says_ready(counter, "*STB? 0"):
        return ""
    if timer.now() - began_s < _LONG_GATE_S:
        return "*STB? 0 says ready just after STRT."
    # An emulator that runs faster than real time ends its gate before it can be asked.
    return "*STB? 0 is not answered during the gate." if timer.speed == 1 else ""


def _problem_at_the_end(counter: Dialogue) -> str:
    timer = counter.timer
    counter.send("STOP", "ARMM 3")
    _says_ready(counter, "STRT;*STB? 0")
    deadline_s = timer.now() + _SHORT_GATE_S + _PATIENCE_S
    overdue = False
    while not overdue:
        overdue = timer.now() > deadline_s  # One last look, in case it was the computer that was late.
        timer.sleep(_POLL_S)
        if _says_ready(counter, "*STB? 0"):
            return ""
    return "*STB? 0 doesn't say ready after the gate."


def _says_ready(counter: Dialogue, line: str) -> bool:
    return bool(int(counter.ask(line, REGISTER)[1]) & 1)
