"""Readings go through seeded faults, and the files are then compared with what the emulators sent.

`python tests/benchmarks/bench_faults.py READINGS [FAULTS [SEED [KIND]]]` runs it at another size, which is
that of each kind of source, or for one kind: polled, buffered, talk-only or streamed.
"""

import bisect
import errno
import itertools
import logging
import os
import random
import sys
import tempfile
import time
from collections import Counter, defaultdict, deque
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest
from measure import Figure

sys.path.append(str(Path(__file__).parents[1]))
os.environ["WAKEPY_FAKE_SUCCESS"] = "yes"

from support import storms
from support.bench import Bench, CoarseClock, assert_same_record, wait_for
from support.faults import FAULTS, FAULTS_OF_THE_LINK, Disk, replace_file
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition.storing import run_writer
from tauscope.drivers.simulation.oscillator import Oscillator

# The counter, the link, the function, and the case's share of the readings. Each has as many faults.
CASES = (
    ("sr620", "socket", "interval", 0.005),
    ("53132a", "prologix", "interval", 0.005),
    ("sr620", "pty", "frequency", 0.005),
    ("53132a", "prologix-usb", "frequency", 0.005),
    ("sr620", "prologix", "frequency", 0.01),
    ("53132a", "prologix", "frequency", 0.01),
    ("sr620", "socket", "period", 0.03),
    ("53132a", "socket", "frequency", 0.03),
    ("53132a", "gpib", "period", 0.3),
    ("sr620", "gpib", "frequency", 0.6),
)
OTHER_KINDS = {
    "buffered": (
        storms.Case("53230a", "gpib", {"gate_s": 0.004}, 0.25),
        storms.Case("cnt91", "gpib", {"gate_s": 0.004}, 0.35),
        storms.Case("53230a", "gpib", {"gate_s": 0.004, "mode": "rec"}, 0.2),
        storms.Case("53230a", "socket", {"gate_s": 0.004}, 0.1),
        storms.Case("cnt91", "socket", {"gate_s": 0.004}, 0.1),
    ),
    "talk-only": (storms.Case("53132a-talk-only", "cable", {"gate_s": 0.1}, 1.0),),
    "streamed": (
        storms.Case("stream-ticc", "cable", {"gate_s": 0.1}, 0.6),
        storms.Case("stream-fa2", "cable", {"gate_s": 0.1}, 0.4),
    ),
}
FAULTS_A_RUN = 20
"""The other kinds take many runs, since the last fault of each is a stall at its end."""
PERIOD_S = 1.0
FAILINGS = ("lost", "invented", "repeated", "misplaced", "unexplained gaps", "slips with no break")


