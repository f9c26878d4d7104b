"""A file's text in blocks of whole UTF-8 lines, however it was packed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.notices import Notices, refusal
from tauscope.core.formats.text.tables import Table, open_table
from tauscope.core.progress import Progress, no_progress

MAX_LINES = 200_000_000
MAX_LINE_BYTES = 1 << 20
MAX_UNPACKED_BYTES = 32 << 30

_BLOCK_BYTES = 1 << 19
_MOST_PADDING_BYTES = 1 << 28  # Runs of zero bytes are squeezed, so they need a limit of their own.
_BLOCKS_BEFORE_ESTIMATE = 16  # Earlier, an unpacker's reading ahead spoils the estimate of the size.
_NEAR_LIMIT = (0.9, 2)  # An estimate between these shares of the limit is too rough to decide by.
_STRAY_CONTROLS = 8  # Noise on a serial line leaves a few control characters in a log.
_BYTES_PER_CONTROL = 20  # Random bytes have one control character in ten.
_CONTROLS = bytes(set(range(1, 32)) - set(b"\t\n\r\x0c\x1b"))
_ROW_OF_READINGS = re.compile(rb"[-+0-9.eE]+ ?([,;\t ]) ?(?:[-+0-9.eE]+ ?\1 ?){7}")
# A SCPI block starts with #, a digit that counts the digits of its length, and that length.
_BLOCK_HEADER = re.compile(
    rb"(?m)^#(?:%b)(?=[-+]?[0-9]+\.[0-9]+(?:[eE][-+]?[0-9]+)?(?:,[-+0-9]|$))"
    % b"|".join(b"%d[0-9]{%d}" % (digits, digits) for digits in range(10))
)

_MAGIC_BYTES = 10  # Enough to tell how a file is packed.
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "a packed spreadsheet",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a packed NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"%PDF-": "a PDF document",
    b"TDSm": "a TDMS file",
}
_DAMAGE_ERRORS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)

_WIDE_SAMPLE_BYTES = 2000
_MANY_ZEROS = 0.7  # In UTF-16, at least this share of every second byte is zero.
_FEW_ZEROS = 0.1  # At most this share of the bytes between them is.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = {
    "\ufeff\u200b\u200e\u200f": "",
    "\u2212\u2013": "-",
    "\xa0\u2007\u2009\u202f\u3000": " ",
    "’": "'",
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1B)}


class TextFile:
    """An open file of text. `head` is its first block; `blocks()` yields that and the rest, once."""

    def __init__(
        self, path: Path, raw: IO[bytes], stream: IO[bytes], progress: Progress, table: Table | None
    ) -> None:
        self.path = path
        self.table = table  # The source of the text, if the file is a spreadsheet or an array.
        self.notices = Notices()
        self.unterminated = False  # Set at the end of the file, if the last line has no line end.
        self._raw = raw
        self._stream = stream
        self._progress = progress
        self._size = path.stat().st_size if raw.seekable() else 0
        self._bytes = self._lines = 0
        self._counted = table.lines if table else None
        self._blocks = self._whole_lines()
        self.head = b""
        while len(self.head) < _BLOCK_BYTES // 2 and (block := next(self._blocks, b"")):
            self.head += block
        controls = len(self.head) - len(self.head.translate(None, _CONTROLS))
        if controls > _STRAY_CONTROLS + len(self.head) // _BYTES_PER_CONTROL:
            raise _not_text(path, "a binary file")

    @cached_property
    def first_lines(self) -> list[str]:
        """The lines of `head`."""
        return self.head.decode().split("\n")[:-1]

    def blocks(self) -> Iterator[bytes]:
        yield self.head
        yield from self._blocks

    def _read(self) -> bytes:
        pieces = []
        wanted = _BLOCK_BYTES
        read = getattr(self._stream, "read1", self._stream.read)  # What came before any damage is kept.
        try:
            while wanted > 0 and not self.notices and (piece := read(wanted)):
                pieces.append(piece)
                wanted -= len(piece)
        except _DAMAGE_ERRORS as error:
            if not isinstance(error, EOFError) or not (pieces or self._bytes):
                raise _damaged(self.path, error) from error
            text = "The packed file is cut short: only what it still holds was read."
            self.notices.warn(text, code="archive_cut_short")
        self._bytes += _BLOCK_BYTES - wanted
        self._check_size()
        return b"".join(pieces)

    def _check_size(self) -> None:
        """Refuse a file as soon as it is known to be past the limits, and report the progress."""
        done = min(1.0, self._raw.tell() / self._size) if self._size else 0.0
        if self.table:
            done = min(1.0, self._lines / max(1, self.table.lines))
        # The whole is estimated from what has been read. Near the limit, the lines are counted instead.
        ahead = 1 / done if done and self._bytes > _BLOCKS_BEFORE_ESTIMATE * _BLOCK_BYTES else 1.0
        lines = self._lines * ahead
        if self._counted is None and _NEAR_LIMIT[0] < lines / MAX_LINES < _NEAR_LIMIT[1] and ahead > 1:
            self._counted = self._count_lines(done)
        if self._counted is not None:
            lines = max(self._lines, self._counted)
        if lines > MAX_LINES or self._bytes * ahead > MAX_UNPACKED_BYTES:
            limits = f"{MAX_LINES:,} lines and {MAX_UNPACKED_BYTES >> 30} GiB unpacked"
            raise InputError(f"{self.path.name} is too large: the limits are {limits}. Split it.")
        self._progress(done)

    def _count_lines(self, done: float) -> int:
        """Count the lines up to just past the limit, in a pass of its own that keeps nothing."""
        lines = 0
        with self.path.open("rb") as raw, _unpacked(self.path, raw) as stream, suppress(*_DAMAGE_ERRORS):
            while lines <= MAX_LINES and (block := stream.read(_BLOCK_BYTES)):
                lines += block.count(b"\n") or block.count(b"\r")
                self._progress(done)
        return lines

    def _utf8(self) -> Iterator[bytes]:
        block = self._read()
        if what := next((what for magic, what in _OTHER_FORMATS.items() if block.startswith(magic)), None):
            raise _not_text(self.path, what)
        encoding = _wide_encoding(block)
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        while block:
            yield decoder.decode(block).encode() if decoder else block
            block = self._read()

    def _whole_lines(self) -> Iterator[bytes]:
        """Yield blocks that end at a line end, with every kind of line end made a line feed."""
        rest = b""
        separator = None
        in_blocks = False
        ended_at = 0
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
            too_long = max(len(rest), body.find(b"\n")) > MAX_LINE_BYTES
            if too_long or self._bytes - ended_at > _MOST_PADDING_BYTES:
                where = f"Line {self._lines + 1} of {self.path.name}"
                raise InputError(f"{where} is longer than the limit, {MAX_LINE_BYTES >> 20} MiB.")
            rest += held
            if end:
                ended_at = self._bytes
                self._lines += int(np.count_nonzero(np.frombuffer(lines, np.uint8) == ord("\n"))) + 1
                yield _cleaned(lines + end)
        if rest:
            self.unterminated = not rest.endswith(b"\r")
            yield _cleaned(rest.rstrip(b"\r") + b"\n")


class BlockStream(io.RawIOBase):
    """A stream over blocks of bytes."""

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
    path: Path, progress: Progress = no_progress, sheet: int | str | None = None
) -> Iterator[TextFile]:
    """Open a file, which may be packed or a table. An error of the system becomes an `InputError`."""
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            table = open_table(path, raw.peek(_MAGIC_BYTES), sheet, progress)
            if sheet is not None and not (table and table.sheet):
                raise refusal("{} is no spreadsheet: leave out {--sheet}.", path.name)
            stream = io.BufferedReader(BlockStream(table.blocks)) if table else _unpacked(path, raw)
            yield TextFile(path, raw, stack.enter_context(stream), progress, table)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror or error}.") from error


def _unpacked(path: Path, raw: io.BufferedReader) -> IO[bytes]:
    """Return a stream of what is packed in `raw`, or `raw` itself if it isn't packed."""
    magic = raw.peek(_MAGIC_BYTES)[:_MAGIC_BYTES]
    if magic.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.GzipFile(fileobj=raw))
    if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
        return bz2.BZ2File(raw)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(raw)
    if not magic.startswith(b"PK\x03\x04"):
        return raw
    try:
        archive = zipfile.ZipFile(raw)
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if len(names) == 1:
            return archive.open(names[0])
    except (*_DAMAGE_ERRORS, RuntimeError, ValueError) as error:
        raise _damaged(path, error) from error
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise _not_text(path, "a document, or a spreadsheet of an unknown sort")
    raise InputError(f"{path.name} holds {len(names)} files: unpack it, and open one of them.")


def _not_text(path: Path, what: str) -> InputError:
    return InputError(f"{path.name} is {what}, not text: export the readings as CSV, and open that.")


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path.name} can't be unpacked ({error}): copy or pack it again.")


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32, by the byte-order mark or by the zero bytes that go with ASCII."""
    for mark, encoding in _BOMS.items():
        if head.startswith(mark) and 0 in head[4:]:  # Noise on a serial line can spell a mark too.
            return encoding
    head = head[:_WIDE_SAMPLE_BYTES]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    half = len(head) / 2
    if min(even, odd) < _FEW_ZEROS * half and max(even, odd) > _MANY_ZEROS * half > 1:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _cleaned(block: bytes) -> bytes:
    """Return valid UTF-8 with plain signs and spaces. The code page of other text matters only to titles."""
    if block.isascii():
        return block
    try:
        text = block.decode()
    except UnicodeDecodeError:
        text = "\n".join(map(_decoded, block.split(b"\n")))
    for lookalikes, plain in _LOOKALIKES.items():
        for character in lookalikes:
            text = text.replace(character, plain)
    return (text.translate(_FULL_WIDTH) if b"\xef\xbc" in block else text).encode()


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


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
