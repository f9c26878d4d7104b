"""Checks for a missing display or system library, made before Qt aborts over it."""

import ctypes
import importlib
import os
import re
import sys
from pathlib import Path

from tauscope.core.errors import TauscopeError

# What Qt's X11 plug-in loads, and the Debian package of each.
_X11_LIBRARIES = {
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
_QT_PACKAGES = "libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon0"
_NO_SCREEN = "`tauscope acquire`, `analyze` and `report` need no screen"


def _require_qt() -> None:
    """Refuse, with the remedy, if Qt itself won't load."""
    try:
        importlib.import_module("PySide6.QtGui")
    except ImportError as error:
        if library := re.search(r"lib[\w.+-]+\.so[\d.]*", str(error)):
            raise _missing_libraries([library[0]], _QT_PACKAGES) from error
        raise TauscopeError(f"Qt won't load ({error}): reinstall PySide6-Essentials.") from error


def require_screen() -> None:
    """Refuse, with the remedy, if Qt would not be able to open a window."""
    _require_qt()
    asked = os.environ.get("QT_QPA_PLATFORM", "")
    uses_x11 = asked == "xcb" if asked else not _has_wayland()
    if not (sys.platform.startswith("linux") and uses_x11):
        return
    if missing := [library for library in _X11_LIBRARIES if not _loads(library)]:
        raise _missing_libraries(missing, " ".join(_X11_LIBRARIES[library] for library in missing))
    display = os.environ.get("DISPLAY")
    if not display:
        problem = "There is no display (DISPLAY is not set): start from a desktop"
    elif not _display_answers():
        problem = f"The display {display} does not answer: check DISPLAY"
    else:
        return
    raise TauscopeError(f"{problem}, or use ssh -X; {_NO_SCREEN}.")


def _missing_libraries(libraries: list[str], packages: str) -> TauscopeError:
    return TauscopeError(
        f"Qt needs system libraries that are not installed ({', '.join(libraries)}). "
        f"On Debian or Ubuntu: sudo apt install {packages}"
    )


def _has_wayland() -> bool:
    name = os.environ.get("WAYLAND_DISPLAY", "")
    return bool(name) and Path(os.environ.get("XDG_RUNTIME_DIR", ""), name).exists()


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _display_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    try:
        return not xcb.xcb_connection_has_error(connection)
    finally:
        xcb.xcb_disconnect(connection)
