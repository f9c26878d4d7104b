"""The lab's name and logo, which head every report. They are kept in the settings folder."""

import base64
from dataclasses import asdict, dataclass
from pathlib import Path

from tauscope.core.storage import Document, VersionedJson, config_folder


@dataclass(frozen=True)
class Lab:
    name: str = ""
    address: str = ""
    logo_png: str = ""
    """The picture itself, in base64, so that reports don't depend on the file that it came from."""
    logo_width_px: int = 0
    logo_height_px: int = 0


def _parse(document: Document) -> Lab:
    blank = asdict(Lab())
    for name in blank:
        if type(document[name]) is not type(blank[name]):
            raise ValueError(f"{name} is of the wrong kind")
    lab = Lab(**{name: document[name] for name in blank})
    if base64.b64decode(lab.logo_png, validate=True) and min(lab.logo_width_px, lab.logo_height_px) < 1:
        raise ValueError("the logo has no size")
    return lab


_FORMAT = VersionedJson(version=1, parse=_parse)


def _path() -> Path:
    return config_folder() / "lab.json"


def load_lab() -> Lab:
    return _FORMAT.load(_path()) or Lab()


def save_lab(lab: Lab) -> None:
    _FORMAT.save(_path(), asdict(lab))
