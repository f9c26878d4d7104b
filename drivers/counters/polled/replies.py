"""The one number in an instrument's reply, whatever stands around it.

Replies have forms such as `F  +1.0E+07`, `FA+10.000000000E+06`, `TI = 9.97E-08` and `10.000,000,01 MHz`.
"""

import re
from decimal import Decimal
from typing import NamedTuple

from tauscope.drivers.counters.base import NO_RESULT
from tauscope.drivers.faults import CounterFault, Fault

_FRAMING = "\0\x02\x03\r\n\t "
_SEPARATORS = str.maketrans("\t\r\n", ";;;")
_NO_RESULT_FROM = Decimal("9e37")
"""SCPI's 9.91E37 stands for no number, and its 9.9E37 for infinity."""
_NUMBER = re.compile(
    r"""(?:(?P<sign>[+-])\ *)?
    (?P<digits>
        (?:[0-9]{1,3}(?P<gap>[,\ '])[0-9]{3}(?:(?P=gap)[0-9]{3})*(?![0-9])|[0-9]+)
        (?:\.(?:(?:[0-9]{3}[,\ '])+[0-9]{1,3}(?![0-9.])|[0-9]*))?
        |\.[0-9]+
    )
    (?:(?:[Ee]|\ [Ee](?=[+-]))(?P<exponent>[+-]?[0-9]{1,3}|[+-]\ [0-9]))?""",
    re.VERBOSE,
)
_GROUP_MARK = re.compile("[, ']")
_WORD = re.compile("[A-Za-z]+")
_TROUBLE = re.compile(r"\b(?:er|err|error|o|ol|ovf|ovfl|ovld|over[a-z]*|invalid|nan|inf)\b", re.IGNORECASE)
"""An error's number is no reading. The HP 5328A and the PM6669 mark an overflow with the letter O."""


class Number(NamedTuple):
    """A number with all its digits, and the words beside it."""

    value: Decimal
    label: str
    """The words before it, such as `FA`."""
    unit: str
    """The first word after it, such as `MHz`. The value is not scaled by it."""
    has_point: bool


def find_number(reply: str) -> Number:
    """Return the only number in a reply. Raise a `Fault` if it has none, several, or a mark of trouble."""
    text = reply.strip(_FRAMING).translate(_SEPARATORS)
    if not (text.isascii() and text.isprintable()):
        raise CounterFault(f"Garbled reply {shown(reply)}: if they all are, check the baud rate.")
    if _TROUBLE.search(" ".join(_WORD.findall(text))):
        raise Fault(f"The reply {shown(reply)} reports an error or an overflow.")
    found = [match for match in _NUMBER.finditer(text) if not _is_part_of_name(match)]
    if not found:
        raise CounterFault(f"The reply {shown(reply)} has no number: check the query.")
    match = found[0]
    after = _WORD.search(text, match.end())
    digits, marks = _GROUP_MARK.subn("", match["digits"])
    has_point = "." in digits
    # Without a unit, `1,100.5` and `100,200,300` may as well be lists.
    if len(found) > 1 or (marks and not after and (marks == 1 or not has_point)):
        raise CounterFault(
            f"The reply {shown(reply)} has several numbers: use a query that gives only the reading."
        )
    value = Decimal(f"{match['sign'] or ''}{digits}E{(match['exponent'] or '0').replace(' ', '')}")
    if abs(value) >= _NO_RESULT_FROM:
        raise Fault(NO_RESULT)
    if re.match("[Ee](?![A-Za-z])|[.+-]", text[match.end() :]):
        raise CounterFault(f"Garbled reply {shown(reply)}: its number breaks off.")
    return Number(
        value, " ".join(_WORD.findall(text, 0, match.start())), after[0] if after else "", has_point
    )


def shown(reply: str) -> str:
    """Return the start of a reply, quoted for a message."""
    return repr(reply.strip()[:60])


def _is_part_of_name(match: re.Match[str]) -> bool:
    """Tell whether this is one digit at the end of a word, as in `CH1`."""
    return len(match[0]) == 1 and match.string[: match.start()][-1:].isalpha()
