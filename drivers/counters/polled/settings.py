"""The settings of a polled counter. Only the typed commands reach it: the rest say what its readings are."""

from dataclasses import replace
from functools import partial

from tauscope.drivers.counters import common_settings as common
from tauscope.drivers.counters.setting import LINE_SEPARATOR, Setting, words

_own = partial(Setting, wire=None, source=common.OWN_SETTING)
_AS_SET = "As the counter is set, by its panel or your set-up commands. Tauscope doesn't send this."

SETTINGS = (
    _own(
        "init",
        "Set-up commands",
        "",
        f"Sent before a run, and again after a fault. Put {LINE_SEPARATOR} between lines.",
        typed=True,
        basic=True,
    ),
    _own(
        "query",
        "Query",
        "",
        "Sent for each reading. Leave it empty for a GPIB counter that talks when it is addressed.",
        typed=True,
        basic=True,
    ),
    replace(common.FUNCTION, help=_AS_SET),
    replace(common.GATE, help=_AS_SET),
    _own(
        "estimator",
        "Window",
        "unknown",
        "How the counter averages within its gate. If that is unknown, Π is assumed, and marked so.",
        choices={
            "unknown": "Unknown",
            "pi": "Π, plain",
            "triangle": "Λ inside the gate",
            "lambda": "Λ, overlapped",
            "omega": "Ω, regression",
        },
        when=common.COUNTING,
        basic=True,
    ),
    replace(
        common.REFERENCE,
        default="",
        help="What the counter counts against. Tauscope can't ask it, and takes your word.",
        choices={"": "Unknown", **words("internal", "external")},
    ),
    replace(common.ARMING, help=_AS_SET, choices=words("timed")),
    common.TAU0,
    common.STOP_FREQUENCY,
    common.PACING,
    _own(
        "equal_replies",
        "Equal replies",
        "gap",
        "A reply that equals the last may be the same reading. Keep it if each query starts a measurement.",
        choices=words("gap", "keep"),
        when={**common.INTERVAL, "pacing": ("computer",)},
    ),
    common.NOMINAL,
)
