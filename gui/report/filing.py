"""This files the report of a unit that was tested with a set-up. The window and `acquire` both use it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tauscope.core.analysis.assessment import Assessment, assess
from tauscope.core.analysis.results import AnalysisOptions
from tauscope.core.errors import TauscopeError
from tauscope.core.progress import Progress
from tauscope.core.report.lab import load_lab
from tauscope.core.resolution.kept_floors import floor_for
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.setup_file import Setup
from tauscope.gui.report.content import Report
from tauscope.gui.report.files import write_report


class Filed(NamedTuple):
    path: Path
    assessment: Assessment


def file_report(setup: Setup, run: Run, reword: Callable[[str], str], progress: Progress) -> Filed:
    """Judge a finished run, and write its report beside its file, under the same name."""
    record = run.snapshot()
    if record is None or run.failure or run.disk_error:
        raise TauscopeError(f"No report is filed. {run.failure or run.disk_error or 'There was no reading.'}")
    floor, notices = floor_for(record)
    options = AnalysisOptions((setup.mask.stat,) if setup.mask else AnalysisOptions.stats, floor=floor)
    record = replace(record, notices=(*record.notices, *notices))
    assessment = assess(
        record, options, setup.mask, reference_u=setup.reference_uncertainty, progress=progress
    )
    path = run.path.with_suffix(f".{setup.report_format}")
    if path.exists():
        raise TauscopeError(f"{path} is there already, so no report is filed. The run is in {run.path.name}.")
    write_report(
        Report([(0, assessment)], setup.title, setup.operator, lab=load_lab(), reword=reword), path, progress
    )
    return Filed(path, assessment)
