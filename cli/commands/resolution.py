"""`tauscope resolution`: a counter's resolution, from its data sheet."""

import argparse
import json
from dataclasses import asdict, replace

from tauscope.cli.terminal import quantity
from tauscope.core.errors import InputError
from tauscope.core.record import ESTIMATORS
from tauscope.core.resolution.calculator import (
    Conditions,
    InputSignal,
    counter_resolution,
    describe,
    gate_needed,
)
from tauscope.core.resolution.datasheets import ARMINGS, CustomCounter, data_sheet, save_counter
from tauscope.core.units import format_quantity
from tauscope.drivers.counters.models import model_sheets


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    counters = f"{', '.join(model_sheets())}, one that you saved, or a generic one: {', '.join(ESTIMATORS)}"
    add("--counter", required=True, metavar="NAME", help=counters)
    signal = parser.add_mutually_exclusive_group(required=True).add_argument
    signal("--frequency", type=quantity("Hz"), metavar="HZ", help="of the signal, such as 10MHz")
    signal("--period", type=quantity("s"), metavar="S", help="of the signal, in place of its frequency")
    add("--gate", type=quantity("s"), metavar="S", help="the gate time, such as 100ms")
    add("--target", type=quantity(), metavar="SIGMA_Y", help="also find the shortest gate that gives this")
    add("--averaged", type=int, default=1, metavar="N", help="readings averaged into one result (default 1)")
    add("--arming", choices=ARMINGS, default="timed", help="what ends the gate (default timed)")
    modes = "; ".join(
        f"{sheet.name}: {', '.join(mode.key for mode in sheet.modes)}"
        for sheet in model_sheets().values()
        if sheet.modes
    )
    add("--mode", type=str.lower, metavar="NAME", help=f"by default the counter's first ({modes})")
    stability = "the reference's fractional stability over one gate (default 0)"
    add("--reference", type=quantity(positive=False), default=0.0, metavar="SIGMA_Y", help=stability)
    add("--json", action="store_true", help="print JSON, in SI units")

    trigger = parser.add_argument_group("trigger error (default none): type it, or describe the signal")
    add = trigger.add_argument
    add("--trigger-error", type=quantity("s", positive=False), metavar="S", help="rms, on one edge")
    add("--amplitude", type=quantity("V"), metavar="V", help="of a sine wave, rms")
    add("--slew-rate", type=quantity("V/s"), metavar="V/S", help="at the trigger point, for any other shape")
    add("--noise", type=quantity("V", positive=False), metavar="V", help="on the signal, rms")

    add = parser.add_argument_group("a generic counter").add_argument
    add("--interpolator", type=quantity("s"), metavar="S", help="the rms error of one time stamp")
    add("--sample-rate", type=quantity("Hz"), metavar="HZ", help="most time stamps a second (default 200kHz)")
    add("--jitter", type=quantity("s", positive=False), metavar="S", help="a term that averaging leaves")
    add("--save", metavar="NAME", help="keep this counter, for --counter NAME and the window")


def run(args: argparse.Namespace) -> int:
    """Print the resolution, and return the exit status."""
    if args.gate is None and args.target is None and args.arming != "auto":
        raise InputError("Give --gate, or --target to find the gate.")
    custom = _custom(args)
    sheet = custom.sheet if custom else data_sheet(args.counter, model_sheets())
    frequency_hz = args.frequency or 1 / args.period
    conditions = Conditions(
        frequency_hz, 1.0, args.averaged, args.arming, args.reference, _trigger(args), args.mode
    )
    needed_s = None if args.target is None else gate_needed(sheet, conditions, args.target)
    result = counter_resolution(sheet, replace(conditions, gate_s=args.gate or needed_s or 1.0))
    if custom and args.save is not None:
        save_counter(custom)

    if args.json:
        print(json.dumps(asdict(result) | {"gate_needed_s": needed_s, "source": sheet.source}, indent=2))
        return 0
    lines = {"Counter": sheet.name}
    if sheet.modes:
        lines["Mode"] = sheet.mode(args.mode or sheet.modes[0].key).name
    lines |= {"Gate": format_quantity(result.gate_s, "s")} | describe(result)
    if needed_s is not None:
        lines[f"Gate needed for {args.target:g}"] = format_quantity(needed_s, "s", 3)
    width = max(map(len, lines))
    for label, text in lines.items():
        print(f"{label:<{width}}  {text}")
    print("", result.reason, *result.notes, f"Source: {sheet.source}", sep="\n")
    return 0


def _custom(args: argparse.Namespace) -> CustomCounter | None:
    """Return the generic counter that the options describe, or None if they name a known one."""
    estimator = args.counter.lower()
    averaging = {"sample_rate_hz": args.sample_rate, "jitter_s": args.jitter}
    given = {name: value for name, value in averaging.items() if value is not None}
    if estimator not in ESTIMATORS:
        if given or args.interpolator is not None or args.save is not None:
            options = "--interpolator, --sample-rate, --jitter and --save"
            raise InputError(f"{options} describe a generic counter: use --counter pi or lambda.")
        return None
    if args.interpolator is None:
        raise InputError("A generic counter needs --interpolator, the rms error of one time stamp.")
    if given and estimator == "pi":
        raise InputError("A Π counter doesn't average: leave out --sample-rate and --jitter.")
    name = f"generic {estimator}" if args.save is None else args.save
    return CustomCounter(name, estimator, args.interpolator, **given)


def _trigger(args: argparse.Namespace) -> float | InputSignal:
    if args.amplitude is None and args.slew_rate is None and args.noise is None:
        return float(args.trigger_error or 0)
    if args.trigger_error is not None:
        raise InputError("Give --trigger-error or describe the signal, not both.")
    return InputSignal(args.amplitude, args.noise or 0.0, args.slew_rate)
