"""Colours that read well in light and dark, and for colour-blind eyes."""

from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from tauscope.core.charts.look import colour_of_run

Tone = Literal["good", "warning", "error", "quiet"]

_TONES: dict[Tone, tuple[str, str]] = {
    "good": ("#00714f", "#5fe0ba"),
    "warning": ("#8a5a00", "#f2c14e"),
    "error": ("#b3261e", "#ff8a80"),
    "quiet": ("#5f6368", "#b8bdc3"),
}
_DARK_CHECK_BOX = "#6b7078"


def is_dark() -> bool:
    return QApplication.palette().color(QPalette.ColorRole.Window).lightness() < 128


def run_colour(index: int) -> QColor:
    return QColor(colour_of_run(index, on_dark=is_dark()))


def tone_colour(tone: Tone) -> QColor:
    return QColor(_TONES[tone][is_dark()])


def ink() -> QColor:
    return QApplication.palette().color(QPalette.ColorRole.Text)


def paper() -> QColor:
    return QApplication.palette().color(QPalette.ColorRole.Base)


def set_theme(name: str) -> None:
    """Switch to `light` or `dark`. Any other name follows the system."""
    schemes = {"light": Qt.ColorScheme.Light, "dark": Qt.ColorScheme.Dark}
    QApplication.styleHints().setColorScheme(schemes.get(name, Qt.ColorScheme.Unknown))
    # Not every desktop honours the request, so the palette is given outright too.
    QApplication.setPalette(_palette(name == "dark") if name in schemes else QPalette())
    # Fusion outlines a check box in a shade of the window's colour, in which an empty box can't be seen.
    boxes = QPalette(QApplication.palette())
    if is_dark():
        boxes.setColor(QPalette.ColorRole.Base, QColor(_DARK_CHECK_BOX))
    QApplication.setPalette(boxes, "QCheckBox")  # type: ignore[arg-type]


def legible_when_disabled() -> QPalette:
    """Return a palette for fields that are locked during a run, and still have to be read."""
    palette = QPalette()
    for role in (QPalette.ColorRole.Text, QPalette.ColorRole.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, tone_colour("quiet"))
    return palette


def _palette(dark: bool) -> QPalette:
    role = QPalette.ColorRole
    window = QColor("#383b40" if dark else "#efefef")
    faint = "#979ba1" if dark else "#8a8a8a"
    palette = QPalette(window.lighter(125 if dark else 100), window)
    for roles, colour in (
        ((role.Base, role.ToolTipBase), "#1b1c1e" if dark else "#ffffff"),
        ((role.AlternateBase,), "#26282b" if dark else "#f5f5f5"),
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), "#e6e6e6" if dark else "#1a1a1a"),
        ((role.PlaceholderText,), faint),
        ((role.Highlight, role.Accent), "#2f74b5"),
        ((role.HighlightedText,), "#ffffff"),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(faint))
    palette.setColor(QPalette.ColorGroup.Disabled, role.Base, window)
    return palette
