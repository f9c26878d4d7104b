"""Floor runs, which a counter made on its own reference, kept for that counter and its settings.

Each floor is one JSON file in the settings folder. It holds the readings themselves, and no figure that was
worked out from them, so it serves every statistic. docs/manual/floor.md gives the format.
"""

import hashlib
import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.notice import Notice, info, message, warning
from tauscope.core.record import Provenance, Record, Window, check_clock_readings, end_slots, scale_of
from tauscope.core.resolution.datasheets import OWN_REFERENCE_ERROR_S
from tauscope.core.resolution.noise_floor import check_floor, hiding_step
from tauscope.core.storage import Document, UnusableFile, VersionedJson, config_folder

FEWEST_READINGS = 100
"""Readings that give the floor to about 10 %."""
_MOST_SLOTS = 100_000
"""Readings that give the floor to 0.3 %. More would only be slow to load."""
_OFFSET_SIGMAS = 5
"""Standard errors from nominal beyond which a mean is not there by chance."""
_WANDER_AVERAGES = 20
"""Number of averages into which the run is cut, to compare their scatter with that of single readings."""
_MOST_WANDER = 2.5
"""Ratio of that scatter to white noise's, which white noise exceeds less than once in a million runs."""


@dataclass(frozen=True, eq=False)
class KeptFloor:
    """A floor run's `record`, and the `path` of the file that keeps it."""

    record: Record
    path: Path


def floor_objections(record: Record) -> tuple[Notice, ...]:
    """Give the reasons to doubt that `record` is a counter's run on its own reference, if there are any.

    An objection whose severity is `error` means that subtracting the run would make a device look too good.
    """
    check_clock_readings(record, "A floor")
    if record.readings < FEWEST_READINGS:
        template = "A floor needs {} readings, and this run has {}."
        return (warning(template, FEWEST_READINGS, record.readings, code="floor_too_short"),)
    if hiding_step(record):
        text = "The last digit hides the counter's noise: set the counter to give more digits."
        return (warning(text, code="floor_hidden_by_last_digit"),)
    fractional = record.fractional()
    fractional = fractional[~np.isnan(fractional)]
    if fractional.size < FEWEST_READINGS // 2:
        return (warning("Too few readings of this run have a neighbour.", code="floor_too_many_gaps"),)
    objections = []
    offset = abs(float(fractional.mean()))
    systematic = OWN_REFERENCE_ERROR_S / (record.duration_s if record.is_phase else record.window.gate_s)
    by_chance = _OFFSET_SIGMAS * float(fractional.std()) / math.sqrt(fractional.size)
    if offset > systematic * abs(record.provenance.scale) + by_chance:
        template = "The signal is {:.1e} from nominal, so it isn't the counter's own reference."
        objections.append(warning(template, offset, code="floor_off_nominal"))
    m = fractional.size // _WANDER_AVERAGES
    averages = fractional[: m * _WANDER_AVERAGES].reshape(-1, m).mean(axis=1)
    if np.std(averages) * math.sqrt(m) > _MOST_WANDER * np.std(np.diff(fractional)) / math.sqrt(2):
        wanders = "The frequency wanders, as an oscillator's does and a counter's own noise doesn't."
        objections.append(Notice(wanders, "error", code="floor_wanders"))
    return tuple(objections)


def keep_floor(record: Record) -> KeptFloor:
    """Keep a floor run in place of any earlier one for its counter and settings, unless it is no floor."""
    if not (record.provenance.identity or record.provenance.counter):
        raise InputError(message("A floor is kept for a counter, and this run names none: give {--counter}."))
    if record.provenance.scale != 1:
        raise InputError(message("A floor is kept as the counter read it: leave out {--scale}."))
    if objections := floor_objections(record):
        raise InputError(f"This run is not kept as a floor. {' '.join(objections)}")
    path = _path_for(record)
    document = _document(record)
    _FORMAT.save(path, document)
    return KeptFloor(_parse(document), path)


def find_floor(record: Record) -> KeptFloor | None:
    """Return the floor that is kept for the counter and settings of `record`, if there is one.

    A file that is there but can't be used raises `UnusableFile`.
    """
    path = _path_for(record)
    floor = _FORMAT.load(path)
    return None if floor is None else KeptFloor(floor, path)


