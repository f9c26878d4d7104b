"""This module gives a file's text in blocks of whole UTF-8 lines, however it was packed and encoded."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.formats.text.encodings import cleaned, wide_encoding
from tauscope.core.formats.text.notices import Notices
from tauscope.core.formats.text.tables import Table, open_table
from tauscope.core.formats.text.unpacking import (
    DAMAGE_ERRORS,
    MAGIC_BYTES,
    OTHER_FORMATS,
    damaged,
    not_text,
    unpacked,
)
from tauscope.core.notice import message
from tauscope.core.progress import Progress

LineNumbers = NDArray[np.int32]
"""The lines of a file are numbered from 1."""

MAX_LINES = 200_000_000
MAX_LINE_BYTES = 1 << 20
MAX_UNPACKED_BYTES = 32 << 30

_BLOCK_BYTES = 1 << 19
_MOST_PADDING_BYTES = 1 << 28  # Runs of zero bytes are squeezed, so they need a limit of their own.
_BLOCKS_TO_FORETELL = 16  # Before so many, an unpacker's reading ahead spoils the estimate of the size.
# Noise on a serial line leaves a few control characters in a log. Random bytes have one in ten.
_STRAY_CONTROLS, _BYTES_PER_CONTROL = 8, 20
_NEAR_LIMIT = (0.9, 2)  # An estimate between these shares of the limit is too rough to decide by.
_CONTROLS = bytes(set(range(1, 32)) - set(b"\t\n\r\x0c\x1b"))
_ROW_OF_READINGS = re.compile(rb"[-+0-9.eE]+ ?([,;\t ]) ?(?:[-+0-9.eE]+ ?\1 ?){7}")
# A SCPI block starts with #, a digit that counts the digits of its length, and that length.
_BLOCK_HEADER = re.compile(
    rb"(?m)^#(?:%b)(?=[-+]?[0-9]+\.[0-9]+(?:[eE][-+]?[0-9]+)?(?:,[-+0-9]|$))"
    % b"|".join(b"%d[0-9]{%d}" % (digits, digits) for digits in range(10))
)


class TextFile:
    """This is an open file of text. `head` is its first block; `blocks()` yields that and the rest, once."""

    def __init__(
        self, path: Path, raw: IO[bytes], stream: IO[bytes], progress: Progress | None, table: Table | None
    ) -> None:
        self.path = path
        self.table = table
        """The text is made from this table, where the file is a spreadsheet or an array."""
        self.notices = Notices()
        self.unterminated = False
        """This becomes True at the end of the file, if the last line has no line end."""
        self._raw, self._stream, self._progress = raw, stream, progress
        self._size = path.stat().st_size if raw.seekable() else 0
        self._bytes = self._lines = 0
        self._counted = table.lines if table else None
        self._blocks = self._whole_lines()
        self.head = b""
        while len(self.head) < _BLOCK_BYTES // 2 and (block := next(self._blocks, b"")):
            self.head += block
        if (
            len(self.head) - len(self.head.translate(None, _CONTROLS))
            > _STRAY_CONTROLS + len(self.head) // _BYTES_PER_CONTROL
        ):
            raise not_text(path, "a binary file")

    @cached_property
    def first_lines(self) -> list[str]:
        """These are the lines of `head`."""
        return self.head.decode().split("\n")[:-1]

    def blocks(self) -> Iterator[bytes]:
        yield self.head
        yield from self._blocks

    def _read(self) -> bytes:
        pieces, wanted = [], _BLOCK_BYTES
        read = getattr(self._stream, "read1", self._stream.read)  # What came before any damage is kept.
        try:
            while wanted > 0 and not self.notices and (piece := read(wanted)):
                pieces.append(piece)
                wanted -= len(piece)
        except DAMAGE_ERRORS as error:
            if not isinstance(error, EOFError) or not (pieces or self._bytes):
                raise damaged(self.path, error) from error
            self.notices.warn("The packed file is cut short: only what it still holds was read.")
        self._bytes += _BLOCK_BYTES - wanted
        self._check_size()
        return b"".join(pieces)

    def _check_size(self) -> None:
        """Refuse a file as soon as it is known to be past the limits, and report the progress."""
        done = min(1.0, self._raw.tell() / self._size) if self._size else 0.0
        if self.table:
            done = min(1.0, self._lines / max(1, self.table.lines))
        # What has been read foretells the whole. Where that comes near the limit, the lines are counted.
        ahead = 1 / done if done and self._bytes > _BLOCKS_TO_FORETELL * _BLOCK_BYTES else 1.0
        lines = self._lines * ahead
        if self._counted is None and _NEAR_LIMIT[0] < lines / MAX_LINES < _NEAR_LIMIT[1] and ahead > 1:
            self._counted = self._count_lines(done)
        if self._counted is not None:
            lines = max(self._lines, self._counted)
        if lines > MAX_LINES or self._bytes * ahead > MAX_UNPACKED_BYTES:
            limits = f"{MAX_LINES:,} lines and {MAX_UNPACKED_BYTES >> 30} GiB unpacked"
            raise InputError(f"{self.path.name} is too large: the limits are {limits}. Split it.")
        if self._progress:
            self._progress(done)

    def _count_lines(self, done: float) -> int:
        """Count the lines up to just past the limit, in a pass of its own that keeps nothing."""
        lines = 0
        with self.path.open("rb") as raw, unpacked(self.path, raw) as stream, suppress(*DAMAGE_ERRORS):
            while lines <= MAX_LINES and (block := stream.read(_BLOCK_BYTES)):
                lines += block.count(b"\n") or block.count(b"\r")
                if self._progress:
                    self._progress(done)
        return lines

    def _utf8(self) -> Iterator[bytes]:
        block = self._read()
        if what := next((what for magic, what in OTHER_FORMATS.items() if block.startswith(magic)), None):
            raise not_text(self.path, what)
        encoding = wide_encoding(block)
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        while block:
            yield decoder.decode(block).encode() if decoder else block
            block = self._read()

    def _whole_lines(self) -> Iterator[bytes]:
        """Yield blocks that end at a line end, with every kind of line end made a line feed."""
        rest, separator, in_blocks, ended_at = b"", None, False, 0
        for block in self._utf8():
            block = rest + block
            if 0 in block:  # A power cut leaves long runs of zero bytes.
                block = re.sub(rb"\0\0+", b"\0", block)
            body = block.rstrip(b"\r")  # Its LF may be in the next block.
            held = block[len(body) :][:2]
            if b"\r" in body:
                body = body.replace(b"\r\n", b"\n")
                if b"\r" in body:
                    body = body.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if not self._lines:
                in_blocks = _starts_with_block(body)
                separator = separator or (b"," if in_blocks else _row_separator(body))
            if in_blocks:
                body = _BLOCK_HEADER.sub(b"", body)
            if separator:
                body = body.replace(separator, b"\n")
            lines, end, rest = body.rpartition(b"\n")
            if (
                max(len(rest), body.find(b"\n")) > MAX_LINE_BYTES
                or self._bytes - ended_at > _MOST_PADDING_BYTES
            ):
                limit = f"{MAX_LINE_BYTES >> 20} MiB"
                raise InputError(
                    f"Line {self._lines + 1} of {self.path.name} is longer than the limit, {limit}."
                )
            rest += held
            if end:
                ended_at = self._bytes
                self._lines += int(np.count_nonzero(np.frombuffer(lines, np.uint8) == ord("\n"))) + 1
                yield cleaned(lines + end)
        if rest:
            self.unterminated = not rest.endswith(b"\r")
            yield cleaned(rest.rstrip(b"\r") + b"\n")


class BlockStream(io.RawIOBase):
    """This gives blocks of bytes as a stream."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._block = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (size := self._block.readinto(buffer)) and (block := next(self._blocks, None)) is not None:
            self._block = io.BytesIO(block)
        return size


