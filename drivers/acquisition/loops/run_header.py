"""A run's header is made in two steps: from the settings, and then from the first reading."""

from decimal import Decimal

from tauscope.core.formats.run_file import RunHeader
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.run import Run, frequency_hz, round_nominal
from tauscope.drivers.counters.base import Observed
from tauscope.drivers.counters.driver_kinds import BufferedDriver
from tauscope.drivers.counters.setting import Value, number

_FAR_FROM_NOMINAL = 0.01
"""No working oscillator is this far off, so the operator has probably entered the wrong nominal frequency."""
_SHORTEST_TIMED_GATE_S = 1e-6
"""A gate that the computer timed may come out as zero, which no record can have."""


def opening_header(connection: Connection, name: str, notes: str) -> RunHeader:
    """Return the header as far as the settings decide it."""
    values, phase = connection.values, connection.values["function"] == "interval"
    settings = {s.name: _as_text(values[s.name]) for s in connection.model.settings if s.applies(values)}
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
        name=name,
        counter=connection.model.key,
        identity=connection.identity,
        settings={"function": "", "gate_s": _as_text(gate_s), "arming": "auto"} | settings,
        simulated=connection.simulated,
        notes=notes,
    )


def settle_header(run: Run, connection: Connection, first: Decimal, observed: Observed | None) -> None:
    """Set what the first frequency or period reading decides: the nominal, the estimator and some gates."""
    model, arming = connection.model, connection.values["arming"]
    signal_hz = float(frequency_hz(first, run.header.unit))
    nominal_hz = run.header.nominal_hz or round_nominal(signal_hz)
    if abs(signal_hz / nominal_hz - 1) > _FAR_FROM_NOMINAL:
        signal, nominal = (format_quantity(hz, "Hz") for hz in (signal_hz, nominal_hz))
        run.notice(f"The first reading, {signal}, is far from the nominal frequency given, {nominal}.")
    gate_s = run.header.gate_s
    if arming == "auto":
        gate_s = model.sheet.auto_gate_s(round_nominal(signal_hz))
    elif arming == "digits" and observed and observed.armed_s:
        gate_s = float(f"{max(observed.ready_s[0] - observed.armed_s[1], _SHORTEST_TIMED_GATE_S):.2g}")
        run.notice("With digits arming the gate is unknown: it is taken from the first reading's time.")
    elif arming == "external":
        run.notice("With external arming the gate is the one that the operator entered.")
    if model.talk_only:
        run.notice(
            "The counter was only listened to: its function and gate are as the operator entered them."
        )
    estimator, _ = model.estimator_for(connection.values, signal_hz)
    settings = {**run.header.settings, "gate_s": _as_text(gate_s)}
    run.settle(nominal_hz=nominal_hz, gate_s=gate_s, estimator=estimator, settings=settings)


def _as_text(value: Value) -> str:
    if value is None:
        return "auto"
    return value if isinstance(value, str) else f"{value:.15g}"
