"""The core's messages name command-line options. The window names its own controls instead."""

import re

_CONTROLS = {
    "average-gaps": "Average what is present",
    "channel": "Channel",
    "column": "Column",
    "decimal": "Decimal mark",
    "estimator": "Estimator",
    "gate": "Gate",
    "kind": "Kind",
    "nominal": "Nominal frequency",
    "outliers": "Clean > Flag outliers",
    "separator": "Separator",
    "tau0": "Interval τ0",
    "time-column": "Time column",
    "time-unit": "Time unit",
    "unit": "Unit",
    "wrap": "Phase wraps at",
}
_OPTION = re.compile(rf"(?<![^\s(])--({'|'.join(_CONTROLS)})(?![\w-])")
# A file's notices that change what its curve means, or that tell of something lost.
_URGENT = re.compile(r"skipped|suspect|cut short|slipped|incomplete", re.IGNORECASE)


def for_the_window(message: str) -> str:
    return _OPTION.sub(lambda match: f"“{_CONTROLS[match[1]]}”", message)


def is_urgent(notice: str) -> bool:
    return _URGENT.search(notice) is not None
