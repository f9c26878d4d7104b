"""Opens a file of readings, whatever its form."""

from decimal import Decimal
from pathlib import Path

import numpy as np

from tauscope.core.errors import InputError, Progress
from tauscope.core.formats.options import Ambiguous, ReadOptions
from tauscope.core.record import Provenance, Record, Window

_NO_OPTIONS = ReadOptions()


def describes_itself(path: Path) -> bool:
    """Whether the file says all that is needed to read it."""
    with path.open("rb") as file:
        head = file.read(4096)
    from tauscope.core.runfile import is_run_file

    return is_run_file(head)


def read_record(
    path: Path, options: ReadOptions = _NO_OPTIONS, *, progress: Progress | None = None
) -> Record:
    """The raw record in a run file or in one column of numbers."""
    if options.kind is None or options.tau0_s is None:
        if describes_itself(path):
            from tauscope.core.runfile import read_run

            return read_run(path, progress=progress)
        raise Ambiguous(f"{path.name} doesn't say what it holds: give --kind and --tau0.", ("kind", "tau0_s"))
    try:
        cells = [
            Decimal(s) for line in path.read_text().splitlines() if (s := line.partition("#")[0].strip())
        ]
        offset = round(cells[0], 0) if options.kind == "frequency" else Decimal(0)
    except (ArithmeticError, ValueError, IndexError) as error:
        raise InputError(f"{path.name} is not a column of numbers.") from error
    assumed = options.estimator is None and options.kind in ("frequency", "fractional")
    window = Window(options.estimator or "pi", options.gate_s or options.tau0_s, options.tau0_s, assumed)
    values = np.array([float(cell - offset) for cell in cells])
    nominal_hz = options.nominal_hz or float(offset) or None
    return Record(options.kind, values, window, nominal_hz, offset, path.stem, Provenance(path))
