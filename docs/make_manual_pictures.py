"""Takes the screenshots of the README and the manual: `python docs/make_manual_pictures.py`.

It runs the demo for a minute and a half, and needs a display and pdftoppm.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from PySide6.QtGui import QImage, QPainter
from PySide6.QtWidgets import QApplication

from tauscope.core import parse_mask
from tauscope.gui.main_window import MainWindow

IMAGES = Path(__file__).resolve().parent / "images"


def wait(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.005)


def save(widget, name):
    wait(1)
    widget.grab().save(str(IMAGES / f"{name}.png"))


def save_report(pdf):
    subprocess.run(["pdftoppm", "-r", "80", "-l", "2", "-png", pdf, "page"], check=True)
    pages = [QImage(str(path)) for path in sorted(Path().glob("page-*.png"))]
    width = pages[0].width() + 6
    sheet = QImage(2 * width + 6, pages[0].height() + 12, QImage.Format.Format_RGB32)
    sheet.fill(0xA0A0A0)
    with QPainter(sheet) as painter:
        for number, page in enumerate(pages):
            painter.drawImage(6 + number * width, 6, page)
    sheet.save(str(IMAGES / "report.png"))


def take_pictures(window):
    window.resize(1360, 734)
    window.show()
    window.simulations.start_demo()
    wait(90)
    save(window, "window")

    window.trace_view.cleaning.trigger()
    save(window.trace_view, "clean")

    window.set_mask(parse_mask("0.2 3e-9\n2 1e-9\n10 1e-9"))
    window.menus.actions["Export"].trigger()
    [dialog] = window.menus.dialogs.values()
    dialog.title.setText("Two counters on one TCXO")
    dialog.device.setText("The demo's 10 MHz oscillator")
    dialog.path.setText("tcxo.pdf")
    save(dialog, "export")
    dialog.export_button.click()
    wait(5)
    save_report(Path("Tauscope", "runs", "tcxo.pdf"))


def main():
    application = QApplication([])
    application.setStyle("Fusion")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["TAUSCOPE_HOME"] = "Tauscope"  # Relative, so that no picture shows a scratch folder.
        window = MainWindow()
        try:
            take_pictures(window)
        finally:
            window.close_now()
            os.chdir(IMAGES)


if __name__ == "__main__":
    main()
