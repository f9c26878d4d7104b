"""Adapters as they are, and counters that are slow to wake behind them."""

import pytest

from support.bench import PATIENCE_S, Bench
from tauscope.core.errors import TauscopeError
from tauscope.drivers.emulation import base
from tauscope.drivers.emulation.ports import AR488Port


@pytest.mark.parametrize(("counter", "link"), [("sr620", "prologix"), ("53132a", "prologix-usb")])
def test_an_ar488_connects_loses_nothing_and_keeps_its_eeprom(monkeypatch, counter, link):
    monkeypatch.setattr(AR488Port, "RESTART_S", 0.4)
    with Bench(counter, link, quirks=["ar488"]) as bench:
        bench.connect(gate_s=0.1, reference="external")
        assert bench.check_truth(bench.take(3)).gaps == 0
        bench.session.disconnect().result(PATIENCE_S)
        assert (bench.server.port.lost_bytes, bench.server.port.eeprom_writes) == (0, 0)


@pytest.mark.parametrize("quirk", ["nul-after-reply", "deaf-after-clear", "replies-in-pieces"])
def test_a_prologix_with_a_quirk_keeps_its_eeprom(quirk):
    with Bench("53132a", "prologix", quirks=[quirk]) as bench:
        bench.connect(gate_s=0.1)
        assert bench.check_truth(bench.take(3)).gaps == 0
        assert bench.server.port.eeprom_writes == 0


def test_a_counter_that_is_deaf_for_longer_is_asked_again(monkeypatch):
    monkeypatch.setattr(base, "_DEAF_S", 1.0)
    with Bench("sr620", "gpib", quirks=["deaf-after-clear"]) as bench:
        bench.session._timeout_s = 0.01
        write = bench.instrument.receive
        bench.instrument.receive = lambda line: (write(line), bench.clock.skip(1))
        assert bench.session.connect(bench.resource).result(PATIENCE_S).state == "ready"
        assert bench.heard.count("*IDN?") == 2


def test_a_silent_adapter_is_blamed_and_not_the_address():
    with Bench("sr620", "prologix") as bench:
        bench.server.tamper = lambda reply: b""
        bench.server.withholding = True
        bench.server._listen = lambda client: client.recv(4096) or bench.server._hang_up()
        bench.server._accept = lambda accept=bench.server._accept: (
            accept(),
            setattr(bench.server, "withholding", True),
        )
        with pytest.raises(TauscopeError, match="the adapter itself doesn't answer"):
            bench.connect()
