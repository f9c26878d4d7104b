"""A loopback server for an emulated counter, with one thread and one client at a time."""

import logging
import selectors
import socket
import threading

from tauscope.core.errors import InputError, TauscopeError
from tauscope.drivers.closing import Closing
from tauscope.drivers.emulation.ports import DirectPort

_HOST = "127.0.0.1"
_log = logging.getLogger(__name__)


class Server(Closing):
    """A server whose every client displaces the last, as moving the cable would. Port 0 picks a free one."""

    def __init__(self, port: DirectPort, number: int = 0) -> None:
        self.port = port
        self.instrument = port.instrument
        if not 0 <= number < 65536:
            raise InputError(f"The port must be 0 to 65535, not {number}.")
        try:
            self._listener = socket.create_server((_HOST, number))
        except OSError as error:
            problem = f"Can't listen on port {number}: it is in use or reserved. Choose another."
            raise TauscopeError(problem) from error
        self.number: int = self._listener.getsockname()[1]
        self._client: socket.socket | None = None
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="tauscope-emulator", daemon=True)
        self._thread.start()

    @property
    def resource(self) -> str:
        """The address to connect to."""
        return self.port.resource(_HOST, self.number)

    def close(self) -> None:
        self._closing = True
        self._thread.join()

    def _serve(self) -> None:
        with self._listener, self._selector:
            while not self._closing:
                ready = [key.fileobj for key, _ in self._selector.select(self.port.pause_s())]
                try:
                    # What the old client sent last, such as handing back the front panel, still counts.
                    if self._client and self._client in ready:
                        self._listen(self._client)
                    elif self._listener in ready:
                        self._accept()
                    else:
                        self._send(self.port.feed(b""))
                except OSError:
                    self._hang_up()
                except Exception:
                    _log.exception("The emulator failed on a command")
                    self.instrument.device_clear()
            self._hang_up()

    def _accept(self) -> None:
        self._hang_up()
        self._client = self._listener.accept()[0]
        self._selector.register(self._client, selectors.EVENT_READ)
        self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.setblocking(False)  # One that stops reading is dropped, once the buffers are full.
        self._send(self.port.connected())

    def _listen(self, client: socket.socket) -> None:
        if data := client.recv(4096):
            self._send(self.port.feed(data))
        else:
            self._hang_up()

    def _send(self, data: bytes) -> None:
        if data and self._client:
            for piece in self.port.pieces(data):
                self._client.sendall(piece)

    def _hang_up(self) -> None:
        if self._client:
            self._selector.unregister(self._client)
            self._client.close()
            self._client = None
