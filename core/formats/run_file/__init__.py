"""This package writes and reads the run file, which docs/run-file.md describes."""

from tauscope.core.formats.run_file.reading import *  # noqa: F403
