"""Faults that can occur while a counter is read, each with the cure that a run then tries."""

from enum import IntEnum

from tauscope.core.errors import TauscopeError


class Cure(IntEnum):
    """What a run does after a fault. Each cure includes the ones before it."""

    NONE = 0
    ABORT = 1
    RESTORE = 2
    """Get in step with the counter's replies again, and send it all its settings."""
    REOPEN = 3


class Fault(TauscopeError):
    """A reading is lost, and the counter is well."""

    cure = Cure.NONE


class Misfit(Fault):
    """A reading contradicts the settings. A few of these at the start of a run end it."""


class NoSignal(Fault):
    """A reading is long overdue."""


class CounterFault(Fault):
    """The counter reports an error, has lost its settings, or gave a reply that makes no sense."""

    cure = Cure.RESTORE


class LinkFault(Fault):
    """The link is lost, or nothing usable answers on it."""

    cure = Cure.REOPEN
