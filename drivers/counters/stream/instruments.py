"""The instruments whose lines Tauscope knows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from tauscope.core.record import Estimator

EMULATOR_MARK = re.compile(r"# SIMULATED: speed ([0-9.e+-]{1,20})")
"""An emulator's first line, which no real instrument prints."""


@dataclass(frozen=True, kw_only=True)
class KnownInstrument:
    """The lines of one instrument."""

    key: str
    """The counter's name in a run file, which never changes."""
    name: str
    baud: int
    mark: re.Pattern[str]
    """A whole line that can only be this instrument's."""
    reading: re.Pattern[str]
    """A whole line that holds a `number`, and its channel's `tag` if it has one."""
    remark: re.Pattern[str]
    """The start of a line that is no reading, and takes the place of none."""
    fixed_decimals: bool
    """Whether every reading has the same number of decimals, so that any other is torn."""
    estimator: Estimator
    """The window that its frequency readings are taken to have."""
    last_digit: float | None
    """The last place that the readout shows, in hertz or seconds."""
    rollover_s: int | None
    """The time at which its time stamps always begin again from zero."""


# TAPR/TICC: the firmware of 2017, 2020 and 2025, and the User Manual.
_DEBUG_FIELDS = r"(?:[0-9]+ +){6}-?[0-9.]+ +"
_INTERVAL_TAG = r"TI\(\w+->\w+\)"
CUT_DEBUG_LINE = re.compile(rf"(?=.{{61,62}}$){_DEBUG_FIELDS}[0-9.]*(?: ch?)?")
"""The firmware of September 2025 cuts every line at 62 characters."""
MADE_UP_STAMP = re.compile(r"\S+?(?: *ch| +)\w \(.*\)$")
"""The third line of TimeLab mode. In 2020 it has no space before its tag."""
TICC = KnownInstrument(
    key="ticc",
    name="TICC",
    baud=115200,
    # The user may choose the decimals. With fewer than six, another instrument is as likely.
    mark=re.compile(
        rf"(?:{_DEBUG_FIELDS})?-?[0-9]+\.[0-9]{{6,12}} (?:ch\w|{_INTERVAL_TAG})|{CUT_DEBUG_LINE.pattern}"
    ),
    reading=re.compile(
        rf"(?:{_DEBUG_FIELDS}(?=\S+ +ch\w$))?"  # A debug line with no tag has lost its end.
        rf"(?P<number>-?[0-9]+(?:\.[0-9]*)?)(?: +(?:(?:ch)?(?P<tag>\w)|{_INTERVAL_TAG}))?"
    ),
    remark=re.compile(rf"#|No config found|{MADE_UP_STAMP.pattern}"),
    fixed_decimals=True,
    estimator="pi",
    last_digit=1e-11,
    rollover_s=None,
)


def _bg7tbl(key: str, name: str, mark: str) -> KnownInstrument:
    """Describe an FA-2 or FA-5. Only other programs show their lines, so the rule for a reading is loose."""
    return KnownInstrument(
        key=key,
        name=name,
        baud=9600,
        mark=re.compile(mark),
        reading=re.compile(
            r".*?(?:(?:F-CH|\$)(?P<tag>[A-Z0-9](?=:)|[A-Z]):?)?(?P<number>[0-9]{10,}\.[0-9]+).*"
        ),
        remark=re.compile(r"#|.*OK$"),  # A reply to another program's command may hold an old reading.
        fixed_decimals=True,
        estimator="triangle",
        last_digit=1e-6,
        rollover_s=None,
    )


_BG7TBL_HERTZ = r"[0-9]{10,11}\.[0-9]{9}"
FA2 = _bg7tbl("fa2", "FA-2", rf".{{0,3}}F(?:-CH[0-9])?:{_BG7TBL_HERTZ}")
FA5 = _bg7tbl("fa5", "FA-5", rf"\$[A-Z]{_BG7TBL_HERTZ}(?:,(?:[+-][0-9]+,?)?)?|.?{_BG7TBL_HERTZ},")

# erikkaashoek/NanoVNA-D, branch DMTD. The user may change `Ch`, and the side channel's lines end in B.
_PFA_NUMBER = r"(?:ch> )*(?P<number>[+-]?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]{1,2})?)"
TINYPFA = KnownInstrument(
    key="tinypfa",
    name="tinyPFA",
    baud=115200,
    mark=re.compile(rf"{_PFA_NUMBER} +ChA"),
    reading=re.compile(rf"{_PFA_NUMBER} +\S*A"),
    remark=re.compile(rf"#|ch>$|{_PFA_NUMBER} +\S*B$"),
    fixed_decimals=False,
    estimator="pi",
    last_digit=None,
    rollover_s=None,
)

# leapsecond.com/pic/picpet.htm, and Lady Heather's reader for it.
_PICPET_LINE = re.compile(r"(?P<number>[0-9]{2}\.[0-9]{7}) [0-9A-Fa-f]{2}")
PICPET = KnownInstrument(
    key="picpet",
    name="picPET",
    baud=19200,
    mark=_PICPET_LINE,
    reading=_PICPET_LINE,
    remark=re.compile("#"),
    fixed_decimals=True,
    estimator="pi",
    last_digit=1e-7,
    rollover_s=100,
)

KNOWN: Mapping[str, KnownInstrument] = {each.key: each for each in (TICC, FA2, FA5, TINYPFA, PICPET)}
