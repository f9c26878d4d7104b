"""This module reads a file with Stable32's header, which has lines such as `Type: Phase` and `Tau: 1`."""

from contextlib import suppress
from dataclasses import replace

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.guesses.kind_and_unit import is_steady_frequency
from tauscope.core.formats.detect.guesses.make_plan import make_plan
from tauscope.core.formats.detect.header_facts import header_keys, read_comments
from tauscope.core.formats.detect.layout import find_layout
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.options import ReadOptions
from tauscope.core.units import TIME_UNITS_S, parse_quantity


def plan(lines: list[str], options: ReadOptions, name: str) -> ReadPlan | None:
    """Return the plan for a Stable32 file, or None for any other."""
    keys = header_keys(lines)
    if not ("header end" in keys or {"type", "points", "tau"} <= set(keys)):
        return None

    def number(key: str) -> float | None:
        with suppress(InputError):
            return parse_quantity(keys.get(key, ""))
        return None

    layout = replace(find_layout(lines, options, name), titles=[])
    stated = replace(
        read_comments(layout.remarks),
        mentioned=set(),
        rows=int(number("points") or 0) or None,
        time_unit={TIME_UNITS_S[unit]: unit for unit in ("d", "s")}.get(number("tag scale") or 0.0),
        zero_is_gap=True,
    )
    if number("addend") or number("multiplier") not in (None, 1.0):
        stated.notices.warn(
            "The header's Addend and Multiplier were not applied: the readings are as written."
        )
    draft = make_plan(layout, stated, options)
    kind = None if "kind" in draft.doubts else draft.kind
    if kind == "frequency" and not (draft.unit_name or is_steady_frequency(draft)):
        kind = "fractional"
        if options.kind:
            stated.notices.info(
                "Read as fractional frequency, which is what Stable32 keeps.", option="--kind"
            )
    # What this header says is as sure as an option. Only tags in a known unit can show that Tau is wrong.
    tau0_s = None if draft.time_axis and draft.time_axis.unit else stated.tau0_s
    sure = options.over(ReadOptions(tau0_s=tau0_s, nominal_hz=draft.nominal_hz))
    return make_plan(layout, stated, replace(sure, kind=kind))
