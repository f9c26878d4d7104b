"""Timed transcript of all that passed between a driver and a counter during a check.

During a check the driver's time moves only at each step of the transcript. So the driver takes exactly the
same decisions when the transcript is played back to it.
"""

import re
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.storage import Document, VersionedJson
from tauscope.drivers.checking.findings import Finding
from tauscope.drivers.counters.base import Timer
from tauscope.drivers.counters.setting import Value
from tauscope.drivers.counters.trial import Grade
from tauscope.drivers.faults import CounterFault, LinkFault
from tauscope.drivers.links.base import Link, is_usb

_T = TypeVar("_T")
_FAULTS = {"lost": LinkFault, "garbled": CounterFault}
_KINDS = ("send", "ask", "listen", "clear", "local", "wait", "reply", "end", *_FAULTS)
_STEP = re.compile(rf"([0-9]{{1,15}}\.[0-9]{{6}}) ({'|'.join(_KINDS)})(?: (.*))?", re.DOTALL)


class Step(NamedTuple):
    """One action of the driver (send, ask, listen, clear, local, wait), or a reply, their end or a fault."""

    time_s: float
    kind: str
    text: str

    def __str__(self) -> str:
        return f"{self.time_s:.6f} {self.kind} {self.text}" if self.text else f"{self.time_s:.6f} {self.kind}"


@dataclass(frozen=True)
class Transcript:
    """A check as it is stored."""

    counter: str
    talk_only: bool
    identity: str
    gpib: bool
    speed: float
    timeout_s: float
    settings: dict[str, Value]
    findings: tuple[Finding, ...]
    steps: tuple[Step, ...]
    about: dict[str, str]  # For people: the date, the address, and the versions of the software.
    revision: int = 1  # That of the driver which made it.

    def save(self, path: Path) -> None:
        """Write the transcript as JSON, with one step a line."""
        findings = [
            {"assumption": each.assumption, "outcome": each.outcome.name.lower(), "detail": each.detail}
            for each in self.findings
        ]
        _FILE.save(path, vars(self) | {"findings": findings, "steps": list(map(str, self.steps))})


def load_transcript(path: Path) -> Transcript:
    """Read a transcript, or raise `InputError`."""
    if (transcript := _FILE.load(path)) is None:
        raise InputError(f"There is no transcript at {path}.")
    return transcript


def _parse(document: Document) -> Transcript:
    if not 0 < (speed := float(document["speed"])) <= 1e6:
        raise ValueError(f"the speed is {speed}")
    return Transcript(
        str(document["counter"]),
        bool(document["talk_only"]),
        str(document["identity"]),
        bool(document["gpib"]),
        speed,
        float(document["timeout_s"]),
        dict(document["settings"]),
        tuple(
            Finding(str(each["assumption"]), Grade[each["outcome"].upper()], str(each["detail"]))
            for each in document["findings"]
        ),
        tuple(map(_parse_step, document["steps"])),
        dict(document["about"]),
        int(document.get("revision", 1)),
    )


def _parse_step(text: str) -> Step:
    if (match := _STEP.fullmatch(text)) is None:
        raise ValueError(f"{text[:40]!r} is not a step")
    return Step(float(match[1]), match[2], match[3] or "")


_FILE = VersionedJson(1, _parse)


