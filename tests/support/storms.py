"""Runs of buffered, talk-only and streamed sources through seeded faults, judged by the emulator's truth."""

import random
import re
from collections import Counter, defaultdict
from contextlib import suppress
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import pytest

from support.bench import PATIENCE_S, CoarseClock, SteppedClock, assert_same_record
from support.faults import FAULTS_OF_THE_LINK, damage_a_stamp, stall
from support.subjects import subjects
from tauscope.core.errors import TauscopeError
from tauscope.core.formats.hp5313x_print import parse_print_line
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition import connection
from tauscope.drivers.counters.base import Delivery
from tauscope.drivers.links import visa
from tauscope.drivers.simulation.oscillator import Oscillator

SUBJECTS = {str(subject): subject for subject in subjects()}
_COMPUTER_TIMED_S = 0.1
"""A gap that no time stamps span may be wrong by this or by one slot, whichever is more."""
_DRIFT_PER_S = 1e-8
"""So steep a drift makes the readings differ, so that each can be traced."""
_QUIET_S = 10.0
"""No fault comes this soon after a run has begun, or within four times this of its end."""


class Case(NamedTuple):
    """A subject on a link, with its settings and its share of the readings of its kind."""

    subject: str
    link: str
    settings: dict
    share: float


class Storm:
    """The faults of one run. The last is a stall over its end, or one that Stop follows at once."""

    def __init__(self, bench, case, chance):
        self.bench = bench
        self.chance = chance
        self.caused = Counter()
        self.damaged = set()
        """The stamps that a fault has changed, as they came."""
        self.end_s = None
        model = SUBJECTS[case.subject].model
        self.kinds = {
            "signal lost": lambda: bench.unplug("signal", 0, chance.uniform(0.6, 8)),
            "power cycle": bench.power_cycle,
            "computer asleep": lambda: stall(bench, chance.uniform(0.2, 15)),
            "pause in a stall": self.pause_in_a_stall,
            "clock set": self.set_clock,
        }
        self.cable = case.link == "cable"
        if self.cable:
            self.kinds["port overflows"] = lambda: stall(bench, chance.uniform(2, 15), port_holds=300)
            self.kinds["link down"] = lambda: bench.unplug_link(0, chance.uniform(0.2, 8))
        if case.link != "gpib":
            for name, fault in FAULTS_OF_THE_LINK.items():
                if fault.applies(model):
                    self.kinds[name] = lambda fault=fault: bench.server.tamper or fault.cause(bench)
        if model.delivery is Delivery.BUFFERED:
            self.kinds["level changed"] = lambda: bench.session.configure(level_v=chance.choice([0.1, 0.2]))
            self.kinds["stall in an exchange"] = self.stall_in_an_exchange
        if case.subject == "cnt91":
            self.kinds["stamp damaged"] = lambda: damage_a_stamp(bench, chance.randrange(64), chance.random())
        if case.subject == "stream-ticc":
            self.kinds["stamp damaged"] = self.change_a_digit
            self.kinds["stamp damaged, link cut"] = lambda: self.change_a_digit(cut=True)

    def plan(self, faults, duration_s):
        """Plan the faults from now on. A fifth come on the heels of another."""
        chance = self.chance
        bench = self.bench
        at_s = 0.0
        for _ in range(faults - 1):
            on_the_heels = at_s and chance.random() < 0.2
            at_s = (
                at_s + chance.random()
                if on_the_heels
                else chance.uniform(_QUIET_S, duration_s - 4 * _QUIET_S)
            )
            bench.after(at_s, partial(self.cause, chance.choice(sorted(self.kinds))))
        self.end_s = bench.clock.now() + duration_s
        bench.after(duration_s - chance.uniform(5, 15), self.stall_at_the_end)

    def cause(self, name):
        self.caused[name] += 1
        self.kinds[name]()

    def stall_at_the_end(self):
        bench = self.bench
        left_s = self.end_s - bench.clock.now()
        port_holds = self.chance.choice([None, None, 300])
        if self.chance.random() < 1 / 3:
            self.caused["stall before Stop"] += 1
            stall(bench, left_s / 2, port_holds=port_holds)
            self.end_s = bench.clock.now()
            bench.session.stop()
        else:
            self.caused["stall over the end"] += 1
            stall(bench, left_s + self.chance.uniform(0, 15), port_holds=port_holds)

    def pause_in_a_stall(self):
        before_s, for_s, after_s = (self.chance.uniform(0.6, 4) for _ in range(3))
        stall(self.bench, before_s + for_s + after_s, pause=(before_s, for_s))

    def stall_in_an_exchange(self):
        instrument = self.bench.instrument
        receive = instrument.receive
        seconds = self.chance.uniform(0.2, 15)

        def stalling(line):
            instrument.receive = receive
            receive(line)
            self.bench.clock.skip(seconds)

        instrument.receive = stalling

    def set_clock(self):
        self.bench.clock.utc_offset_s += self.chance.uniform(-3600, 3600)

    def change_a_digit(self, cut=False):
        """Change a digit of a stamp's whole seconds. A tiny error would be one of phase, not of place."""

        def change(line):
            if not (stamp := re.match(rb"([0-9]+)\.[0-9]+", line)):
                return line
            at = self.chance.randrange(len(stamp[1]))
            digit = (int(line[at : at + 1]) + self.chance.randrange(1, 10)) % 10
            line = b"%s%d%s" % (line[:at], digit, line[at + 1 :])
            self.damaged.add(Decimal(line[: stamp.end()].decode()))
            self.bench.server.cutting = cut
            return line

        self.bench.on_next_reading(change)


