"""A stream's run begins by gathering some lines, which show what its readings are."""

from tauscope.drivers.acquisition.lines.connection import LineConnection
from tauscope.drivers.acquisition.lines.listening import Gathering, LineMonitoring
from tauscope.drivers.acquisition.lines.recording import LineRecording
from tauscope.drivers.acquisition.loops.base import Loop
from tauscope.drivers.acquisition.loops.order import Order
from tauscope.drivers.acquisition.loops.procedure import Procedure, Tell


def _recording(
    connection: LineConnection, tell: Tell, order: Order, resource: str, before: Loop | None
) -> Loop:
    if isinstance(before, Gathering):
        return LineRecording(connection, tell, order, resource, before.lines)
    return Gathering(connection, tell)


FOR_STREAMS = Procedure(LineConnection, LineMonitoring, _recording)
