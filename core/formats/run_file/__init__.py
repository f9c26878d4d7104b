"""Writing and reading of the run file, which docs/reference/run-file.md describes."""

from tauscope.core.formats.run_file.contents import RunHeader
from tauscope.core.formats.run_file.lines import opening_lines, row, window_lines
from tauscope.core.formats.run_file.reading import is_run_file, read_run_stream

__all__ = ["RunHeader", "is_run_file", "opening_lines", "read_run_stream", "row", "window_lines"]