class Transcriber(Link):
    """A wrapper of a driver's link and timer that notes every step."""

    def __init__(self, link: Link, timer: Timer) -> None:
        super().__init__("the counter", link.check)
        self.gpib = link.gpib
        self.usb = link.usb
        self.speed = timer.speed
        self.steps: list[Step] = []
        self._link = link
        self._timer = timer
        self._origin_s = timer.now()

    def now(self) -> float:
        """Return the time of the last step."""
        return self.steps[-1].time_s if self.steps else 0.0

    def sleep(self, seconds: float) -> None:
        """Wait until this long after the last step."""
        self._timer.sleep(self._origin_s + self.now() + seconds - self._timer.now())
        self._note("wait")

    def write(self, line: str) -> None:
        self._note("send", line)
        self._link.blocks = self.blocks
        self._watch(lambda: self._link.write(line))

    def replies(self, query: str, timeout_s: float) -> Generator[str, None, None]:
        self._note("ask", query)
        self._link.blocks = self.blocks
        with closing(self._link.replies(query, timeout_s)) as replies:
            while (reply := self._watch(lambda: next(replies, None))) is not None:
                self._note("reply", reply)
                yield reply
        self._note("end")

    def listen(self) -> str | None:
        self._note("listen")
        with self._link.expecting(self._expected_bytes):
            line = self._watch(self._link.listen)
        self._note("end" if line is None else "reply", line or "")
        return line

    def clear(self) -> list[str]:
        self._note("clear")
        for line in (waiting := self._watch(self._link.clear)):
            self._note("reply", line)
        self._note("end")
        return waiting

    def local(self) -> None:
        self._note("local")
        self._watch(self._link.local)

    def close(self) -> None:
        """Leave the link open, since it is only borrowed."""

    def _watch(self, action: Callable[[], _T]) -> _T:
        try:
            return action()
        except (LinkFault, CounterFault) as fault:
            self._note("lost" if isinstance(fault, LinkFault) else "garbled", str(fault))
            raise

    def _note(self, kind: str, text: str = "") -> None:
        self.steps.append(Step(float(f"{self._timer.now() - self._origin_s:.6f}"), kind, text))


class Departure(TauscopeError):
    """The driver has done something other than what the transcript holds."""


class TranscriptPlayer(Link):
    """A stand-in for a driver's link and timer that answers from a transcript."""

    def __init__(self, transcript: Transcript) -> None:
        super().__init__("the counter", lambda: None)
        self.gpib = transcript.gpib
        self.usb = is_usb(transcript.about.get("link", ""))
        self.speed = transcript.speed
        self._steps = transcript.steps
        self._played = 0

    def now(self) -> float:
        """Return the time of the last step."""
        return self._steps[self._played - 1].time_s if self._played else 0.0

    def sleep(self, seconds: float) -> None:
        """Take the step that the wait ended with, at once."""
        self._expect("wait")

    def write(self, line: str) -> None:
        self._expect("send", line)

    def replies(self, query: str, timeout_s: float) -> Generator[str, None, None]:
        self._expect("ask", query)
        yield from iter(self._reply, None)

    def listen(self) -> str | None:
        self._expect("listen")
        return self._reply()

    def clear(self) -> list[str]:
        self._expect("clear")
        return list(iter(self._reply, None))

    def local(self) -> None:
        self._expect("local")

    def close(self) -> None:
        """Make sure that the whole transcript has been played."""
        if self._played < len(self._steps):
            raise self._departure("is done")

    def _expect(self, kind: str, text: str = "") -> None:
        if (step := self._next()) is None or (step.kind, step.text) != (kind, text):
            raise self._departure(f"would {kind} {text}".strip())
        self._played += 1
        self._raise_any_fault()

    def _reply(self) -> str | None:
        self._raise_any_fault()
        if (step := self._next()) is None or step.kind not in ("reply", "end"):
            raise self._departure("waits for a reply")
        self._played += 1
        return step.text if step.kind == "reply" else None

    def _raise_any_fault(self) -> None:
        if (step := self._next()) is not None and step.kind in _FAULTS:
            self._played += 1
            raise _FAULTS[step.kind](step.text)

    def _next(self) -> Step | None:
        return self._steps[self._played] if self._played < len(self._steps) else None

    def _departure(self, doing: str) -> Departure:
        recorded = "has ended" if (step := self._next()) is None else f"has {str(step)[:120]!r}"
        return Departure(f"At step {self._played + 1} the driver {doing}, but the transcript {recorded}.")
