"""Parsing of a run file's `#` lines: its header and its history."""

import math
import re
from contextlib import suppress
from pathlib import Path

from tauscope.core.errors import InputError
from tauscope.core.formats.run_file.contents import MAX_EVENTS, RunHeader, RunHistory, stored_notice
from tauscope.core.formats.run_file.lines import unescape
from tauscope.core.notice import Notice
from tauscope.core.record import Ending, Event, Flag

_COMMENT = re.compile(r"# ([^:]+):(?: (.*))?")
_EVENT = re.compile(r"(-?[0-9]{1,12}\.[0-9]+) ([0-9]{1,15}) (.*)", re.DOTALL)
_SLOT = re.compile(r"[0-9]{1,15}")
_FLAG = re.compile(r"([0-9]{1,15}) (.*)", re.DOTALL)
_SILENCE = re.compile(r"([0-9]{1,12}\.[0-9]+) (.*)", re.DOTALL)
_CLEAN_END = re.compile(r"[0-9]+ readings")
_TEXT_FIELDS = ("name", "counter", "identity", "notes", "device", "reference", "resource")


def damaged(path: Path, reason: str) -> InputError:
    """Return the refusal of a damaged run file."""
    return InputError(f"{path.name} is damaged: {reason}.")


class Comments:
    """Collector of the `#` lines of one run file. It ignores those that it doesn't understand."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._fields: dict[str, str] = {}
        self.newest: dict[str, str] = {}  # The last text of each key, whereas the header uses the first.
        self._events: list[Event] = []
        self._notices: dict[Notice, None] = {}
        self._flags: dict[int, str] = {}
        self._breaks: set[int] = set()
        self._unplaced = 0

    def add(self, line: str) -> None:
        """Take the next `#` line."""
        if (match := _COMMENT.fullmatch(line)) is None:
            return
        key = unescape(match[1])
        text = unescape(match[2] or "")
        if key == "notice":
            self._notices[stored_notice(text, self.newest.pop("notice_code", ""))] = None
        elif key == "event":
            if len(self._events) < MAX_EVENTS and (parts := _EVENT.fullmatch(text)):
                self._events.append(Event(int(parts[2]), float(parts[1]), parts[3]))
        elif key == "flag" and (parts := _FLAG.fullmatch(text)):
            self._flags.setdefault(int(parts[1]), parts[2])
        elif key == "phase_break" and _SLOT.fullmatch(text):
            self._breaks.add(int(text))
        elif key == "unplaced":
            self._unplaced += 1
        elif key == "resumed":
            self.newest.pop("end", None)
            self.newest.pop("silence", None)
        else:
            self._fields.setdefault(key, text)
            self.newest[key] = text

    def header(self) -> RunHeader:
        """Return the header. What version 1 didn't have is left empty."""
        fields = self._fields
        settings = {key.removeprefix("setting "): fields[key] for key in fields if key.startswith("setting ")}
        try:
            return RunHeader(
                kind=fields["kind"],  # type: ignore[arg-type]  # Record checks it.
                unit=fields["unit"],
                estimator=fields["estimator"],  # type: ignore[arg-type]  # Window checks it.
                gate_s=float(fields["gate_s"]),
                period_s=None if fields["period_s"] == "measured" else float(fields["period_s"]),
                nominal_hz=None if fields["nominal_hz"] == "unknown" else float(fields["nominal_hz"]),
                settings=settings,
                simulated=fields["simulated"] != "no",
                nominal_assumed=fields.get("nominal_assumed") == "yes",
                **{key: fields.get(key, "") for key in _TEXT_FIELDS},
            )
        except KeyError as error:
            raise damaged(self._path, f"its header has no {error.args[0]} line") from None
        except ValueError:
            reason = "gate_s, period_s or nominal_hz in its header is not a number"
            raise damaged(self._path, reason) from None

    def first_slot(self) -> int:
        """Return the slot in which the run had its first reading. It is 0 unless the run began with a gap."""
        if not _SLOT.fullmatch(text := self._fields.get("first_slot", "0")):
            raise damaged(self._path, "first_slot in its header is not a whole number")
        return int(text)

    def history(self) -> RunHistory:
        """Return the history, with the slots as the file numbers them. With no end line it has no ending."""
        return RunHistory(
            events=tuple(self._events),
            notices=tuple(self._notices),
            flags=tuple(Flag(slot, cause) for slot, cause in sorted(self._flags.items())),
            unplaced=self._unplaced,
            phase_breaks=tuple(sorted(self._breaks)),
            ending=self._ending(),
            planned_s=self._planned("planned_elapsed_s"),
            planned_count=int(self._planned("planned_count") or 0) or None,
            changed_settings=tuple(
                key.removeprefix("changed ") for key in self._fields if key.startswith("changed ")
            ),
        )

    def _planned(self, key: str) -> float | None:
        with suppress(ValueError):  # It is "none", or the file is of version 1.
            if 0 < (value := float(self.newest.get(key, ""))) < math.inf:
                return value
        return None

    def _ending(self) -> Ending | None:
        if (end := self.newest.get("end")) is None:
            return None
        if silence := _SILENCE.fullmatch(self.newest.get("silence", "")):
            return Ending("silent", silence[2], float(silence[1]))
        return Ending("clean") if _CLEAN_END.fullmatch(end) else Ending("failed", end)
