"""Listing of instruments. It may broadcast on the network, so it is done only on request."""

import logging
import sys
import warnings
from typing import NamedTuple

from pyvisa_py.highlevel import PyVisaLibrary

from tauscope.core.notice import Notice, warning
from tauscope.drivers.links import visa

_log = logging.getLogger(__name__)

_OPTIONAL = (
    ("pyvisa_py.usb", "USB instruments", "pyusb libusb-package"),
    ("psutil", "instruments on a second network interface", "psutil"),
    ("zeroconf", "HiSLIP instruments", "zeroconf"),
)
"""Each module that PyVISA-py loads if it can, what it overlooks without that, and the packages to install."""


class Found(NamedTuple):
    """The outcome of a search."""

    addresses: list[str]
    omitted: Notice | None
    """What could not be looked for, and what to do about it."""


def discover() -> Found:
    """List the serial ports, and the instruments that VISA knows. None is opened. It may take seconds."""
    found: list[str] = []
    omitted = None
    for vendor, pattern in ((True, "?*::INSTR"), (False, "ASRL?*::INSTR")):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About the optional packages, which the notice names.
                manager = visa.manager(vendor)
                found += manager.list_resources(pattern)
            if vendor and isinstance(manager.visalib, PyVisaLibrary):
                omitted = _missing_packages()
        except Exception as error:  # PyVISA's back ends raise every type.
            _log.warning("Listing instruments failed: %s", error)
            text = "The list may be incomplete, because VISA failed: {}"
            omitted = warning(text, str(error), code="search_failed")
    return Found(sorted(set(found), key=lambda address: (not address.startswith("GPIB"), address)), omitted)


def _missing_packages() -> Notice | None:
    missing = [(kind, packages) for module, kind, packages in _OPTIONAL if not sys.modules.get(module)]
    if not missing:
        return None
    kinds, packages = zip(*missing, strict=True)
    text = "Find can't see {}. Install a vendor's VISA, or run “pip install {}”. Then start Tauscope again."
    return warning(text, " or ".join(kinds), " ".join(packages), code="search_needs_packages")
