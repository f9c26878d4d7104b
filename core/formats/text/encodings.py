"""This module turns text in any usual encoding into UTF-8 with plain signs and spaces."""

import codecs

# Of so many bytes of UTF-16, every second one is zero at least this often, and the others at most this often.
_WIDE_SAMPLE_BYTES, _MANY_ZEROS, _FEW_ZEROS = 2000, 0.7, 0.1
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


def wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32, by the byte-order mark or by the zero bytes that go with ASCII."""
    for mark, encoding in _BOMS.items():
        if head.startswith(mark) and 0 in head[4:]:  # Noise on a serial line can spell a mark too.
            return encoding
    head = head[:_WIDE_SAMPLE_BYTES]
    even, odd, half = head[::2].count(0), head[1::2].count(0), len(head) / 2
    if min(even, odd) < _FEW_ZEROS * half and max(even, odd) > _MANY_ZEROS * half > 1:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def cleaned(block: bytes) -> bytes:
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
