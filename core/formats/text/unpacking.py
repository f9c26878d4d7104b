"""This module opens a packed file, and refuses one that holds no text."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import IO, cast

from tauscope.core.errors import InputError

MAGIC_BYTES = 10  # So many bytes tell how a file is packed.
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "a packed spreadsheet",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a packed NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"%PDF-": "a PDF document",
    b"TDSm": "a TDMS file",
}
DAMAGE_ERRORS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


def unpacked(path: Path, raw: io.BufferedReader) -> IO[bytes]:
    """Return a stream of what is packed in `raw`, or `raw` itself if it isn't packed."""
    magic = raw.peek(MAGIC_BYTES)[:MAGIC_BYTES]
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
    except (*DAMAGE_ERRORS, RuntimeError, ValueError) as error:
        raise damaged(path, error) from error
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise not_text(path, "a document, or a spreadsheet of an unknown sort")
    raise InputError(f"{path.name} holds {len(names)} files: unpack it, and open one of them.")


def not_text(path: Path, what: str) -> InputError:
    """Return the refusal of a file that is `what`, and not text."""
    return InputError(f"{path.name} is {what}, not text: export the readings as CSV, and open that.")


def damaged(path: Path, error: Exception) -> InputError:
    """Return the refusal of a file whose packing is damaged."""
    return InputError(f"{path.name} can't be unpacked ({error}): copy or pack it again.")
