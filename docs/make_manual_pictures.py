"""Takes the screenshots of the README and the manual: `python docs/make_manual_pictures.py`.

It runs the demo for two minutes, and needs a display and pdftoppm.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from PySide6.QtGui import QImage, QPainter
from PySide6.QtWidgets import QApplication

from tauscope.core import Job, parse_mask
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


def save_reports(pdfs):
    """Put the first page of each report side by side."""
    pages = []
    for pdf in pdfs:
        subprocess.run(["pdftoppm", "-r", "80", "-singlefile", "-png", pdf, "page"], check=True)
        pages.append(QImage("page.png"))
    width = pages[0].width() + 6
    sheet = QImage(len(pages) * width + 6, pages[0].height() + 12, QImage.Format.Format_RGB32)
    sheet.fill(0xA0A0A0)
    with QPainter(sheet) as painter:
        for number, page in enumerate(pages):
            painter.drawImage(6 + number * width, 6, page)
    sheet.save(str(IMAGES / "report.png"))


def export(window, name):
    window.menus.actions["Export"].trigger()
    [dialog] = window.dialogs.made.values()
    dialog.title.setText("TCXO acceptance test")
    dialog.path.setText(name)
    wait(1)
    picture = dialog.grab()
    dialog.export_button.click()
    while window.activity.tasks:
        wait(0.1)
    dialog.reject()
    return Path("Tauscope", "runs", name), picture


def take_pictures(window):
    window.resize(1360, 734)
    window.show()
    for panel, serial in zip(window.panels, ("TCXO SN 0411", "TCXO SN 0412"), strict=True):
        panel.device.setText(serial)
        panel.fields.compared_with.setText("The emulator's ideal reference")
    window.simulations.start_demo()
    window.workspace.next_job = Job(mask=parse_mask("0.2 2.5e-9\n1 1.2e-9\n10 8e-10\noffset: 50 ppb"))
    wait(120)
    save(window, "window")

    for panel in window.panels:
        panel.stop()
    window.trace_view.cleaning.trigger()
    save(window.plots.panes["readings"], "clean")
    window.trace_view.cleaning.trigger()
    one, picture = export(window, "one.pdf")
    picture.save(str(IMAGES / "export.png"))
    window.workspace.select(window.workspace.selected, window.workspace.entries)
    save_reports([one, export(window, "several.pdf")[0]])

    window.panels[1].toggle_monitor()
    wait(3)
    save(window.monitors, "monitor")


def main():
    application = QApplication([])
    application.setStyle("Fusion")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["TAUSCOPE_HOME"] = "Tauscope"  # Relative, so that no picture shows a scratch folder.
        os.environ["WAKEPY_FAKE_SUCCESS"] = "yes"  # A virtual display has no desktop to keep awake.
        window = MainWindow()
        try:
            take_pictures(window)
        finally:
            window.close_now()
            os.chdir(IMAGES)


if __name__ == "__main__":
    main()
