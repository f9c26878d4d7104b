"""Colours that read well in light and dark, and for colour-blind eyes."""

from typing import Literal

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

Tone = Literal["good", "warning", "error", "quiet"]

# After Okabe and Ito's palette: darker on white, lighter on black.
RUN_COLOURS_ON_LIGHT = ("#0072b2", "#d55e00", "#008a65", "#b8559b", "#a87400", "#3d9bd1", "#555555")
RUN_COLOURS_ON_DARK = ("#56b4e9", "#f08a3c", "#2fc79b", "#e08fc0", "#f0e442", "#8f9bff", "#cccccc")
_TONES: dict[Tone, tuple[str, str]] = {
    "good": ("#00714f", "#4fd6ae"),
    "warning": ("#8a5a00", "#f2c14e"),
    "error": ("#b3261e", "#ff8a80"),
    "quiet": ("#5f6368", "#a8adb3"),
}


def is_dark() -> bool:
    return QApplication.palette().color(QPalette.ColorRole.Window).lightness() < 128


def run_colour(index: int) -> QColor:
    colours = RUN_COLOURS_ON_DARK if is_dark() else RUN_COLOURS_ON_LIGHT
    return QColor(colours[index % len(colours)])


def tone_colour(tone: Tone) -> QColor:
    return QColor(_TONES[tone][is_dark()])


def ink() -> QColor:
    return QApplication.palette().color(QPalette.ColorRole.Text)


def paper() -> QColor:
    return QApplication.palette().color(QPalette.ColorRole.Base)
