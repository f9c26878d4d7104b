"""What a report holds: a first page that can be filed by itself, and then each run's method and views."""

import hashlib
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tauscope.core.analysis import summaries
from tauscope.core.analysis.assessment import Assessment, readings_hash
from tauscope.core.charts.look import Choices, Plotted
from tauscope.core.comparing.hat_results import Hat, hat_footnotes, hat_runs, hat_title
from tauscope.core.jobs.job import Assessed, Job, assessed
from tauscope.core.progress import Progress, in_parts, no_progress
from tauscope.core.record import Provenance
from tauscope.core.report.lab import Lab, load_lab
from tauscope.core.report.results import budget, lot_table, result_and_limits
from tauscope.core.sections import (
    Document,
    Facts,
    Figure,
    Heading,
    Paragraph,
    Picture,
    Section,
    SideBySide,
    Signature,
    Span,
    Text,
)
from tauscope.core.units import format_duration, one_line
from tauscope.core.views.hat import hat_figure, hat_values
from tauscope.core.views.sigma import SIGMA
from tauscope.core.views.trace import TRACE
from tauscope.core.views.views import views_for
from tauscope.core.wording import count

DEFAULT_TITLE = "Frequency stability report"
_TITLE_WITHOUT_STABILITY = "Measurement report"
_MOST_EVENTS = 40
_LOGO_ROOM_PX = (180, 48)
_LONGEST_NOTES = 300
_MOST_NOTE_LINES = 3
"""Longer notes would push the signature off the first page, so they are given whole on the next."""


@dataclass(frozen=True, kw_only=True)
class Report:
    """The runs of a report, and what the operator adds to them."""

    runs: Sequence[Plotted[Assessed]]
    title: str = ""
    operator: str = ""
    device: str = ""
    """If given, it stands on the first page in place of the runs' own. So does `reference`."""
    reference: str = ""
    notes: str = ""
    views: Collection[str] = ()
    """Keys of the views that are shown only on request, such as `spectrum`."""
    choices: Choices = field(default_factory=dict)
    reword: Callable[[str], str] = str
    hat: Hat | None = None
    """If the runs make a three-cornered hat, the first page is about its clocks."""


def hat_report(hat: Hat, job: Job, **fields: Any) -> Report:
    """Return the report on a hat, whose runs are assessed by `job`. A hat subtracts no floor."""
    runs = (assessed(record, replace(job, subtract_floor=False)) for record in hat.records)
    return Report(runs=[Plotted(*each) for each in enumerate(runs)], hat=hat, **fields)


def compose(report: Report, progress: Progress) -> Document:
    """Work out each run's views, and return the whole report under the lab's letterhead."""
    assessments = [run.value.assessment for run in report.runs]
    has_others = any(assessment.record.measurand for assessment in assessments)
    title = one_line(report.title) or DEFAULT_TITLE
    if has_others and title == DEFAULT_TITLE:
        title = _TITLE_WITHOUT_STABILITY
    simulated = any(assessment.record.provenance.simulated for assessment in assessments)
    sections = [*_letterhead(load_lab()), Heading(title, 1)]
    if simulated:
        sections.append(
            Paragraph(Span("SIMULATED: this report holds simulated data, which is not a measurement.", "bad"))
        )
    if report.hat:
        sections += _hat_page(report, report.hat)
    elif len(assessments) == 1:
        sections += _unit_page(report, assessments[0])
    else:
        sections += _lot_pages(report, assessments)
    for run, part in in_parts(progress, report.runs):
        sections += _run_pages(report, run, part)
    return Document(title, sections, "SIMULATED DATA" if simulated else "", report.reword)


def _letterhead(lab: Lab) -> Iterator[Section]:
    logo = []
    if lab.logo_png:
        scale = min(_LOGO_ROOM_PX[0] / lab.logo_width_px, _LOGO_ROOM_PX[1] / lab.logo_height_px)
        size_px = (max(1, round(side * scale)) for side in (lab.logo_width_px, lab.logo_height_px))
        logo.append(Picture(lab.logo_png, *size_px))
    if lab.name or lab.address or logo:
        yield SideBySide([Paragraph([Span(lab.name, "strong"), Span(f"\n{lab.address}", "small")])], logo)


def _unit_page(report: Report, assessment: Assessment) -> Iterator[Section]:
    record = assessment.record
    source = record.provenance
    device = report.device or source.device
    measured = "The file gives no date"
    if source.start_utc_s is not None:
        measured = " to ".join(summaries.utc_text(source.start_utc_s + s) for s in (0, record.duration_s))
    length = f"{format_duration(record.duration_s)}, {record.readings:,} readings"
    if record.gaps:
        length += f", {count(record.gaps, 'gap')}"
    if record.edits or any(notice.severity != "info" for notice in assessment.analysis.notices):
        length += ". Edits or warnings are listed on the next page."
    yield _facts(
        ("Device", Span(device, "strong")) if device else ("Run", record.name),
        ("Reference", report.reference or source.reference or "Not stated"),
        ("Counter", _counter_text(source)),
        ("Measured", measured),
        ("Length", length),
        ("Operator", report.operator),
        ("Notes", _brief(_first_page_notes(report))),
    )
    yield from result_and_limits(assessment)
    run = report.runs[0]
    if SIGMA.applies(record):
        yield replace(_overview(report), shrinks=True)
    elif trace := TRACE.work_out(run.value, report.choices, no_progress):
        yield replace(TRACE.figure([Plotted(run.style, trace)]), shrinks=True)
    yield from _signature()


