"""This is the old place of `RunWriter`."""

from tauscope.drivers.acquisition.storing.run_writer import RunWriter

__all__ = ["RunWriter"]
