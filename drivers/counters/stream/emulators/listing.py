"""`tauscope emulate` serves these printers, each in its modes."""

from collections.abc import Mapping

from tauscope.core.errors import InputError
from tauscope.drivers.clock import Clock
from tauscope.drivers.counters.stream.emulators import others, ticc
from tauscope.drivers.counters.stream.emulators.printer import Printer
from tauscope.drivers.emulation.base import Wiring

PRINTER_MODES: Mapping[str, tuple[str, ...]] = {
    "ticc": ticc.MODES,
    "fa2": tuple(others.FA2_FORMS),
    "fa5": tuple(others.FA5_FORMS),
    "tinypfa": others.TINYPFA_LOGS,
    "picpet": ("timestamp",),
}
"""The first mode of each is its default."""


def make_printer(
    key: str,
    wiring: Wiring,
    clock: Clock,
    seed: int = 0,
    mode: str | None = None,
    *,
    firmware: str | None = None,
    channels: str | None = None,
    wrap_digits: int | None = None,
) -> Printer:
    """Return the emulator with this key. The last three arguments are for the TICC alone."""
    modes = PRINTER_MODES[key]
    if (mode := mode or modes[0]) not in modes:
        raise InputError(f"This emulator has no mode {mode!r}: use one of {', '.join(modes)}.")
    if key == "ticc":
        usual = ticc.TiccOptions()
        options = ticc.TiccOptions(
            mode, firmware or usual.firmware, channels or usual.channels, wrap_digits or 0
        )
        return ticc.TiccEmulator(wiring, clock, seed, options)
    if (firmware, channels, wrap_digits) != (None, None, None):
        raise InputError("Only the TICC has a choice of firmware, channels and wrap: leave those out.")
    if key == "tinypfa":
        return others.TinyPfaEmulator(wiring, clock, seed, mode)
    if key == "picpet":
        return others.PicPetEmulator(wiring, clock, seed)
    return others.Bg7tblEmulator(wiring, clock, seed, (others.FA2_FORMS | others.FA5_FORMS)[mode])
