"""A counter's run header, made in two steps: from the settings, and then from the first readings."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tauscope.core.formats.run_file import RunHeader
from tauscope.core.measurands import MEASURANDS
from tauscope.core.nominal import nominal_of
from tauscope.core.notice import Notice, warning
from tauscope.core.record import UNDOCUMENTED_WINDOW, Kind
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.counters.base import ChannelPlan, Observed
from tauscope.drivers.counters.common_settings import inputs
from tauscope.drivers.counters.setting import Value, number, stored_text

_READINGS: dict[Value, tuple[Kind, str]] = {
    "frequency": ("frequency", "Hz"),
    "period": ("frequency", "s"),
    "interval": ("phase", "s"),
    **{key: ("other", each.stored_unit) for key, each in MEASURANDS.items()},
}
"""The kind of record and the unit of the readings, by the counter's function."""
_SHORTEST_TIMED_GATE_S = 1e-6
"""A gate that the computer timed may come out as zero, which no record can have. A reading of one
pulse or edge has no gate, and is given this one too."""


def plan_from_settings(connection: Connection) -> ChannelPlan:
    """Return what a counter's readings are, as far as its settings decide that."""
    values = connection.values
    kind, unit = _READINGS[values["function"]]
    phase = kind == "phase"
    settings = {s.name: stored_text(values[s.name]) for s in connection.model.settings if s.applies(values)}
    gate_s = number(values["tau0_s" if phase else "gate_s"])
    nominal_hz = values["stop_hz" if phase else "nominal_hz"]
    if kind == "other":
        nominal_hz = None
        gate_s = gate_s if "gate_s" in settings else _SHORTEST_TIMED_GATE_S
    always = {"function": "", "gate_s": stored_text(gate_s), "arming": "auto"}
    header = RunHeader(
        kind=kind,
        unit=unit,
        gate_s=gate_s,
        period_s=gate_s if phase else connection.driver.period_s(values),
        nominal_hz=None if nominal_hz is None else number(nominal_hz),
        counter=connection.model.key,
        identity=connection.identity,
        settings=({} if kind == "other" else always) | settings | connection.driver.run_facts,
        simulated=connection.simulated,
    )
    return ChannelPlan(
        channel=inputs(values)[0][1],
        header=header,
        notices=tuple(_opening_notices(connection, kind)),
        wrap_hz=header.nominal_hz if phase else None,
        within_one_wrap=phase,
    )


def _opening_notices(connection: Connection, kind: Kind) -> Iterator[Notice]:
    if connection.unverified:
        yield warning("{}", connection.unverified, code="settings_not_read_back")
    if kind != "frequency":
        return
    if connection.values["arming"] == "digits":
        text = "With digits arming the gate is unknown: it is taken from the first reading's time."
        yield warning(text, code="gate_timed_by_computer")
    elif connection.values["arming"] == "external":
        text = "With external arming the gate is the one that the operator entered."
        yield warning(text, code="gate_as_entered")
    if connection.model.talk_only:
        text = "The counter was only listened to: its function and gate are as the operator entered them."
        yield warning(text, code="settings_as_entered")
    elif connection.model.takes_typed_commands:
        text = "The counter's settings can't be read: its function and gate are as the operator entered them."
        yield warning(text, code="settings_as_entered")


def with_nominal(header: RunHeader, first_hz: Sequence[float]) -> RunHeader:
    """Add the nominal frequency that the first readings show, unless one was given."""
    if header.nominal_hz is not None:
        return header
    found = nominal_of(first_hz)
    return replace(header, nominal_hz=found.hz, nominal_assumed=found.assumed)


def with_window(
    header: RunHeader, connection: Connection, first_hz: Sequence[float], first: Observed | None
) -> RunHeader:
    """Add the estimator, and any gate, that a counter's first frequency or period readings decide."""
    model = connection.model
    arming = connection.values["arming"]
    signal_hz = nominal_of(first_hz).hz
    gate_s = header.gate_s
    if header.period_s is not None:  # The readings have no dead time.
        gate_s = connection.driver.true_gate_s(gate_s, signal_hz)
        header = replace(header, period_s=gate_s)
    elif arming == "auto" and model.sheet:
        gate_s = model.sheet.auto_gate_s(signal_hz) * int(header.settings.get("prescaler", 1))
    elif arming == "timed":
        gate_s = max(gate_s, 1 / signal_hz)  # A gate lasts one period of the signal at least.
    elif arming == "digits" and first and first.armed_s:
        gate_s = float(f"{max(first.after_s - first.armed_s[1], _SHORTEST_TIMED_GATE_S):.2g}")
    settings = dict(header.settings)
    if (
        arming != "timed"
    ):  # A timed gate stays what the counter was told, since a run that goes on restores it.
        settings["gate_s"] = stored_text(gate_s)
    median_hz = statistics.median(first_hz)
    if model.window_is_assumed(connection.values, median_hz):
        settings |= UNDOCUMENTED_WINDOW
    estimator, _ = model.estimator_for(connection.values, median_hz)
    return replace(header, gate_s=gate_s, estimator=estimator, settings=settings)
