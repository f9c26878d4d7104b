"""Quirks: what some real units do, or may do, and an emulator does only when it is turned on.

What the documents say of every unit is no quirk: an emulator always does that. Each model lists its own
quirks, and this module has those that any counter or adapter may have.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quirk:
    """One quirk, which `tauscope emulate --quirk` and the tests turn on by its name."""

    name: str
    help: str


DEAF_AFTER_CLEAR = Quirk("deaf-after-clear", "It loses what it is sent for 0.1 s after a device clear.")
REPLIES_IN_PIECES = Quirk("replies-in-pieces", "It pauses in the middle of each reply.")
OF_ANY_COUNTER = (DEAF_AFTER_CLEAR, REPLIES_IN_PIECES)

NUL_AFTER_REPLY = Quirk("nul-after-reply", "The adapter sends a NUL byte after each reply.")
AR488 = Quirk("ar488", "The adapter is an AR488 on an Arduino Uno: it restarts, and buffers only 64 bytes.")
OF_THE_ADAPTER = (NUL_AFTER_REPLY, AR488)