class Storm:
    """This causes the faults, each when the run has a number of readings that the seed decides."""

    def __init__(self, bench, patch, link, readings, faults, chance):
        self.bench, self.chance, self.caused = bench, chance, Counter()
        self.spoilt = set()
        """These are the numbers of the sent readings whose reply a fault changed or withheld."""
        self.disk, self.sync_fails = Disk(patch), False
        self._spy_on_sync(patch)
        self.kinds = {
            "signal lost": lambda: bench.unplug("signal", 0, chance.uniform(0.2, 30)),
            "reference lost": lambda: bench.unplug("external_reference", 0, chance.uniform(0.2, 30)),
            "power cycle": bench.instrument.power_cycle,
            "level changed": lambda: bench.session.configure(level_v=chance.choice([0.1, 0.2, 0.3])),
            "computer asleep": lambda: bench.clock.skip(chance.uniform(0.2, 600)),
            "computer stalls in an exchange": self.stall_in_an_exchange,
            "clock set": self.set_clock,
            "disk full": lambda: self.for_a_while(self.disk, "room", chance.randrange(200), None),
            "sync fails": lambda: self.for_a_while(self, "sync_fails", True, False),
            "disk stalls": self.stall_disk,
            "file put back": lambda: self.meddle(lambda path: path.write_bytes(path.read_bytes()[:-500])),
            "file replaced": lambda: self.meddle(lambda path: replace_file(path, path.read_bytes()[:-500])),
            "file deleted": lambda: self.meddle(Path.unlink),
        }
        if link != "gpib":  # A card has its own handshake, and a serial cable can't be hung up.
            names = [
                name for name in FAULTS_OF_THE_LINK if name != "link cut" or link in ("socket", "prologix")
            ]
            self.kinds |= {name: lambda name=name: self.spoil_reply(name) for name in names}
        names = chance.choices(sorted(self.kinds), k=faults - 1)
        names.insert(chance.randrange(faults), "file edited")
        self.kinds["file edited"] = lambda: self.meddle(
            lambda p: replace_file(p, p.read_bytes() + b"# note\n")
        )
        counts = [chance.randrange(20, readings - 60) for _ in names]
        # A fifth of the faults come on the heels of another.
        counts = [n if chance.random() < 0.8 else counts[at - 1] for at, n in enumerate(counts)]
        self.plan = deque(zip(sorted(counts), names, strict=True))
        bench.after(10, self.tick)

    def tick(self):
        run = self.bench.session.status().run
        if run and run.readings >= self.plan[0][0]:
            name = self.plan[0][1]
            if not (name in FAULTS_OF_THE_LINK and self.bench.server.tamper):
                self.plan.popleft()
                self.caused[name] += 1
                self.kinds[name]()
        if self.plan:
            lacking = self.plan[0][0] - (run.readings if run else 0)
            self.bench.after(max(0, lacking - 1) * PERIOD_S + self.chance.uniform(0.01, PERIOD_S), self.tick)

    def spoil_reply(self, name):
        FAULTS[name].cause(self.bench)
        server, tamper = self.bench.server, self.bench.server.tamper

        def noting(reply):
            changed = tamper(reply)
            if changed != reply:
                self.spoilt.add(self.bench.instrument.sent[-1].number)
            return changed

        server.tamper = noting

    def stall_in_an_exchange(self):
        instrument, receive = self.bench.instrument, self.bench.instrument.receive
        seconds = self.chance.uniform(0.2, 20)

        def stalling(line):
            instrument.receive = receive
            receive(line)
            self.bench.clock.skip(seconds)

        instrument.receive = stalling

    def set_clock(self):
        self.bench.clock.utc_offset_s += self.chance.uniform(-3600, 3600)

    def for_a_while(self, thing, name, value, afterwards):
        setattr(thing, name, value)
        self.bench.after(self.chance.uniform(10, 50), lambda: setattr(thing, name, afterwards))
        self.bench.after(5, lambda: time.sleep(0.03))  # The writer lives in real time, and must meet it.

    def stall_disk(self):
        self.disk.answering.clear()
        self.bench.after(5, lambda: time.sleep(0.03))
        self.bench.after(self.chance.uniform(10, 50), self.disk.answering.set)

    def meddle(self, action):
        if (path := self.bench.session.status().run.path).exists():
            action(path)

    def _spy_on_sync(self, patch):
        def sync(_):
            if self.sync_fails:
                raise OSError(errno.EIO, "Input/output error")

        patch.setattr(os, "fsync", sync)


def read_plainly(path):
    """Return the rows, the unplaced readings, and the slots of events and breaks, by plain splitting."""
    rows, unplaced, events, breaks = [], [], set(), set()
    for line in path.read_text(encoding="utf-8").splitlines():
        words = line.split()
        if not line.startswith("#"):
            rows.append((float(words[1]), int(words[2]), float(words[3]), Decimal(words[4])))
        elif words[1] == "unplaced:":
            unplaced.append((len(rows), Decimal(words[4])))
        elif words[1] == "event:" and not any(
            word in line for word in ("written again", "whole run", "clock was")
        ):
            events.add(int(words[3]))
        elif words[1] == "phase_break:":
            breaks.add(int(words[2]))
    return rows, unplaced, events, breaks


def compare(bench, storm, run, exact):
    """Count what is wrong in the run's file. `exact` says that the readings are on a grid of pulses."""
    sent, found = bench.instrument.sent, Counter()
    rows, unplaced, events, breaks = read_plainly(run.path)
    by_value = defaultdict(list)
    for each in sent:
        by_value[Decimal(each.text)].append(each)
    origin_s, period_s, matched, taken = sent[0].began_s - rows[0][0], run.period_s, [], set()
    for elapsed_s, slot, value, reading in rows:
        if not (same := by_value.get(reading)):
            found["invented"] += 1
            continue
        at = bisect.bisect(same, origin_s + elapsed_s, key=lambda each: each.began_s)
        source = min(same[max(0, at - 1) : at + 1], key=lambda each: abs(each.began_s - origin_s - elapsed_s))
        found["repeated"] += source.number in taken
        taken.add(source.number)
        matched.append((source, slot, value, abs(source.began_s - origin_s - elapsed_s)))
    for (before, slot_before, value_before, _), (source, slot, value, error_s) in pairwise(matched):
        steps, true_steps = slot - slot_before, (source.began_s - before.began_s) / period_s
        # A gap is a whole number of slots and at least one, so without pulses its length is rounded.
        allowed = 1e-6 if exact else 1.0 if steps > 1 else 0.6
        if error_s > period_s / 2 or abs(steps - true_steps) > allowed or source.number < before.number:
            found["misplaced"] += 1
            print(f"  misplaced: slot {slot}, {steps} steps for {true_steps:.3f}, {error_s:.3f} s off")
        found["gaps"] += steps > 1
        found["unexplained gaps"] += steps > 1 and slot_before + 1 not in events
        if exact and slot not in breaks:
            true_s = bench.wiring.oscillator.offset * (source.began_s - before.began_s)
            found["slips with no break"] += abs(abs(value - value_before) - true_s) > 2e-8
    for rows_before, reading in unplaced:
        last = matched[min(rows_before, len(matched)) - 1][0].number
        source = next(
            (s for s in by_value.get(reading, ()) if s.number > last and s.number not in taken), None
        )
        found["invented" if source is None else "kept with no slot"] += 1
        taken.add(source and source.number)
    for each in sent:
        if each.number in taken:
            continue
        if each.number in storm.spoilt:
            found["spoilt on the link"] += 1
        else:
            found["lost"] += 1
            print(f"  lost: {each}")
    found["readings"], found["sent"] = len(rows), len(sent)
    return found


