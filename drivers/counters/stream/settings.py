"""Settings for what a stream's lines don't say. Their names are those of the options for reading a file."""

from functools import partial

from tauscope.drivers.counters.common_settings import OWN_SETTING
from tauscope.drivers.counters.setting import EVERY_CHANNEL, Setting, Value, Values
from tauscope.drivers.counters.stream.instruments import FA2, FA5, KNOWN, TICC, TINYPFA, KnownInstrument

MODEL_KEY = "stream"
AUTO = "auto"
OTHER = "other"
_MOST_COLUMNS = 99
_own = partial(Setting, wire=None, source=OWN_SETTING)


def _for(*instruments: KnownInstrument) -> dict[str, tuple[Value, ...]]:
    return {"instrument": (AUTO, OTHER, *(each.key for each in instruments))}


SETTINGS = (
    _own(
        "instrument",
        "Instrument",
        AUTO,
        "What prints the lines. A choice also sets the baud rate, unless the address gives one.",
        choices={AUTO: "Auto", **{key: each.name for key, each in KNOWN.items()}, OTHER: "Other"},
        basic=True,
    ),
    _own(
        "kind",
        "Kind",
        AUTO,
        "What the printed numbers are.",
        choices={
            AUTO: "Auto",
            "phase": "Phase or time interval",
            "timestamps": "Time stamps",
            "frequency": "Frequency",
            "period": "Period",
            "fractional": "Fractional frequency",
        },
        when=_for(TICC, TINYPFA),
        basic=True,
    ),
    _own(
        "column",
        "Column",
        None,
        "Which column of a line has the reading, counted from 1.",
        low=1.0,
        high=_MOST_COLUMNS,
        automatic=True,
        when=_for(),
        basic=True,
    ),
    _own(
        "tau0_s",
        "Sample every",
        None,
        "τ0: the time from one reading to the next. Time stamps show it themselves.",
        unit="s",
        low=1e-4,
        high=1e5,
        automatic=True,
        basic=True,
    ),
    _own(
        "gate_s",
        "Gate",
        None,
        "The gate that is set on the instrument, if it prints frequency or period.",
        unit="s",
        low=1e-4,
        high=1e5,
        automatic=True,
        when=_for(FA2, FA5, TINYPFA),
        basic=True,
    ),
    _own(
        "channel",
        "Channel",
        EVERY_CHANNEL,
        "The tag of the lines to record. With all, each channel makes a run of its own.",
        choices={EVERY_CHANNEL: "All", "A": "A", "B": "B", "1": "1", "2": "2"},
    ),
    _own(
        "unit",
        "Unit",
        AUTO,
        "The unit of the printed numbers. Auto is the unit that the lines give, or else seconds or hertz.",
        choices={
            AUTO: "Auto",
            **{
                name: name
                for name in ("s", "ms", "us", "ns", "ps", "cycles", "Hz", "kHz", "MHz", "ppm", "ppb")
            },
        },
        when=_for(TINYPFA),
    ),
    _own(
        "nominal_hz",
        "Nominal",
        None,
        "The frequency that the signal should have. Phase in cycles needs it, and so do offsets in hertz.",
        unit="Hz",
        low=1e-5,
        high=1e12,
        automatic=True,
    ),
    _own(
        "wrap_s",
        "Phase wraps at",
        None,
        "The period at which printed phase wraps. With auto, only phase in cycles is unwrapped.",
        unit="s",
        low=1e-12,
        high=1e5,
        automatic=True,
        when=_for(TICC, TINYPFA),
    ),
    _own(
        "estimator",
        "Window",
        AUTO,
        "How a frequency reading is averaged. With auto, it is marked as assumed.",
        choices={
            AUTO: "Auto",
            "pi": "Π",
            "triangle": "Λ in the gate",
            "lambda": "Λ overlapped",
            "omega": "Ω",
        },
        when=_for(FA2, FA5, TINYPFA),
    ),
)


def in_effect(values: Values) -> dict[str, Value]:
    """Return the settings, with its default for each that doesn't apply to the chosen instrument."""
    return {each.name: values[each.name] if each.applies(values) else each.default for each in SETTINGS}


def given(values: Values, name: str) -> float | None:
    """Return a setting that is a number, or None if it is left to Tauscope."""
    value = values[name]
    return value if isinstance(value, int | float) else None


def is_wanted(tag: str, values: Values) -> bool:
    """Tell whether the operator wants the channel with this tag. Lines with no tag are always wanted."""
    return not tag or values["channel"] in (EVERY_CHANNEL, tag)


def baud_for(values: Values) -> int:
    """Return the chosen instrument's baud rate, or else the TICC's, whose banner must not be missed."""
    return KNOWN.get(str(values["instrument"]), TICC).baud
