"""A program may log several sorts of line, each with its own words. Each sort is a record of its own."""

import re
from collections import Counter
from collections.abc import Iterable

from tauscope.core.formats.text.cells import Cell, CellKind

Signature = tuple[CellKind, ...]

LEAST_RIVAL_SHARE = 0.25
"""A form of row may be the wanted one if it is this common, beside the commonest."""
_FEWEST_OF_A_SORT = 5  # Fewer lines of one form are a header or a summary.
_WORD = re.compile(r".*[^\W\d_]{2}")


def signature(cells: list[Cell]) -> Signature:
    """Return the kind of each cell. Rows of one form have the same signature, even where a cell is empty."""
    return tuple(CellKind.NUMBER if cell.holds is CellKind.MISSING else cell.holds for cell in cells)


def sorts_of_line(rows: Iterable[list[Cell]], wanted: str | None) -> tuple[list[str], set[Signature]]:
    """Return the words that tell the common sorts of line apart, and the sorts that are not to be read.

    The sort with the `wanted` word is read, or else the commonest. Unless two sorts have words of their
    own, there is nothing to choose: a word in the place of a reading makes no other sort.
    """
    sorts: dict[Signature, list[list[Cell]]] = {}
    for row in rows:
        sorts.setdefault(signature(row), []).append(row)
    fewest = max(_FEWEST_OF_A_SORT, LEAST_RIVAL_SHARE * max(map(len, sorts.values()), default=0))
    common = sorted(
        (sort for sort in sorts if len(sorts[sort]) >= fewest), key=lambda sort: -len(sorts[sort])
    )
    places = {sort: [_words(cells, fewest) for cells in zip(*sorts[sort], strict=True)] for sort in common}
    sorts_with = Counter(word for sort in common for word in set().union(*places[sort]))
    own: dict[str, Signature] = {}
    for sort in common:
        telling = (words for words in places[sort] if words and all(sorts_with[word] == 1 for word in words))
        own |= dict.fromkeys(next(telling, ()), sort)
    if len(set(own.values())) < 2:
        return [], set()
    chosen = max(own, key=lambda word: word.casefold() == (wanted or "").casefold())
    return list(own), set(own.values()) - {own[chosen]}


def _words(cells: Iterable[Cell], fewest: float) -> list[str]:
    counts = Counter(cell.text for cell in cells if cell.holds is CellKind.TEXT and _WORD.match(cell.text))
    return [word for word, times in counts.items() if times >= fewest]
