"""How long Stop takes in real time, in the worst states that a counter and its link can be in."""

import random
import time

from measure import Figure

from support.bench import PATIENCE_S, Bench
from tauscope.drivers.clock import Clock

PROMISED_S = 1.0
CASES = {
    "SR620 read with MEAS? 0, RS-232 at 9600 baud": ("sr620", "pty", ["always-ready"], 9600),
    "SR620 read with MEAS? 0, GPIB card": ("sr620", "gpib", ["always-ready", "deaf-after-clear"], None),
    "SR620 read with MEAS? 0, AR488": ("sr620", "prologix", ["always-ready", "ar488"], None),
    "53132A, one command a line, AR488": ("53132a", "prologix", ["one-command-a-line", "ar488"], None),
}


def stop_time_s(counter, link, quirks, baud, after_s):
    """Stop comes while the counter waits for a signal that isn't there, or while Start tries it out."""
    with Bench(counter, link, clock=Clock(), quirks=quirks, baud=baud) as bench:
        bench.connect(gate_s=0.1)
        bench.wiring.signal = False
        bench.session.start()
        time.sleep(after_s)
        began_s = time.perf_counter()
        bench.session.stop().result(PATIENCE_S)
        return time.perf_counter() - began_s


def figures():
    chance = random.Random(1)
    for name, case in CASES.items():
        worst_s = max(stop_time_s(*case, second + chance.random()) for second in range(4))
        detail = f"{worst_s:.2f} s, the longest of 4"
        yield Figure(
            f"Stop ÷ the second that is promised: {name}", worst_s / PROMISED_S, at_most=1, detail=detail
        )
