"""The errors that Tauscope raises on purpose, and the callback that long work reports to."""

from collections.abc import Callable


class TauscopeError(Exception):
    """A refusal. Its text is one line, fit to show a user, that names the cause and any remedy."""


class InputError(TauscopeError, ValueError):
    """A value, an option or a file that can't be used."""


class Cancelled(TauscopeError):
    """Raised by a progress callback to abandon the work that called it."""

    def __init__(self) -> None:
        super().__init__("Cancelled.")


Progress = Callable[[float], None]
"""Called now and then with the fraction done, 0 to 1. It may raise `Cancelled`."""
