"""Writes reports and plots, in the form that the path's suffix names. A failure leaves an old file whole."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from tauscope.core.charts.svg import Drawing
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.export import check_not_a_source
from tauscope.core.progress import Progress
from tauscope.core.report.lab import load_lab
from tauscope.core.storage import replacing
from tauscope.gui.platform_check import require_qt
from tauscope.gui.report.content import Report, render

if TYPE_CHECKING:
    from PySide6.QtGui import QImage

_PNG_SCALE = 3


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in (".pdf", ".html", ".htm"):
        raise InputError(f"Can't tell what kind of report {path.name} should be: end it with .pdf or .html.")


def check_can_report(report_format: str) -> None:
    """Raise now whatever would keep a report of this format from being written later."""
    load_lab()
    if report_format == "pdf":
        _start_qt()


def write_report(report: Report, path: Path, progress: Progress = lambda _: None) -> None:
    """HTML needs no Qt. PDF needs no screen."""
    check_report_path(path)
    check_not_a_source(path, (assessment.record for _, assessment in report.runs))
    with replacing(path) as scratch:
        if path.suffix.lower() == ".pdf":
            _start_qt()
            from tauscope.gui.report.pdf import write_pdf

            write_pdf(report, scratch, progress)
        else:
            page = render(report, lambda drawing: drawing.svg, paged=False, progress=progress)
            scratch.write_text(page, encoding="utf-8")
        progress(1.0)


def _start_qt() -> None:
    require_qt()
    from PySide6.QtGui import QFontDatabase, QGuiApplication

    if QGuiApplication.instance() is None:
        if sys.platform not in ("win32", "darwin"):  # There, only the native platform finds the fonts.
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
        QGuiApplication(["tauscope"])
    if not QFontDatabase.families():
        raise TauscopeError(
            "A PDF needs a font, and there is none. On Debian: sudo apt install fonts-dejavu-core"
        )


def as_image(drawing: Drawing) -> "QImage":
    from PySide6.QtGui import QImage, QPainter
    from PySide6.QtSvg import QSvgRenderer

    image = QImage(drawing.width * _PNG_SCALE, drawing.height * _PNG_SCALE, QImage.Format.Format_RGB32)
    image.fill(0xFFFFFF)
    with QPainter(image) as painter:
        QSvgRenderer(drawing.svg.encode()).render(painter)
    return image


def write_drawing(drawing: Drawing, path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".svg":
            scratch.write_text(drawing.svg, encoding="utf-8")
        elif not as_image(drawing).save(str(scratch)):
            raise TauscopeError(f"Can't write {path}: is the disk full?")
