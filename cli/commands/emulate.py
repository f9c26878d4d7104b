"""`tauscope emulate`: serve an emulated counter on loopback until it is interrupted."""

import argparse
import sys
import time
from dataclasses import replace

from tauscope.cli.terminal import quantity
from tauscope.core.errors import InputError
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.model import Instruments, Model
from tauscope.drivers.counters.models import all_models, commanded_models, model_for, model_keys, model_of_run
from tauscope.drivers.counters.setting import number
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import DirectPort, Interface, make_port
from tauscope.drivers.emulation.quirks import OF_ANY_COUNTER, OF_THE_ADAPTER, Quirk
from tauscope.drivers.simulation.oscillator import Oscillator
from tauscope.drivers.simulation.unit import PRESETS, Unit

_LOWEST_HZ = 0.1
_HIGHEST_HZ = 1.3e9
_LOWEST_BAUD = 300
_STOP_LEADS_S = 100e-9
"""With crossing pulses, stop leads by this much at first. The oscillator makes it up in about 5 s."""


def _instrument_groups() -> list[Instruments]:
    return [model.instruments for model in all_models() if model.instruments]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.epilog = "The first line of output is the VISA resource. Ctrl-C ends it."
    keys = [key for instruments in _instrument_groups() for key in instruments.keys]
    parser.add_argument("counter", type=str.lower, choices=[*keys, *model_keys()])
    parser.add_argument("--port", type=int, default=0, metavar="N", help="TCP port (default: any free one)")
    printers = ", ".join(model.name for model in all_models() if model.print_port)
    interface = parser.add_mutually_exclusive_group()
    for name, purpose in (
        ("prologix", "put it behind an emulated Prologix GPIB adapter"),
        ("talk-only", f"serve the RS-232 print output, and take no commands ({printers})"),
    ):
        interface.add_argument(f"--{name}", dest="interface", action="store_const", const=name, help=purpose)
    parser.add_argument(
        "--gate", type=quantity("s"), metavar="S", help="gate at power-up, as for --talk-only"
    )
    signal = parser.add_mutually_exclusive_group()
    signal.add_argument(
        "--frequency",
        type=quantity("Hz"),
        default=10e6,
        metavar="HZ",
        help="the oscillator's (default: 10 MHz)",
    )
    signal.add_argument(
        "--own-reference", action="store_true", help="measure the counter's own reference instead"
    )
    parser.add_argument(
        "--oscillator",
        type=str.lower,
        choices=list(PRESETS),
        help="measure a unit of this kind, with its warm-up, ageing, temperature coefficient and jumps",
    )
    parser.add_argument(
        "--powered-for",
        type=quantity("s", positive=False),
        metavar="S",
        help="how long that unit has been on; 0 shows its warm-up (default: 30 days)",
    )
    parser.add_argument(
        "--crossing-pulses",
        action="store_true",
        help="put 1 PPS on input 2 as well, which the start pulses drift across",
    )
    parser.add_argument("--no-signal", action="store_true", help="leave input 1 unplugged")
    parser.add_argument("--no-reference", action="store_true", help="leave the external reference unplugged")
    parser.add_argument(
        "--speed", type=quantity(), default=1.0, metavar="X", help="run X times faster than real time"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the noise (default: 0)")
    parser.add_argument(
        "--baud", type=int, metavar="N", help="take the time of an RS-232 port at this rate, such as 9600"
    )
    parser.add_argument(
        "--quirk", action="append", default=[], metavar="NAME", help=f"may be repeated. {_quirks_help()}"
    )
    for instruments in _instrument_groups():
        group = parser.add_argument_group(instruments.title, instruments.help)
        for each in instruments.emulator_options():
            group.add_argument(
                f"--{each.name}", type=each.parse, choices=each.choices, metavar=each.metavar, help=each.help
            )


def _quirks_help() -> str:
    families = {model.family: model.quirks for model in commanded_models()}
    common = [quirk for quirk in OF_ANY_COUNTER if all(quirk in quirks for quirks in families.values())]
    groups = {"Any counter": common, "With --prologix": list(OF_THE_ADAPTER)}
    groups |= {family: [q for q in quirks if q not in common] for family, quirks in families.items()}
    groups |= {model.key: list(model.quirks) for model in all_models() if model.takes_typed_commands}
    return " ".join(
        f"{name}: {', '.join(quirk.name for quirk in quirks)}." for name, quirks in groups.items() if quirks
    )


def _chosen_quirks(args: argparse.Namespace, model: Model) -> list[Quirk]:
    known = {quirk.name: quirk for quirk in model.quirks}
    if args.interface == "prologix":
        known |= {quirk.name: quirk for quirk in OF_THE_ADAPTER}
    for name in args.quirk:
        if name not in known:
            raise InputError(f"This emulator has no quirk {name!r}: use one of {', '.join(known)}.")
    return [known[name] for name in args.quirk]


def _refuse_options_of_others(args: argparse.Namespace, model: Model) -> None:
    for instruments in _instrument_groups():
        names = [each.name for each in instruments.emulator_options()]
        if instruments is not model.instruments and any(getattr(args, name) is not None for name in names):
            *others, last = (f"--{name}" for name in names)
            raise InputError(f"{', '.join(others)} and {last} are for {instruments.title}.")


def _oscillator(args: argparse.Namespace) -> Oscillator:
    from tauscope.drivers.demo_bench import demo_oscillator

    if args.oscillator is None:
        if args.powered_for is not None:
            raise InputError("--powered-for needs a unit that warms up: add --oscillator.")
        return demo_oscillator(args.seed, args.frequency)
    if args.own_reference:
        raise InputError("Input 1 can't have both: leave out --oscillator or --own-reference.")
    spec = replace(PRESETS[args.oscillator], nominal_hz=args.frequency)
    if args.powered_for is not None:
        if args.powered_for < 0:
            raise InputError(f"--powered-for can't be {args.powered_for:g} s: use 0 or more.")
        spec = replace(spec, powered_for_s=args.powered_for)
    return Unit(spec, args.seed)


def _emulate(args: argparse.Namespace, model: Model, wiring: Wiring) -> tuple[str, DirectPort]:
    """Return the emulator's name and port."""
    if args.interface == "prologix" and model.link.gpib_address is None:
        raise InputError("This instrument has no GPIB: leave out --prologix.")
    clock = Clock(args.speed)
    if model.instruments is None:
        interface: Interface = "talk-only" if model.talk_only else args.interface or "direct"
        return model.name, make_port(model.emulator(wiring, clock, args.seed), interface, args.baud)
    name, port = model.instruments.emulate(args.counter, wiring, clock, args.seed, args.quirk, vars(args))
    if args.baud is not None:
        port.character_s = port.instrument.SERIAL_BITS / args.baud
    return name, port


def run(args: argparse.Namespace) -> int:
    """Serve the emulator until Ctrl-C, and return the exit status."""
    from tauscope.drivers.emulation.server import Server

    if not _LOWEST_HZ <= args.frequency <= _HIGHEST_HZ:
        raise InputError(f"The frequency can't be {args.frequency:g} Hz: use 0.1 Hz to 1.3 GHz.")
    wiring = Wiring(
        _oscillator(args),
        args.own_reference,
        not args.no_signal,
        not args.no_reference,
    )
    if args.crossing_pulses:
        wiring.stop_hz = 1.0
        wiring.delay_s = -_STOP_LEADS_S
    if args.baud is not None and args.baud < _LOWEST_BAUD:
        raise InputError(f"The baud rate can't be {args.baud}: use {_LOWEST_BAUD} or more.")
    model = model_of_run(args.counter)
    _refuse_options_of_others(args, model)
    model = model_for(model.key, talk_only=args.interface == "talk-only")
    name, port = _emulate(args, model, wiring)
    instrument = port.instrument
    if args.gate is not None:
        instrument.set_gate(number(model.settings_by_name["gate_s"].check(args.gate)))
    for quirk in (quirks := _chosen_quirks(args, model)):
        instrument.turn_on(quirk)
    with Server(port, args.port) as server:
        print(server.resource, flush=True)
        where = f" at GPIB address {instrument.GPIB_ADDRESS}" if args.interface == "prologix" else ""
        try:
            print(f"Emulating the {name}{where}. Ctrl-C ends it.", file=sys.stderr, flush=True)
            if instrument.USAGE:
                print(instrument.USAGE, file=sys.stderr, flush=True)
            for quirk in quirks:
                print(f"Quirk: {quirk.help}", file=sys.stderr, flush=True)
            while True:
                time.sleep(3600)
        except KeyboardInterrupt:
            return 0
