"""Names of the window's controls, for the command-line options that the core's messages name."""

from tauscope.core.formats.options import flag
from tauscope.core.notice import Message

READ_OPTION_LABELS = {
    "sheet": "Shee&t",
    "column": "&Column",
    "channel": "C&hannel",
    "kind": "&Kind",
    "unit": "&Unit",
    "tau0_s": "&Interval τ0",
    "nominal_hz": "&Nominal frequency",
    "counter": "Counte&r",
    "estimator": "&Estimator",
    "gate_s": "&Gate",
    "scale": "Sc&ale",
    "wrap_s": "Phase &wraps at",
    "time_column": "Time co&lumn",
    "time_unit": "Ti&me unit",
    "separator": "&Separator",
    "decimal": "&Decimal mark",
}
"""Label of each field of `ReadOptions` in the preview of a file. `&` marks a shortcut key."""

_CONTROLS = {flag(field): label.replace("&", "") for field, label in READ_OPTION_LABELS.items()}
_CONTROLS |= {
    "--average-gaps": "Average what is present",
    "--keep": "Clean > Keep range",
    "--outliers": "Clean > Leave out outliers",
    "--leave-out-flagged": "Clean > Leave out flagged",
    "--floor": "Tools > Measure the floor",
    "--no-floor": "Tools > Subtract a measured floor",
    "--shift": "Shift",
    "--swap": "Swap",
    "--guard-band": "Guard band",
    "--timebase-uncertainty": "Time base uncertainty",
    "--drift-span": "Shortest run for the drift",
    "--two-gates": "Tools > Two-gate check",
    "--reference-uncertainty": "Reference uncertainty",
}


def for_the_window(message: Exception | str) -> str:
    """Return the text with a control's name for each option that it declares. The rest stays as it is."""
    text = message if isinstance(message, str) else str(message)
    return text.with_options_renamed(_control_name) if isinstance(text, Message) else text


def _control_name(option: str) -> str:
    return f"“{_CONTROLS[option]}”" if option in _CONTROLS else option