def weather(counter, link, function, readings, faults, seed):
    oscillator = Oscillator(offset=1.3e-8)
    with (
        pytest.MonkeyPatch.context() as patch,
        Bench(counter, link, clock=CoarseClock(), oscillator=oscillator, seed=seed) as bench,
    ):
        for name, seconds in (
            ("_RETRY_S", 0.01),
            ("_SYNC_S", 0.02),
            ("_STALL_S", 0.02),
            ("_SETTLE_S", 0.01),
        ):
            patch.setattr(run_writer, name, seconds)
        bench.heard, bench.instrument.sent = deque(maxlen=1), []
        bench.connect(function=function, gate_s=PERIOD_S, reference="external", level_v=0)
        storm = Storm(bench, patch, link, readings, faults, random.Random(seed))
        run = bench.session.start(count=readings).result()
        run.wait()
        wait_for(lambda: bench.session.status().state == "ready")
        assert (run.failure, run.disk_error) == (None, None), (run.failure, run.disk_error)
        assert_same_record(read_record(run.path), run.snapshot())
        return compare(bench, storm, run, function == "interval"), storm.caused


def polled_runs(readings, faults, seed):
    for number, (counter, link, function, share) in enumerate(CASES):
        size = max(300, round(share * readings))
        each = (size, faults // len(CASES), seed * len(CASES) + number)
        yield f"{counter}, {link}, {function}", *weather(counter, link, function, *each)


def other_runs(cases, readings, faults, seed):
    """Yield runs until each case has had its share of the readings and of the faults."""
    seeds = itertools.count(1000 * seed)
    for case in cases:
        stored = planned = 0
        while stored < case.share * readings or planned < case.share * faults:
            run_seed = next(seeds)
            found, caused = storms.weather(case, FAULTS_A_RUN * readings // faults, FAULTS_A_RUN, run_seed)
            stored += found["readings"]
            planned += FAULTS_A_RUN
            yield f"{case.subject}, {case.link}, seed {run_seed}", found, caused


def figures(readings=1_000_000, faults=1200, seed=0, *kinds):
    logging.disable()
    for kind in kinds or ("polled", *OTHER_KINDS):
        size = (readings, faults, seed)
        runs = polled_runs(*size) if kind == "polled" else other_runs(OTHER_KINDS[kind], *size)
        yield from figures_of(f"Faults, {kind}", runs, faults)


def figures_of(title, runs, faults):
    total = Counter()
    caused = Counter()
    for name, found, kinds in runs:
        print(f"  {name}: {dict(+found)}", flush=True)
        total.update(found)
        caused.update(kinds)
    detail = f"{caused.total()} faults of {len(caused)} kinds; " + ", ".join(
        f"{n} {k}" for k, n in (+total).items()
    )
    yield Figure(f"{title}: caused ÷ planned", caused.total() / faults, at_least=0.99, detail=detail)
    for name in FAILINGS:
        yield Figure(
            f"{title}: {name} ÷ readings", total[name] / total["readings"], at_most=0, detail=str(total[name])
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["TAUSCOPE_HOME"] = home
        results = list(figures(*(int(float(word)) for word in sys.argv[1:4]), *sys.argv[4:]))
    for figure in results:
        print(f"{figure.name}: {figure.ratio:.3g} ({figure.detail})")
    sys.exit(not all(figure.met for figure in results))
