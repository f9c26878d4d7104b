"""A connected emulator whose own noise is the same in every run, however the threads are timed."""

import itertools
from contextlib import contextmanager

import numpy as np

from tauscope.drivers.acquisition.session import Session
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import make_port
from tauscope.drivers.emulation.server import Server
from tauscope.drivers.simulation.oscillator import Oscillator


@contextmanager
def steady_bench(counter, readings=30, speed=200, **wiring):
    """Yields a session. Any `readings` in a row draw the same Gaussian numbers, of deviation 1."""
    wiring = Wiring(**{"oscillator": Oscillator(), "own_reference": True} | wiring)
    instrument = model_for(counter).emulator(wiring, Clock(speed))
    draws = np.random.default_rng(1).standard_normal(readings)
    cycle = itertools.cycle(((draws - draws.mean()) / draws.std()).tolist())
    instrument.random.gauss = lambda mean, sigma: mean + sigma * next(cycle)
    with Server(make_port(instrument, "direct")) as server, Session(counter) as session:
        session.connect(server.resource).result()
        yield session
