"""The errors that Tauscope raises on purpose."""

from tauscope.core.notice import Message


class TauscopeError(Exception):
    """A deliberate refusal. Its text is one line for a user, with the cause and any remedy."""

    def __str__(self) -> str:
        """Return the text. One that was made by `notice.message` still knows the options that it names."""
        if len(self.args) == 1 and isinstance(self.args[0], Message):
            return self.args[0]
        return super().__str__()


class InputError(TauscopeError, ValueError):
    """A value, an option or a file that can't be used."""


class Cancelled(TauscopeError):
    """Request, raised by a progress callback, to abandon the work that called it."""

    def __init__(self) -> None:
        super().__init__("Cancelled.")