def floor_for(record: Record, edited: Record | None = None) -> tuple[Record | None, tuple[Notice, ...]]:
    """Return the kept floor to analyse `record` with, if any, and the notices that say so.

    A floor that was kept from this run itself, as it was read or as `edited`, is not returned.
    """
    try:
        if kept := find_floor(record):
            check_floor(record, kept.record)
    except InputError as error:
        return None, (warning("No floor is subtracted. {}", error, code="kept_floor_unusable"),)
    if kept is None or any(_is_same_run(kept.record, each) for each in (record, edited or record)):
        return None, ()
    started = kept.record.provenance.start_utc_s
    when = ""
    with suppress(OverflowError, OSError, ValueError):
        when = "" if started is None else f", measured on {datetime.fromtimestamp(started, UTC):%Y-%m-%d}"
    template = (
        "The floor that is kept for this counter and its settings is used: {}{}. {--no-floor} does without."
    )
    return kept.record, (info(template, kept.record.name, when, code="kept_floor_used"),)


def _is_same_run(floor: Record, record: Record) -> bool:
    """Tell whether `record` is the floor run itself, of which a subtraction would leave nothing."""
    facts = [(each.name, each.provenance.start_utc_s) for each in (floor, record)]
    return facts[0] == facts[1] and floor.readings == record.readings


def kept_floors() -> list[KeptFloor]:
    """List every kept floor that can be read."""
    floors = []
    for path in sorted(_folder().glob("*.json")):
        with suppress(UnusableFile):  # `find_floor` reports it when a run needs it.
            if record := _FORMAT.load(path):
                floors.append(KeptFloor(record, path))
    return floors


def forget_floor(record: Record) -> bool:
    """Delete the floor that is kept for the counter and settings of `record`. Say whether there was one."""
    path = _path_for(record)
    try:
        path.unlink()
    except FileNotFoundError:
        return False
    except OSError as error:
        raise TauscopeError(f"Can't delete {path}: {error.strerror or error}.") from error
    return True


def _folder() -> Path:
    return config_folder() / "floors"


def _path_for(record: Record) -> Path:
    """Name the file by a hash of all that a floor depends on. That must never change within a version."""
    source = record.provenance
    settings = sorted(source.settings.items())
    # A gate that a file only implies follows the measured period, so its last digits differ from run to run.
    seen_through = "phase" if record.is_phase else f"{record.window.estimator} {record.window.gate_s:.2g}"
    facts = [source.counter, source.identity, source.simulated, settings, seen_through]
    facts.append(f"{record.nominal_hz or 0:.2g}")
    return _folder() / f"{hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]}.json"


def _document(record: Record) -> Document:
    source = record.provenance
    first, last = end_slots(record)
    values = record.values[first : last + 1][:_MOST_SLOTS]
    readings = (values - values[0]) if record.is_phase else values + record.offset_from_nominal()
    readings = readings / scale_of(record)
    return {
        "format": "tauscope floor",
        "name": record.name,
        "counter": source.counter,
        "identity": source.identity,
        "settings": dict(source.settings) | ({"drift_removed": "yes"} if source.drift_removed else {}),
        "simulated": source.simulated,
        "start_utc_s": source.start_utc_s,
        "kind": "phase" if record.is_phase else "fractional",
        "window": asdict(record.window),
        "nominal_hz": record.nominal_hz,
        "readings": [None if math.isnan(value) else value for value in readings.tolist()],
    }


def _parse(document: Document) -> Record:
    start_utc_s = document["start_utc_s"]
    settings = {name: str(value) for name, value in document["settings"].items()}
    drift_removed = settings.pop("drift_removed", None) is not None
    source = Provenance(
        counter=str(document["counter"]),
        identity=str(document["identity"]),
        settings=settings,
        drift_removed=drift_removed,
        start_utc_s=None if start_utc_s is None else float(start_utc_s),
        simulated=bool(document["simulated"]),
    )
    values = np.array(document["readings"], dtype=np.float64)
    window = Window(**document["window"])
    name = str(document["name"])
    return Record(document["kind"], values, window, document["nominal_hz"], name=name, provenance=source)


_FORMAT = VersionedJson(version=1, parse=_parse)
