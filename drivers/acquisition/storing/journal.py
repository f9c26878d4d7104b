"""A run's own copy of its file's text, from which the file can always be written again."""

import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Generic, TypeVar

_CHUNK_BYTES = 1 << 18
_FASTEST_PACKING = 1
Mark = TypeVar("Mark")


class Journal(Generic[Mark]):
    """Text to which any thread may append, without waiting for a disk. The other methods may wait for one.

    Each piece of text comes with a mark, by which its writer can later tell how far the disk has got.
    Older text is packed into a nameless temporary file, or stays in memory if that fails.
    """

    def __init__(self, text: bytes, mark: Mark) -> None:
        self.end = (len(text), mark)
        """The number of bytes so far, and the last mark."""
        self._tail = bytearray(text)
        self._chunks: list[bytes | tuple[int, int]] = []
        """Packed text, or its position and size in the temporary file."""
        self._spool: IO[bytes] | None = None
        self._tail_lock = threading.Lock()
        self._spool_lock = threading.Lock()

    def append(self, text: bytes, mark: Mark) -> None:
        """Add whole lines."""
        with self._tail_lock:
            self._tail += text
            self.end = (self.end[0] + len(text), mark)

    def pieces(self, start: int, stop: int) -> Iterator[bytes]:
        """Yield the text between two positions."""
        while start < stop:
            index, within = divmod(start, _CHUNK_BYTES)
            size = min(stop - start, _CHUNK_BYTES - within)
            with self._tail_lock:
                in_tail = start - len(self._chunks) * _CHUNK_BYTES
                piece = bytes(self._tail[in_tail : in_tail + size]) if in_tail >= 0 else None
            yield self._unpacked(index)[within : within + size] if piece is None else piece
            start += size

    def pack(self) -> None:
        """Free the memory of all but the newest text."""
        while len(self._tail) >= 2 * _CHUNK_BYTES:
            with self._spool_lock:
                with self._tail_lock:
                    text = self._tail[:_CHUNK_BYTES]
                if len(text) < _CHUNK_BYTES:  # Another thread was quicker.
                    return
                chunk = self._spooled(zlib.compress(text, _FASTEST_PACKING))
                with self._tail_lock:
                    self._chunks.append(chunk)
                    del self._tail[:_CHUNK_BYTES]

    def _spooled(self, packed: bytes) -> bytes | tuple[int, int]:
        with suppress(OSError):
            if self._spool is None:
                self._spool = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._spool.close)
            position = self._spool.seek(0, 2)
            if self._spool.write(packed) == len(packed):
                return position, len(packed)
        return packed

    def _unpacked(self, index: int) -> bytes:
        chunk = self._chunks[index]
        if isinstance(chunk, tuple):
            assert self._spool is not None
            with self._spool_lock:
                self._spool.seek(chunk[0])
                chunk = self._spool.read(chunk[1])
        try:
            return zlib.decompress(chunk)
        except zlib.error as error:
            raise OSError("the run's temporary copy is damaged") from error
