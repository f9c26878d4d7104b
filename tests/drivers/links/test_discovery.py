"""Find, against stand-ins for VISA. No real search is ever made."""

import sys
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from pyvisa_py.highlevel import PyVisaLibrary

from tauscope.drivers.links import discovery, visa

PACKAGES = {"pyvisa_py.usb": "pyusb libusb-package", "psutil": "psutil", "zeroconf": "zeroconf"}


def search(monkeypatch, library, listed):
    def manager(vendor):
        return SimpleNamespace(
            visalib=library, list_resources=listed if vendor else lambda _: ["ASRL3::INSTR"]
        )

    monkeypatch.setattr(visa, "manager", manager)
    return discovery.discover()


def test_each_resource_is_listed_once_and_a_vendors_visa_needs_no_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "zeroconf", None)
    found = search(monkeypatch, object(), lambda _: ("ASRL3::INSTR", "GPIB0::3::INSTR"))
    assert found == (["GPIB0::3::INSTR", "ASRL3::INSTR"], None)


def test_a_broken_library_is_reported_and_the_serial_ports_are_still_listed(monkeypatch):
    addresses, omitted = search(monkeypatch, object(), Mock(side_effect=OSError("no library")))
    assert (addresses, omitted.code, "no library" in omitted) == (["ASRL3::INSTR"], "search_failed", True)


@pytest.mark.parametrize("absent", [(), ("pyvisa_py.usb",), ("psutil", "zeroconf"), tuple(PACKAGES)])
def test_it_says_which_packages_to_install(monkeypatch, absent):
    for module in PACKAGES:
        monkeypatch.setitem(sys.modules, module, None if module in absent else Mock())
    omitted = search(monkeypatch, Mock(spec=PyVisaLibrary), lambda _: ()).omitted
    if absent:
        assert omitted.code == "search_needs_packages"
        assert f"“pip install {' '.join(PACKAGES[module] for module in absent)}”" in omitted
    else:
        assert omitted is None
