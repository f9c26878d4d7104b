"""A procedure says how a session connects, monitors and records. A stream has its own, in `lines`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tauscope.drivers.acquisition.connection import Connection
from tauscope.drivers.acquisition.loops.base import Loop, News
from tauscope.drivers.acquisition.loops.monitoring import Monitoring
from tauscope.drivers.acquisition.loops.order import Order
from tauscope.drivers.acquisition.loops.recording import Recording

Tell = Callable[[News], None]


class Procedure(NamedTuple):
    """Both functions take a connection of the procedure's own class."""

    connection: type[Connection]
    monitoring: Callable[[Any, Tell], Loop]
    recording: Callable[[Any, Tell, Order, str, Loop | None], Loop]
    """Given also the address and the loop that has just ended, this returns the next loop of a run. One that
    has no `run` only prepares it, and this is called again when that one is done."""


def _recording(connection: Connection, tell: Tell, order: Order, resource: str, before: Loop | None) -> Loop:
    return Recording(connection, tell, order, resource)


FOR_COUNTERS = Procedure(Connection, Monitoring, _recording)
