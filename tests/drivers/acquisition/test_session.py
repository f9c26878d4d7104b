import pytest

from support.bench import PATIENCE_S, Bench, SteppedClock, wait_for
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.reader import read_record
from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.demo_bench import DemoBench, demo_oscillator
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import PrologixPort
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.links.address import Address, parse_address
from tauscope.drivers.procedure.measurement import acquire
from tauscope.drivers.simulation.oscillator import Oscillator


@pytest.mark.parametrize(
    ("counter", "signal_hz", "settings", "estimator", "gate_s"),
    [
        ("sr620", 10e6, {"gate_s": 0.002}, "pi", 0.002),
        ("sr620", 1e3, {"arming": "auto"}, "pi", 1e-3),
        ("53131a", 10e6, {}, "triangle", 0.1),
        ("53132a", 10e6, {"estimator": "lambda"}, "lambda", 0.1),
        ("53132a", 10e6, {"arming": "auto"}, "pi", 4e-7),
        ("53132a", 10e6, {"arming": "external", "gate_s": 5}, "pi", 5),
        ("53132a", 10e6, {"arming": "digits", "digits": 12}, "triangle", 10),
        ("53132a", 50.0, {"gate_s": 1}, "pi", 1),
        ("53132a", 0.2, {"gate_s": 10}, "pi", 10),
    ],
)
def test_the_window_follows_the_counter_and_its_settings(counter, signal_hz, settings, estimator, gate_s):
    with Bench(counter, oscillator=Oscillator(signal_hz, offset=3e-7)) as bench:
        bench.wiring.external_gate_s = 5.0
        bench.connect(**settings)
        record = bench.take(6).snapshot()
        assert (record.window.estimator, record.nominal_hz, record.gaps) == (estimator, signal_hz, 0)
        assert record.window.gate_s == pytest.approx(gate_s)
        assert float(record.provenance.settings["gate_s"]) == record.window.gate_s
        assert bench.session.status().estimator == estimator


@pytest.mark.parametrize(
    ("counter", "gate_s", "dead_time_s"), [("sr620", 1.0, 0.009), ("53132a", 0.1, 0.027)]
)
def test_the_gate_is_read_and_the_dead_time_measured(counter, gate_s, dead_time_s):
    with Bench(counter) as bench:
        status = bench.connect()
        assert (counter.upper() in status.identity, status.settings["gate_s"]) == (True, gate_s)
        bench.connect(gate_s=0.1)
        assert bench.take(12).snapshot().window.dead_time_s == pytest.approx(dead_time_s, abs=0.004)


def test_a_run_stops_by_duration_even_without_a_signal():
    with Bench("sr620") as bench:
        bench.connect(gate_s=1)
        assert bench.take(duration_s=10.5).readings == 10
        assert bench.take(count=3, duration_s=10.5).readings == 3
        bench.wiring.signal = False
        assert bench.take(duration_s=30).readings == 0
        assert "No signal on input A" in bench.session.status().notice


def test_refusals_leave_the_session_usable(tmp_path):
    (taken := tmp_path / "taken.tsv").write_text("precious")
    with Bench("53132a", clock=Clock()) as bench:
        session = bench.session
        with pytest.raises(TauscopeError, match="not connected"):
            session.start().result(PATIENCE_S)
        bench.connect(gate_s=100)
        for command, words in (
            (lambda: session.start(taken), "never overwritten"),
            (lambda: session.start(tmp_path / "no" / "run.tsv"), "Can't create"),
            (lambda: session.start(count=0), "1 or more"),
            (lambda: session.configure(level_v=7), "±5.125 V"),
            (lambda: session.configure(coupling="ac;:CAL:DATA 1"), "use ac or dc"),
            (lambda: session.configure(colour="red"), "no setting 'colour'"),
        ):
            with pytest.raises(TauscopeError, match=words):
                command().result(PATIENCE_S)
            assert words in session.status().notice
        assert session.configure(level_v=7, attenuation=10).result(PATIENCE_S).settings["level_v"] == 7
        session.start().result(PATIENCE_S)
        with pytest.raises(TauscopeError, match="stop it first"):
            session.configure(gate_s=1).result(PATIENCE_S)
        session.stop()
        assert session.configure(gate_s=1).result(PATIENCE_S).settings["gate_s"] == 1
    assert taken.read_text() == "precious"
    with pytest.raises(TauscopeError, match="closed"):
        session.start().result(PATIENCE_S)


