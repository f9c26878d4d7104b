"""Notices, which tell the user what was assumed, skipped or suspect, and how much it matters.

Notices and refusals name command-line options, where the window has to name its own controls. So a text that
names an option is made by `message`, which records where the option stands. Nobody searches a text for
options, because a file's name or a line quoted from a file may look like one.
"""

from collections.abc import Callable, Iterable
from string import Formatter
from typing import Literal

Severity = Literal["info", "warning", "error"]


class Message(str):
    """A string that records which of its words are command-line options.

    An f-string or `+` makes a plain string of it. `message` and `joined` keep what it knows.
    """

    option_spans: tuple[tuple[int, int], ...] = ()
    """Start and stop index of each option."""

    @property
    def options(self) -> tuple[str, ...]:
        """The options that the message names, in order."""
        return tuple(self[start:stop] for start, stop in self.option_spans)

    def with_options_renamed(self, rename: Callable[[str], str]) -> str:
        """Return the text with `rename(option)` in the place of each option."""
        text = str(self)
        for start, stop in reversed(self.option_spans):
            text = text[:start] + rename(text[start:stop]) + text[stop:]
        return text


def message(template: str, *values: object) -> Message:
    """Fill in a template such as `"{} has no times: give {--tau0}."`, in which `{--tau0}` declares an option.

    Each `{}`, `{!r}` or `{:g}` takes the next of `values`, as in `str.format`. The template is a literal,
    never an f-string: a user's text goes into `values`, where it stays as it is.
    """
    formatter = Formatter()
    remaining = iter(values)
    pieces: list[str] = []
    for literal, field, spec, conversion in formatter.parse(template):
        pieces.append(literal)
        if field:
            pieces.append(named_option(field))
        elif field is not None:
            value = formatter.convert_field(next(remaining), conversion)
            pieces.append(value if isinstance(value, Message) else format(value, spec or ""))
    return joined("", pieces)


def named_option(option: str) -> Message:
    """Return a message that is only this option, as a value for `message` or `joined`."""
    named = Message(option)
    named.option_spans = ((0, len(option)),)
    return named


def joined(separator: str, texts: Iterable[str]) -> Message:
    """Join `texts` as `str.join` does, and keep the options of those that are messages."""
    texts = list(texts)
    spans = []
    at = 0
    for text in texts:
        if isinstance(text, Message):
            spans += [(at + start, at + stop) for start, stop in text.option_spans]
        at += len(text) + len(separator)
    whole = Message(separator.join(texts))
    whole.option_spans = tuple(spans)
    return whole


class Notice(Message):
    """A message with a severity and a code. It is a string, so a program can print or search it.

    Code that acts on a notice looks at its attributes, never at its words.
    """

    severity: Severity
    """How much it matters. A warning changes what a result means, or tells of a loss. An error stops work."""
    code: str
    """Stable name of this kind of notice, such as `tau0_assumed`. The wording may change; the code won't."""
    option: str
    """The command-line option that settles the matter, or "". By default, the first that the text names."""

    def __new__(cls, text: str, severity: Severity, option: str = "", *, code: str) -> "Notice":
        notice = super().__new__(cls, text)
        if isinstance(text, Message):
            notice.option_spans = text.option_spans
        notice.severity = severity
        notice.code = code
        notice.option = option or next(iter(notice.options), "")
        return notice

    def __reduce__(self) -> tuple[Callable[..., "Notice"], tuple[str], dict[str, object]]:
        return as_notice, (str(self),), vars(self)


def info(template: str, *values: object, code: str, option: str = "") -> Notice:
    """Return a notice that says how something was done. Its text is made as by `message`."""
    return Notice(message(template, *values), "info", option, code=code)


def warning(template: str, *values: object, code: str, option: str = "") -> Notice:
    """Return a notice of something lost or doubtful. Its text is made as by `message`."""
    return Notice(message(template, *values), "warning", option, code=code)


def as_notice(text: str) -> Notice:
    """Return `text` as a notice. A plain string, which a program may put in a record, is information."""
    return text if isinstance(text, Notice) else Notice(text, "info", code="note")
