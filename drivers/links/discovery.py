"""Listing of instruments. It may broadcast on the network, so it is done only on request."""

import logging
import warnings

from tauscope.drivers.links import visa

_log = logging.getLogger(__name__)


def discover() -> list[str]:
    """Return the serial ports, and the instruments that VISA lists. None is opened. It may take seconds."""
    found: list[str] = []
    for vendor, pattern in ((True, "?*::INSTR"), (False, "ASRL?*::INSTR")):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About optional packages for other kinds of instrument.
                found += visa.manager(vendor).list_resources(pattern)
        except Exception as error:  # PyVISA's back ends raise every type.
            _log.warning("Listing instruments failed: %s", error)
    return sorted(set(found), key=lambda resource: (not resource.startswith("GPIB"), resource))