def value_of(text):
    """Return the reading in a text that an emulator has sent, or None."""
    with suppress(ArithmeticError):
        return Decimal(text.removesuffix(" chA").removeprefix("   F:"))
    return (parse_print_line(text) or [None])[0]


def judge(bench, storm, run):
    """Count what is wrong in a run's file, which is read by plain splitting."""
    found = Counter()
    made = defaultdict(list)
    for each in bench.instrument.sent:
        made[value_of(each.text)].append(each.began_s)
    period_s = run.period_s
    rows = []
    events = set()
    unplaced = []
    for words in map(str.split, run.path.read_text(encoding="utf-8").splitlines()):
        if words[0] != "#":
            rows.append((int(words[2]), Decimal(words[4])))
        elif words[1:2] == ["unplaced:"]:
            unplaced.append(Decimal(words[4]))
        elif words[1:2] == ["event:"] and "clock was" not in " ".join(words):
            events.add(int(words[3]))

    def wrong(what, text, count=1):
        found[what] += count
        print(f"  {what}: {text}")

    matched = []
    for slot, reading in rows:
        if reading not in made:
            wrong("invented", f"slot {slot}, {reading}")
            continue
        due_s = matched[-1][1] + (slot - matched[-1][0]) * period_s if matched else storm.began_s
        matched.append((slot, min(made[reading], key=lambda time_s: abs(time_s - due_s))))
    kept = Counter(reading for _, reading in rows) + Counter(unplaced)
    for reading in kept.keys() - storm.damaged:
        extra = kept[reading] - len(made.get(reading, ()))
        if extra > 0 and (reading in made or reading in unplaced):
            wrong("repeated" if reading in made else "invented", reading, extra)
    stamped = bench.counter == "stream" and run.header.kind == "timestamps"
    breaks = set(run.snapshot().provenance.phase_breaks)
    for (before, before_s), (slot, time_s) in pairwise(matched):
        steps = slot - before
        true_steps = (time_s - before_s) / period_s
        text = f"slot {slot}, at {time_s:.2f} s, {steps} steps for {true_steps:.2f}"
        exact = steps == 1 or (stamped and slot not in breaks)
        if steps == 1 and true_steps > 1.5:
            wrong("lost", text, round(true_steps) - 1)
        elif true_steps <= 0 or abs(steps - true_steps) > (
            0.5 if exact else max(1, _COMPUTER_TIMED_S / period_s)
        ):
            wrong("misplaced", text)
        found["gaps"] += steps > 1
        if steps > 1 and before + 1 not in events:
            wrong("unexplained gaps", text)
    left_s = storm.end_s - matched[-1][1]
    found["silent endings"] += run.ending.how == "silent"
    if left_s > 3 * period_s + _COMPUTER_TIMED_S and run.ending.how == "clean" and run.slots not in events:
        wrong("lost", f"the last {left_s:.2f} s", round(left_s / period_s))
    if (
        left_s < -period_s - _COMPUTER_TIMED_S and "stall over the end" in storm.caused
    ):  # Stop takes a moment.
        wrong("misplaced", f"{-left_s:.2f} s after the end")
    found["readings"] = len(rows)
    found["kept with no slot"] = len(unplaced)
    return found


def weather(case, readings, faults, seed):
    """Take one run of about so many readings. Return what `judge` finds, and the faults that were caused."""
    chance = random.Random(seed)
    oscillator = Oscillator(offset=1.3e-8, drift_per_s=_DRIFT_PER_S)
    clock = SteppedClock() if case.link == "cable" else CoarseClock()
    subject = SUBJECTS[case.subject]
    with (
        pytest.MonkeyPatch.context() as patch,
        subject.bench(case.link, clock=clock, oscillator=oscillator, seed=seed) as bench,
    ):
        patch.setattr(visa, "_SLICE_MS", visa._SLICE_MS if case.link == "cable" else 4)
        patch.setattr(connection, "_FETCH_AFTER_STOP_S", PATIENCE_S)  # It is real time.
        bench.connect(**case.settings)
        bench.instrument.sent = []
        if case.link == "cable":
            bench.server.whole_lines = True
        storm = Storm(bench, case, chance)
        duration_s = max(readings * case.settings["gate_s"], 10 * _QUIET_S)
        announce = bench.session._announce

        def begin(recorder, *rest):
            storm.began_s = recorder.started_s
            storm.plan(faults, recorder.end_s - bench.clock.now())
            announce(recorder, *rest)

        bench.session._announce = begin
        run = bench.session.start(duration_s=duration_s).result(PATIENCE_S)
        run.wait()
        if run.ending.how == "failed":
            raise TauscopeError(run.failure)
        assert_same_record(read_record(run.path), run.snapshot())
        return judge(bench, storm, run), storm.caused
