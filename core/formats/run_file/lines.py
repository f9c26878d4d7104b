"""The lines of a run file, as the newest version writes them."""

import json
import re
from decimal import Decimal

from tauscope.core.formats.run_file.contents import RunHeader
from tauscope.core.notice import Notice
from tauscope.core.record import Ending, Event, Flag

VERSION = 3
MAGIC = "# Tauscope run file, version "

# A spreadsheet starts a formula at one of =+-@ after any separator that the user may choose.
_FORMULA = re.compile(r"(?<![^,;|:'\" ])(?:[=@]|[+-](?![0-9.]+(?:[eE][+-]?[0-9]+)?$))")


def escape(text: str) -> str:
    """Return `text` with JSON's escapes for whatever could end its line or start a spreadsheet formula."""
    plain = "".join(c if c.isprintable() and c not in '\\"' else json.dumps(c)[1:-1] for c in text)
    return _FORMULA.sub(lambda match: f"\\u{ord(match[0]):04x}", plain)


def unescape(text: str) -> str:
    """Undo `escape`."""
    try:
        return str(json.loads(f'"{text}"'))
    except ValueError:  # Edited by hand.
        return text


def comment(key: str, text: object) -> str:
    """Return the line `# key: text`."""
    return f"# {escape(key)}: {escape(str(text))}\n"


def opening_lines(header: RunHeader) -> str:
    """Return the part of the header that is known before the first reading."""
    fields = {"name": header.name, "device": header.device, "reference": header.reference}
    fields |= {"counter": header.counter, "identity": header.identity, "resource": header.resource}
    fields |= {"simulated": "yes" if header.simulated else "no", "notes": header.notes}
    return f"{MAGIC}{VERSION}\n" + "".join(comment(key, text) for key, text in fields.items())


def window_lines(header: RunHeader, first_slot: int = 0) -> str:
    """Return the rest of the header, which may depend on the first reading and its slot."""
    fields: dict[str, object] = {f"setting {name}": text for name, text in header.settings.items()}
    fields |= {"kind": header.kind, "unit": header.unit, "estimator": header.estimator}
    fields |= {"gate_s": header.gate_s, "period_s": header.period_s or "measured"}
    fields |= {"nominal_hz": header.nominal_hz or "unknown"}
    fields |= {"nominal_assumed": "yes" if header.nominal_assumed else "no"}
    if first_slot:
        fields["first_slot"] = first_slot
    value = {"frequency": "from_nominal_hz", "fractional": "fractional", "other": "value"}.get(
        header.kind, "phase_s"
    )
    titles = f"# utc_s\telapsed_s\tslot\t{value}\treading\n"
    return "".join(comment(key, text) for key, text in fields.items()) + titles


def row(utc_s: float, elapsed_s: float, slot: int, value: float, reading: Decimal) -> str:
    """Return the line for one reading."""
    return f"{utc_s:.6f}\t{elapsed_s:.9f}\t{slot}\t{value!r}\t{reading}\n"


def notice_lines(notice: Notice) -> str:
    """Return the lines for a notice."""
    return comment("notice_code", notice.code) + comment("notice", notice)


def event_line(event: Event) -> str:
    """Return the line for one event."""
    return comment("event", f"{event.utc_s:.6f} {event.slot} {event.text}")


def flag_line(flag: Flag) -> str:
    """Return the line that flags a reading in an earlier row."""
    return comment("flag", f"{flag.slot} {flag.cause}")


def unplaced_line(utc_s: float, next_slot: int, reading: Decimal) -> str:
    """Return the line for a reading that has no slot."""
    return comment("unplaced", f"{utc_s:.6f} {next_slot} {reading}")


def plan_lines(count: int | None, elapsed_s: float | None) -> str:
    """Return the lines that say at which count and elapsed time the run is meant to end."""
    return comment("planned_count", count or "none") + comment("planned_elapsed_s", elapsed_s or "none")


def ending_lines(ending: Ending, readings: int) -> str:
    """Return the last lines of a run."""
    if ending.how == "failed":
        return comment("end", ending.cause)
    end = comment("end", f"{readings} readings")
    if ending.how == "silent":
        return comment("silence", f"{ending.silent_s:.3f} {ending.cause}") + end
    return end
