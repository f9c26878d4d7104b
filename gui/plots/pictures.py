"""Figures as pictures, for the clipboard and for PNG and SVG files."""

from pathlib import Path

from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer

from tauscope.core.charts.svg import draw
from tauscope.core.errors import TauscopeError
from tauscope.core.sections import Figure
from tauscope.core.storage import replacing

_PNG_SCALE = 3


def as_image(figure: Figure) -> QImage:
    drawing = draw(figure.chart, figure.height_px)
    image = QImage(drawing.width * _PNG_SCALE, drawing.height * _PNG_SCALE, QImage.Format.Format_RGB32)
    image.fill(0xFFFFFF)
    with QPainter(image) as painter:
        QSvgRenderer(drawing.svg.encode()).render(painter)
    return image


def write_picture(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".svg":
            scratch.write_text(draw(figure.chart, figure.height_px).svg, encoding="utf-8")
        elif not as_image(figure).save(str(scratch)):
            raise TauscopeError(f"Can't write {path}: is the disk full?")