def test_the_identity_is_checked_and_the_first_refusal_stays_in_view():
    with Bench("53131a") as bench:
        with Session("sr620") as wrong:
            wrong.connect(bench.resource)
            assert wrong.start().exception(PATIENCE_S)
            assert "'HEWLETT-PACKARD,53131A,0,9999', not the SR620" in wrong.status().notice
            assert wrong.status().state == "disconnected"
        with Session("53132a") as kin:
            status = kin.connect(bench.resource).result(PATIENCE_S)
            assert (status.counter, status.severity) == ("53131a", "warning")
            with pytest.raises(TauscopeError, match="in use"):
                bench.connect()
        bench.server.close()
        with pytest.raises(TauscopeError, match="nothing answers there"):
            bench.connect()


def test_what_the_counter_holds_at_connection_is_shown():
    with Bench("53132a") as bench:
        bench.instrument.receive(":NONSENSE")
        assert (
            "error -113, Undefined header" in bench.session.connect(bench.resource).result(PATIENCE_S).notice
        )
    with Bench("sr620") as bench:
        bench.instrument.receive("MODE 4;SRCE 3")  # A ratio of periods.
        assert "present channel" in bench.session.connect(bench.resource).result(PATIENCE_S).notice
        assert bench.take(2).snapshot().kind == "frequency"


def test_a_setting_that_the_counter_does_not_take_is_refused():
    with Bench("sr620") as bench:
        bench.connect()
        receive = bench.instrument.receive
        bench.instrument.receive = lambda line: receive(line.replace("GATE 5", "GATE 2"))
        with pytest.raises(TauscopeError, match="Gate reads back as 2 s, not 5 s"):
            bench.session.configure(gate_s=5).result(PATIENCE_S)
        assert bench.session.status().settings["gate_s"] == 2


def test_two_counters_share_one_prologix_adapter():
    clocks = {"sr620": SteppedClock(), "53132a": SteppedClock()}
    wirings = {"sr620": Wiring(Oscillator(5e6)), "53132a": Wiring(demo_oscillator())}
    port = PrologixPort(*(model_for(name).emulator(wirings[name], clock) for name, clock in clocks.items()))
    first, second = (Session(name, timeout_s=PATIENCE_S, clock=clock) for name, clock in clocks.items())
    with Server(port) as server, first, second:
        first.connect(server.resource)
        second.connect(f"{server.resource},gpib=3")
        steady = first.start().result(PATIENCE_S)
        for _ in range(5):  # Stopping one, in the middle of a query too, doesn't disturb the other.
            run = second.start().result(PATIENCE_S)
            wait_for(lambda run=run: run.readings > 5 and steady.readings)
            second.stop().result(PATIENCE_S)
            assert (run.snapshot().nominal_hz, run.gaps) == (10e6, 0)
        assert (steady.snapshot().nominal_hz, steady.gaps) == (5e6, 0)


def test_a_script_acquires_from_a_fast_demo_bench(tmp_path):
    with DemoBench(speed=50) as bench:
        run = acquire("53132a", bench.resources["53132a"], tmp_path / "run.tsv", count=5, gate_s=1)
        with pytest.raises(InputError, match="Gate applies only when function is frequency or period"):
            acquire("sr620", bench.resources["sr620"], function="interval", gate_s=1)
    record = read_record(run.path)
    assert (record.readings, record.provenance.simulated) == (5, True)
    assert record.tau0_s > 1.02


@pytest.mark.parametrize(
    ("text", "address"),
    [
        (" GPIB0::16::INSTR ", Address("GPIB0::16::INSTR", "bus")),
        ("TCPIP::gateway::gpib0,3::INSTR", Address("TCPIP::gateway::gpib0,3::INSTR", "bus")),
        ("com3, baud=19200, framing=8n1", Address("ASRL3::INSTR", "serial", baud=19200, framing="8N1")),
        ("/dev/ttyS0,talk-only", Address("ASRL/dev/ttyS0::INSTR", "serial", talk_only=True)),
        ("PRLGX-ASRL0::COM4::INTFC,gpib=5", Address("ASRL4::INSTR", "serial", True, 5, 115200)),
        ("PRLGX-TCPIP::lab::INTFC", Address("TCPIP0::lab::1234::SOCKET", "socket", True, None, 115200)),
        ("ASRLsocket://lab:4001::INSTR", Address("TCPIP0::lab::4001::SOCKET", "socket")),
    ],
)
def test_address_forms(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize(
    "text",
    [
        "",
        "COM3,gpib=31",
        "COM3,speed=1",
        "GPIB0::3::INSTR,baud=300",
        "TCPIP::lab::99999::SOCKET",
        "COM3\n++rst",
    ],
)
def test_bad_addresses(text):
    with pytest.raises(InputError):
        parse_address(text)
