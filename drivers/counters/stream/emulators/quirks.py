"""Quirks of some TICCs."""

from tauscope.drivers.emulation.quirks import Quirk

STALE_LINES = Quirk("stale-lines", "Old readings and torn lines come before its banner.")
JUMPER = Quirk("jumper", "Jumper JP1 is fitted, so opening the port doesn't reset it, and it has no banner.")
