"""Report files, in the form that the path's suffix names. A failure leaves an old file whole."""

from pathlib import Path

from tauscope.core.errors import InputError
from tauscope.core.formats.export import check_not_a_source
from tauscope.core.progress import Progress, no_progress, part_of
from tauscope.core.report.html import as_html
from tauscope.core.report.pages import Report, compose
from tauscope.core.report.pdf import as_pdf
from tauscope.core.storage import replacing


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in (".pdf", ".html", ".htm"):
        raise InputError(f"Can't tell what kind of report {path.name} should be: end it with .pdf or .html.")


def write_report(report: Report, path: Path, progress: Progress = no_progress) -> None:
    check_report_path(path)
    check_not_a_source(path, (run.value.assessment.record for run in report.runs))
    with replacing(path) as scratch:
        document = compose(report, part_of(progress, 0, 0.5))
        scratch.write_bytes(as_pdf(document) if path.suffix.lower() == ".pdf" else as_html(document).encode())
        progress(1.0)
