"""A stream's newest lines as they were printed, from which the operator can choose a column."""

import re

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontDatabase, QPalette
from PySide6.QtWidgets import QFrame, QSizePolicy

from tauscope.drivers.counters.stream.printout import LINES_FOLLOW, Printout
from tauscope.gui.widgets.controls import Text, plain_tooltip

_LINES = 3
_LINES_IN_TOOLTIP = 12
_FONT_SCALE = 0.9
_OPTION = re.compile(r" \(--[a-z0-9]+\)")


class PrintedLines(Text):
    """Printed lines in a space of fixed size, so that nothing moves when they change."""

    def __init__(self) -> None:
        super().__init__(wrap=False)
        self.setAccessibleName("Newest lines")
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPointSizeF(_FONT_SCALE * self.font().pointSizeF())
        self.setFont(font)
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.setAutoFillBackground(True)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setText("\n" * (_LINES - 1))
        self.setFixedHeight(self.sizeHint().height())

    def show_lines(self, printout: Printout | None) -> None:
        """Show the newest lines. One that doesn't fit is cut in the middle, and is whole in the tooltip."""
        if self.isHidden():
            return
        if not (lines := printout.newest(_LINES_IN_TOOLTIP) if printout else []):
            self.say("The printed lines appear here.", "quiet")
        else:
            room_px = self.contentsRect().width() - self.fontMetrics().horizontalAdvance("0")
            elide = self.fontMetrics().elidedText
            fitted = (elide(line, Qt.TextElideMode.ElideMiddle, room_px) for line in lines[-_LINES:])
            self.say("\n".join(fitted))
        self.setToolTip(plain_tooltip("\n".join(lines)))


def without_options(text: str) -> str:
    """Return a stream's message without its command-line options, and without the lines that it quotes."""
    return _OPTION.sub("", text.partition(LINES_FOLLOW)[0])