@contextmanager
def open_text_file(
    path: Path, progress: Progress | None = None, sheet: int | str | None = None
) -> Iterator[TextFile]:
    """Open a file, which may be packed or a table. An error of the system becomes an `InputError`."""
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            table = open_table(path, raw.peek(MAGIC_BYTES), sheet, progress)
            if sheet is not None and not (table and table.sheet):
                raise InputError(message("{} is no spreadsheet: leave out {--sheet}.", path.name))
            stream = io.BufferedReader(BlockStream(table.blocks)) if table else unpacked(path, raw)
            yield TextFile(path, raw, stack.enter_context(stream), progress, table)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror or error}.") from error


def _starts_with_block(head: bytes) -> bool:
    """Tell a SCPI block from a reading that was made a comment: it is signed, or has its stated length."""
    line = head.partition(b"\n")[0]
    if not (header := _BLOCK_HEADER.match(line)):
        return False
    data = line[header.end() :]
    return data.startswith((b"+", b"-")) or len(data) - int(header[0][2:] or 0) in (0, -1)


def _row_separator(head: bytes) -> bytes | None:
    """Return the separator if all the readings are on one line, as a counter's memory is dumped."""
    line = head.strip()
    match = None if b"\n" in line else _ROW_OF_READINGS.match(line.removeprefix(codecs.BOM_UTF8))
    return match[1] if match else None
