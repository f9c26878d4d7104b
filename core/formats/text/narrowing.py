"""This module empties the unwanted cells in a block of lines, so that the lines have few shapes.

Numbers of varying width give nearly every line a shape of its own, and each shape is split into cells slowly.
"""

from collections.abc import Sequence

import numpy as np

from tauscope.core.formats.text.cells import SHAPE
from tauscope.core.formats.text.exact_numbers import characters_at

_SAMPLE_BYTES, _MOST_SHAPES = 20_000, 12  # With no more shapes in so many bytes, narrowing would not pay.
_WIDEST_CELL = 64  # Every line is padded to the widest cell, so this bounds the memory.
_LINE_END, _SPACE = b"\n "


def narrowed(block: bytes, separator: str, kept: Sequence[bool]) -> bytes | None:
    """Return the lines with only the `kept` columns filled, and each of those padded to one width.

    The result is None if that would gain nothing, or if the block is no plain table with these columns.
    """
    if separator.isspace() and separator != "\t":
        return None
    if all(kept) or len(set(block[:_SAMPLE_BYTES].translate(SHAPE).split(b"\n"))) <= _MOST_SHAPES:
        return None
    if b'"' in block or b"#" in block:  # A quotation or a comment may hold the separator.
        return None
    characters = np.frombuffer(block, np.uint8)
    is_line_end = characters == _LINE_END
    lines, ends = np.count_nonzero(is_line_end), np.flatnonzero(is_line_end | (characters == ord(separator)))
    if ends.size != lines * len(kept) or not is_line_end[ends[len(kept) - 1 :: len(kept)]].all():
        return None
    table = ends.reshape(lines, len(kept))
    padded, parts = block + bytes(_WIDEST_CELL), []
    for index, is_kept in enumerate(kept):
        if is_kept:
            starts = table[:, index - 1] + 1 if index else np.r_[0, table[:-1, -1] + 1]
            widths = table[:, index] - starts
            if (width := max(1, int(widths.max()))) > _WIDEST_CELL:
                return None
            cells = characters_at(padded, starts, width)
            for place in range(widths.min(), width):
                cells[widths <= place, place] = _SPACE
            parts.append(cells)
        parts.append(np.full((lines, 1), ord(separator) if index + 1 < len(kept) else _LINE_END, np.uint8))
    return np.hstack(parts).tobytes()