def _lot_pages(report: Report, assessments: Sequence[Assessment]) -> Iterator[Section]:
    sources = [assessment.record.provenance for assessment in assessments]
    yield _facts(
        ("Device", report.device),
        ("Reference", report.reference or _distinct((source.reference for source in sources), "; ")),
        ("Counter", _distinct(map(_counter_text, sources), "; ")),
        ("Operator", report.operator),
        ("Notes", _brief(_first_page_notes(report))),
    )
    yield from lot_table(assessments)
    yield from _signature()
    if any(SIGMA.applies(assessment.record) for assessment in assessments):
        yield Heading("Stability", 2)
        yield _overview(report)


def _hat_page(report: Report, hat: Hat) -> Iterator[Section]:
    runs = ((f"Run {number}", f"{pair}: {name}") for number, (pair, name) in enumerate(hat_runs(hat), 1))
    yield _facts(*runs, ("Operator", report.operator), ("Notes", _brief(_first_page_notes(report))))
    yield Heading(f"Three-cornered hat: {hat_title(hat)}")
    yield hat_values(hat)
    yield from (Paragraph(note, small=True) for note in (*hat_footnotes(hat), hat.explanation))
    yield from map(Paragraph, hat.notices)
    yield replace(hat_figure(hat), shrinks=True)
    yield from _signature()


def _run_pages(report: Report, run: Plotted[Assessed], progress: Progress) -> Iterator[Section]:
    assessment = run.value.assessment
    record = assessment.record
    is_alone = len(report.runs) == 1
    name = f"{'Method' if is_alone else 'Run' if report.hat else 'Unit'}: {record.name}"
    notes = _first_page_notes(report)
    yield Heading([name, Span(" (simulated)" if record.provenance.simulated else "", "bad")], 2)
    yield _facts(
        *summaries.record_facts(record),
        ("Notes", report.notes if run is report.runs[0] and _brief(notes) != notes else ""),
        ("Edits", "" if record.edits else "None"),
        ("Data hash", f"SHA-256 of the readings as analysed:\n{readings_hash(record)}"),
        ("File hash", _file_hash(record.provenance.path)),
    )
    if not is_alone:
        yield from result_and_limits(assessment)
    yield from budget(assessment)
    lists = {
        "Edits, in order": record.edits,
        "Notices": assessment.analysis.notices,
        "Events": summaries.event_lines(record, _MOST_EVENTS),
        "Noise fit": [assessment.fit_text] if assessment.fit_text else [],
    }
    for heading, lines in lists.items():
        if lines:
            yield Heading(heading)
            yield from map(Paragraph, lines)
    on_first_page = TRACE if is_alone and not SIGMA.applies(record) else None
    views = [view for view in views_for(record, report.views) if view is not on_first_page]
    for view, part in in_parts(progress, views):
        part(0)
        if (value := view.work_out(run.value, report.choices, part)) is not None:
            yield from view.report(Plotted(run.style, value))


def _overview(report: Report) -> Figure:
    runs = [Plotted(run.style, run.value.assessment) for run in report.runs]
    return SIGMA.figure([run for run in runs if SIGMA.applies(run.value.record)], name_runs=len(runs) > 1)


def _signature() -> Iterator[Section]:
    yield Signature()
    yield Paragraph(
        f"Written on {summaries.utc_text(time.time())} by Tauscope {version('tauscope')}.", small=True
    )


def _counter_text(source: Provenance) -> str:
    """Name the counter, with the channel and the time base that the result rests on."""
    parts = (
        source.identity,
        source.channel and f"channel {source.channel}",
        source.timebase and f"{source.timebase} time base",
    )
    return ", ".join(filter(None, parts))


def _facts(*rows: tuple[str, Text]) -> Facts:
    return Facts([(label, text) for label, text in rows if text])


def _distinct(texts: Iterable[str], separator: str) -> str:
    return separator.join(dict.fromkeys(filter(None, texts)))


def _first_page_notes(report: Report) -> str:
    own = [run.value.assessment.record.provenance.notes for run in report.runs if len(report.runs) == 1]
    return _distinct([*own, report.notes], "\n")


def _brief(notes: str) -> str:
    if len(notes) <= _LONGEST_NOTES and notes.count("\n") < _MOST_NOTE_LINES:
        return notes
    return f"{' '.join(notes.split())[:_LONGEST_NOTES]} … (continued on the next page)"


def _file_hash(path: Path | None) -> str:
    """Give the hash with the file's length, because the file of a run that is still going will grow."""
    if path is None or not path.is_file():
        return ""
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return f"SHA-256 of its {file.tell():,} bytes when this was written:\n{digest}"
    except OSError as error:
        return f"The file can't be read: {error.strerror}"
