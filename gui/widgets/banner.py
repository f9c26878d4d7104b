"""Banner that shows messages without stopping the operator or moving the layout."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from PySide6.QtCore import QPoint
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QWidget

from tauscope.gui.widgets.controls import Text, plain_tooltip, push_button
from tauscope.gui.widgets.theme import Tone
from tauscope.gui.widgets.wording import for_the_window

_MOST_MESSAGES = 3
_LONGEST_SHOWN = 420
"""Characters shown of one message, so that the banner can't cover the window. Its tooltip has them all."""
_PASSING_S = 20
_BY_URGENCY: tuple[Tone, ...] = ("quiet", "good", "warning", "error")
_INSET_PX = 4


@dataclass(frozen=True)
class _BannerMessage:
    text: str
    tone: Tone
    about: object
    remedies: Mapping[str, Callable[[], object]]
    until_s: float


class Banner(QFrame):
    """Messages that float over a plot, outside the window's layout. Problems stay until dismissed."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent, frameShape=QFrame.Shape.Box)
        self.text = Text()
        self.button = push_button("Dismiss", self.dismiss)
        self.remedies: dict[str, QPushButton] = {}
        """The buttons that the messages offer, by their text."""
        self._shown: list[_BannerMessage] = []
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(8, 3, 4, 3)
        self._layout.addWidget(self.text, 1)
        self._layout.addWidget(self.button)
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.Window)
        self.hide()

    def say(
        self,
        message: str,
        tone: Tone = "error",
        *,
        about: object = None,
        remedies: Mapping[str, Callable[[], object]] | None = None,
        passing: bool = False,
    ) -> None:
        """Show `message`, in place of any other `about` the same thing. Each remedy gets a button.

        A good message, or one that is `passing`, expires after a while.
        """
        until_s = time.monotonic() + (_PASSING_S if passing or tone == "good" else math.inf)
        new = _BannerMessage(for_the_window(message), tone, about, remedies or {}, until_s)
        others = [m for m in self._shown if m.text != new.text and (about is None or m.about != about)]
        while len(others) >= _MOST_MESSAGES:  # A message that offers a remedy is the last to make room.
            others.remove(min(others, key=lambda old: bool(old.remedies)))
        self._show([*others, new])

    def is_about(self, about: object) -> bool:
        return any(shown.about == about for shown in self._shown)

    def forget(self, about: object) -> None:
        """Take away the messages `about` something that has ended or gone."""
        self._show([shown for shown in self._shown if shown.about != about])

    def dismiss(self) -> None:
        self._show([])

    def float_over(self, widget: QWidget) -> None:
        """Lie across the top of `widget`, and drop expired messages. The window calls this on each frame."""
        self._show([shown for shown in self._shown if shown.until_s > time.monotonic()])
        if self._shown and (parent := self.parentWidget()):
            corner = widget.mapTo(parent, QPoint(_INSET_PX, _INSET_PX))
            width = widget.width() - 2 * _INSET_PX
            self.setGeometry(corner.x(), corner.y(), width, self.heightForWidth(width))
            self.raise_()

    def _show(self, messages: list[_BannerMessage]) -> None:
        if messages == self._shown:
            return
        self._shown = messages
        texts = [m.text if len(m.text) <= _LONGEST_SHOWN else f"{m.text[:_LONGEST_SHOWN]}…" for m in messages]
        self.text.say("\n".join(texts), max((m.tone for m in messages), key=_BY_URGENCY.index, default=None))
        self.text.setToolTip(plain_tooltip("\n".join(message.text for message in messages)))
        for old in self.remedies.values():
            old.hide()
            old.deleteLater()
        self.remedies = {}
        for message in messages:
            for label, remedy in message.remedies.items():
                self._add_remedy(message, label, remedy)
        self.setVisible(bool(messages))

    def _add_remedy(self, message: _BannerMessage, label: str, remedy: Callable[[], object]) -> None:
        def use() -> None:
            self._show([shown for shown in self._shown if shown is not message])
            remedy()

        if label not in self.remedies:  # Of two messages with one remedy, the older is dealt with first.
            self.remedies[label] = push_button(label.replace("&", "&&"), use)
            self._layout.insertWidget(self._layout.count() - 1, self.remedies[label])
