"""Colours that read well in light and dark, and for colour-blind eyes."""

from typing import Literal

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from tauscope.gui.chart import RUN_COLOURS_ON_DARK, RUN_COLOURS_ON_LIGHT

Tone = Literal["good", "warning", "error", "quiet"]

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
