"""A notice tells the user something that was assumed, skipped or suspect, and how much it matters."""

from typing import Literal

Severity = Literal["info", "warning", "error"]


class Notice(str):
    """A notice is its own text, so a program may print it, search it or write it to JSON like any string.

    Code that decides how to show a notice looks at `severity` and `option`, and never at its words.
    """

    severity: Severity
    """A warning changes what a result means, or tells of something lost. An error stops some work."""
    option: str
    """The command-line option that settles the matter, such as `--tau0`. It is empty if there is none."""

    def __new__(cls, text: str, severity: Severity, option: str = "") -> "Notice":
        notice = super().__new__(cls, text)
        notice.severity, notice.option = severity, option
        return notice

    def __reduce__(self) -> tuple[type["Notice"], tuple[str, Severity, str]]:
        return Notice, (str(self), self.severity, self.option)


def as_notice(text: str) -> Notice:
    """A program may give a record plain strings as notices. They count as information."""
    return text if isinstance(text, Notice) else Notice(text, "info")
