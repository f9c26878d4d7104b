"""`tauscope emulate` serves an emulated counter on loopback until it is interrupted."""

import argparse
import sys
import time

from tauscope.cli.terminal import quantity
from tauscope.core.errors import InputError
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.model import Model
from tauscope.drivers.counters.models import all_models, commanded_models, model_for, model_keys
from tauscope.drivers.counters.setting import number
from tauscope.drivers.counters.stream.emulators.listing import PRINTER_MODES, make_printer
from tauscope.drivers.counters.stream.emulators.printer import PrinterPort
from tauscope.drivers.counters.stream.emulators.ticc import FIRMWARES
from tauscope.drivers.counters.stream.instruments import KNOWN, TICC
from tauscope.drivers.counters.stream.model import STREAM
from tauscope.drivers.emulation.base import Wiring
from tauscope.drivers.emulation.ports import DirectPort, Interface, make_port
from tauscope.drivers.emulation.quirks import OF_ANY_COUNTER, OF_THE_ADAPTER, REPLIES_IN_PIECES, Quirk

_LOWEST_HZ, _HIGHEST_HZ = 0.1, 1.3e9
_LOWEST_BAUD = 300
_STOP_LEADS_S = 100e-9
"""With crossing pulses, stop leads by this much at first. The oscillator makes it up in about 5 s."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.epilog = "The first line of output is the VISA resource. Ctrl-C ends it."
    parser.add_argument("counter", type=str.lower, choices=[*PRINTER_MODES, *model_keys()])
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
    _add_printer_arguments(parser)


def _add_printer_arguments(parser: argparse.ArgumentParser) -> None:
    quirks = ", ".join(quirk.name for quirk in STREAM.quirks)
    group = parser.add_argument_group(
        "instruments that print lines",
        f"Read these with --counter {STREAM.key}. --gate is the gate, or the time between pulses. "
        f"The TICC's quirks are {quirks}.",
    )
    modes = " ".join(f"{key}: {', '.join(modes)}." for key, modes in PRINTER_MODES.items() if len(modes) > 1)
    group.add_argument("--mode", type=str.lower, help=f"the first is the default. {modes}")
    group.add_argument("--firmware", choices=FIRMWARES, help="the TICC's (default: the newest)")
    group.add_argument(
        "--channels",
        type=str.upper,
        choices=("A", "B", "AB"),
        help="the TICC's inputs with pulses (default: A)",
    )
    group.add_argument(
        "--wrap",
        type=int,
        choices=range(10),
        metavar="N",
        help="the TICC prints only N digits of the seconds",
    )


def _quirks_help() -> str:
    families = {model.family: model.quirks for model in commanded_models()}
    common = [quirk for quirk in OF_ANY_COUNTER if all(quirk in quirks for quirks in families.values())]
    groups = {"Any counter": common, "With --prologix": list(OF_THE_ADAPTER)}
    groups |= {family: [q for q in quirks if q not in common] for family, quirks in families.items()}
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


def _printer(args: argparse.Namespace, wiring: Wiring) -> tuple[str, DirectPort]:
    """Return the name and the port of an instrument that prints lines."""
    if args.interface == "prologix":
        raise InputError("This instrument has no GPIB: leave out --prologix.")
    key = TICC.key if args.counter == STREAM.key else args.counter
    if key != TICC.key and set(args.quirk) - {REPLIES_IN_PIECES.name}:
        raise InputError(f"This emulator's only quirk is {REPLIES_IN_PIECES.name}.")
    of_ticc = {"firmware": args.firmware, "channels": args.channels, "wrap_digits": args.wrap}
    printer = make_printer(key, wiring, Clock(args.speed), args.seed, args.mode, **of_ticc)
    port = PrinterPort(printer)
    if args.baud is not None:
        port.character_s = printer.SERIAL_BITS / args.baud
    return KNOWN[key].name, port


def run(args: argparse.Namespace) -> int:
    """Serve the emulator until Ctrl-C, and return the exit status."""
    from tauscope.drivers.demo_bench import demo_oscillator
    from tauscope.drivers.emulation.server import Server

    if not _LOWEST_HZ <= args.frequency <= _HIGHEST_HZ:
        raise InputError(f"The frequency can't be {args.frequency:g} Hz: use 0.1 Hz to 1.3 GHz.")
    wiring = Wiring(
        demo_oscillator(args.seed, args.frequency),
        args.own_reference,
        not args.no_signal,
        not args.no_reference,
    )
    if args.crossing_pulses:
        wiring.stop_hz, wiring.delay_s = 1.0, -_STOP_LEADS_S
    if args.baud is not None and args.baud < _LOWEST_BAUD:
        raise InputError(f"The baud rate can't be {args.baud}: use {_LOWEST_BAUD} or more.")
    if args.counter in (STREAM.key, *PRINTER_MODES):
        model, (name, port) = STREAM, _printer(args, wiring)
    else:
        if (args.mode, args.firmware, args.channels, args.wrap) != (None, None, None, None):
            raise InputError(
                "--mode, --firmware, --channels and --wrap are for instruments that print lines."
            )
        model = model_for(args.counter, talk_only=args.interface == "talk-only")
        interface: Interface = "talk-only" if model.talk_only else args.interface or "direct"
        name, port = (
            model.name,
            make_port(model.emulator(wiring, Clock(args.speed), args.seed), interface, args.baud),
        )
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
            for quirk in quirks:
                print(f"Quirk: {quirk.help}", file=sys.stderr, flush=True)
            while True:
                time.sleep(3600)
        except KeyboardInterrupt:
            return 0
