"""The core channel of VXI-11 on loopback, so that PyVISA-py's real client can reach an emulated counter."""

import socket
import struct
import threading
from contextlib import suppress

CREATE_LINK, WRITE, READ, CLEAR, LOCAL = 10, 11, 12, 15, 17
TIMED_OUT, COUNT_REACHED, END = 15, 1, 4
LAST_FRAGMENT = 1 << 31


class Vxi11Server:
    """It serves one client after another. The address names its port, so no port mapper is needed."""

    def __init__(self, instrument):
        self._instrument, self._unread = instrument, b""
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._place = self._listener.getsockname()
        self.resource = f"TCPIP0::127.0.0.1,{self._place[1]}::inst0::INSTR"
        self._closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._closing = True
        socket.create_connection(self._place).close()
        self._thread.join()
        self._listener.close()

    def _serve(self):
        while not self._closing:
            with self._listener.accept()[0] as client, client.makefile("rb") as stream, suppress(OSError):
                while mark := stream.read(4):
                    call = stream.read(int.from_bytes(mark) - LAST_FRAGMENT)
                    number, *_, procedure = struct.unpack_from(">6I", call)
                    reply = struct.pack(">6I", number, 1, 0, 0, 0, 0) + self._answer(procedure, call[40:])
                    client.sendall((LAST_FRAGMENT + len(reply)).to_bytes(4) + reply)

    def _answer(self, procedure, arguments):
        instrument = self._instrument
        if procedure == CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, 4096)
        if procedure == WRITE:
            size = int.from_bytes(arguments[16:20])
            instrument.remote = True
            instrument.receive(arguments[20 : 20 + size].decode().strip())
            return struct.pack(">2I", 0, size)
        if procedure == READ:
            return self._read(int.from_bytes(arguments[4:8]))
        if procedure == CLEAR:
            self._unread = b""
            instrument.bus_clear()
        elif procedure == LOCAL:
            instrument.remote = False
        return bytes(4)

    def _read(self, count):
        self._instrument.catch_up()
        if not self._unread and self._instrument.output:
            self._unread = f"{self._instrument.output.popleft()}\n".encode("latin-1")
        data, self._unread = self._unread[:count], self._unread[count:]
        if not data:
            return struct.pack(">3I", TIMED_OUT, 0, 0)
        head = struct.pack(">3I", 0, COUNT_REACHED if self._unread else END, len(data))
        return head + data + bytes(-len(data) % 4)
