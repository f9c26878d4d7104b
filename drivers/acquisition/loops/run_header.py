"""A run's header is made in two steps: from the settings, and then from the first readings."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from tauscope.core.formats.run_file import RunHeader
from tauscope.core.nominal import nominal_of
from tauscope.core.record import UNDOCUMENTED_WINDOW
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.counters.base import Observed
from tauscope.drivers.counters.driver_kinds import BufferedDriver
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.setting import Value, number

_FAR_FROM_NOMINAL = 0.01
"""No working oscillator is this far off, so the operator has probably entered the wrong nominal frequency."""
_SHORTEST_TIMED_GATE_S = 1e-6
"""A gate that the computer timed may come out as zero, which no record can have."""


def opening_header(connection: Connection) -> RunHeader:
    """Return the header as far as the settings decide it."""
    values, phase = connection.values, connection.values["function"] == "interval"
    settings = {s.name: setting_text(values[s.name]) for s in connection.model.settings if s.applies(values)}
    gate_s = number(values["tau0_s" if phase else "gate_s"])
    nominal_hz = values["stop_hz" if phase else "nominal_hz"]
    period_s = gate_s if phase else None
    if isinstance(connection.driver, BufferedDriver):
        period_s = connection.driver.period_s(values)
    return RunHeader(
        kind="phase" if phase else "frequency",
        unit="Hz" if values["function"] == "frequency" else "s",
        gate_s=gate_s,
        period_s=period_s,
        nominal_hz=None if nominal_hz is None else number(nominal_hz),
        counter=connection.model.key,
        identity=connection.identity,
        settings={"function": "", "gate_s": setting_text(gate_s), "arming": "auto"}
        | settings
        | connection.driver.run_facts,
        simulated=connection.simulated,
    )


def settled_header(
    header: RunHeader, connection: Connection, first_hz: Sequence[float], observed: Observed | None
) -> RunHeader:
    """Add what the first frequency or period readings decide: the nominal, the estimator and some gates."""
    model, arming = connection.model, connection.values["arming"]
    found = nominal_of(first_hz)
    if header.nominal_hz is None:
        header = replace(header, nominal_hz=found.hz, nominal_assumed=found.assumed)
    gate_s = header.gate_s
    if arming == "auto":
        gate_s = model.sheet.auto_gate_s(found.hz)
    elif arming == "timed" and header.period_s is None:
        gate_s = max(gate_s, 1 / found.hz)  # A gate lasts one period of the signal at least.
    elif isinstance(connection.driver, BufferedDriver):  # Its readings have no dead time.
        gate_s = connection.driver.true_gate_s(gate_s, found.hz)
        header = replace(header, period_s=gate_s)
    elif arming == "digits" and observed and observed.armed_s:
        gate_s = float(f"{max(observed.ready_s[0] - observed.armed_s[1], _SHORTEST_TIMED_GATE_S):.2g}")
    estimator, _ = model.estimator_for(connection.values, statistics.median(first_hz))
    settings = {**header.settings, "gate_s": setting_text(gate_s)}
    if arming == "timed":  # The setting is what the counter was told, and a run that goes on restores it.
        settings = {**header.settings}
    if model.window_is_assumed(connection.values, statistics.median(first_hz)):
        settings |= UNDOCUMENTED_WINDOW
    return replace(header, gate_s=gate_s, estimator=estimator, settings=settings)


def opening_notices(connection: Connection) -> Iterator[str]:
    """Yield what is not known for certain about a run with these settings."""
    if connection.unverified:
        yield connection.unverified
    if connection.values["function"] == "interval":
        return
    if connection.values["arming"] == "digits":
        yield "With digits arming the gate is unknown: it is taken from the first reading's time."
    elif connection.values["arming"] == "external":
        yield "With external arming the gate is the one that the operator entered."
    if connection.model.talk_only:
        yield "The counter was only listened to: its function and gate are as the operator entered them."


def nominal_notice(header: RunHeader, first_hz: Sequence[float]) -> str:
    """Return a warning if the first readings don't fit the nominal frequency, or an empty string."""
    signal_hz, nominal_hz = statistics.median_low(first_hz), header.nominal_hz
    if nominal_hz is None or abs(signal_hz / nominal_hz - 1) <= _FAR_FROM_NOMINAL:
        return ""
    signal, nominal = (format_quantity(hz, "Hz") for hz in (signal_hz, nominal_hz))
    return f"The first readings, near {signal}, are far from the nominal frequency, {nominal}."


def settings_to_restore(model: Model, stored: Mapping[str, str]) -> dict[str, Value]:
    """Return those of a run file's settings that had an effect, as values."""
    # A header has a gate and an arming even where they had no effect, and the counter may not offer those.
    mode = model.defaults() | {"function": stored.get("function"), "arming": stored.get("arming")}
    table = model.settings_by_name
    if "arming" not in table:  # A stream's header leaves out the settings that have their defaults.
        return model.defaults() | model.checked({name: stored[name] for name in table.keys() & stored.keys()})
    idle = {name for name in ("gate_s", "arming") if not table[name].applies(mode)}
    return model.checked({name: stored[name] for name in table.keys() & stored.keys() - idle})


def setting_text(value: Value) -> str:
    """Return a setting's value as a run file has it."""
    if value is None:
        return "auto"
    return value if isinstance(value, str) else f"{value:.15g}"
