"""The sections of a report that state results and verdicts: of one unit, and of several side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from tauscope.core.analysis import summaries
from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.headline import wording
from tauscope.core.analysis.headline.readings import STATEMENT
from tauscope.core.analysis.verdicts.verdict import OUTCOME_NAMES, BoundCheck, LimitCheck, Outcome, Verdict
from tauscope.core.sections import Facts, Heading, Paragraph, Section, SideBySide, Span, Style, Table, Text
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_duration, format_quantity

_STYLES: dict[Outcome, Style] = {"pass": "good", "fail": "bad", "not enough data": "doubtful"}
_LOT_TAUS_S = (1, 10, 100)
_NONE = "–"


def result_and_limits(assessment: Assessment) -> Iterator[Section]:
    yield Heading("Result")
    if assessment.record.measurand:
        yield Facts(
            [(label, Span(text, "strong")) for label, text in wording.result_facts(assessment.result)]
        )
        yield Paragraph(STATEMENT, small=True)
    else:
        yield from _frequency_result(assessment)
    if assessment.verdict:
        yield from _limits(assessment.verdict)


def _frequency_result(assessment: Assessment) -> Iterator[Section]:
    result = assessment.result
    statistic = statistic_of(result.stat)
    texts = {
        "Frequency": wording.frequency_text(result, expanded=True),
        "Offset": wording.offset_text(result, expanded=True),
        "Drift": wording.drift_text(result, expanded=True),
    }
    facts: list[tuple[str, Text]] = [
        (label, Span(text, "strong")) for label, text in texts.items() if text not in ("", _NONE)
    ]
    if assessment.record.nominal_hz and result.offset is not None:
        facts.append(("Nominal", format_quantity(assessment.record.nominal_hz, "Hz", 15)))
    heading = f"{statistic.name} ({summaries.level_text(assessment.analysis.options.confidence)} interval)"
    sigmas = {
        "τ": [format_quantity(sigma.tau_s, "s", 9) for sigma in result.at],
        heading: [wording.sigma_text(sigma, statistic.unit, interval=True) for sigma in result.at],
    }
    curve = assessment.curve(result.stat)
    statement = wording.uncertainty_statement(result, expanded=True)
    yield SideBySide([Facts(facts)], [Table(sigmas, [heading])] if result.at else [])
    yield Paragraph([f"{statement} {statistic.name}: ", curve.summary if curve else ""], small=True)


def budget(assessment: Assessment) -> Iterator[Section]:
    """Yield the itemised uncertainty of the offset, if the run gives one."""
    if rows := wording.budget_rows(assessment.result):
        yield Heading("Uncertainty of the offset")
        headings = ("Source", "Fractional", "Basis")
        yield Table(dict(zip(headings, zip(*rows, strict=True), strict=True)), ["Source", "Basis"])


def _limits(verdict: Verdict) -> Iterator[Section]:
    rows = [_check_cells(verdict, check) for check in verdict.checks]
    said = [verdict.text] if _is_decided(verdict) else ["Can't tell. ", verdict.reason, " ", verdict.remedy]
    yield Heading(["Limits: ", Span(verdict.title, _STYLES[verdict.outcome])])
    yield Paragraph([Span(text, "strong") for text in said])
    if verdict.mask.limits_readings:
        rows = [{heading: row[heading] for heading in row if heading != "Interval"} for row in rows]
    if rows:
        yield Table({heading: [row[heading] for row in rows] for heading in rows[0]}, ["Quantity"])
    yield Paragraph(f"Decision rule: {verdict.rule} {' '.join(verdict.caveats)}", small=True)
    yield Heading("Conditions of the verdict")
    briefly = (
        replace(each, text="see above.", remedy="") if each.text == verdict.reason else each
        for each in verdict.conditions
    )
    yield Facts(replace(verdict, conditions=tuple(briefly)).condition_lines(), small=True)


def _is_decided(verdict: Verdict) -> bool:
    return verdict.outcome != "not enough data"


def _check_cells(verdict: Verdict, check: LimitCheck) -> dict[str, Text]:
    value = interval = _NONE
    if isinstance(check, BoundCheck):
        value, limit = check.texts
        limit = f"{'≥' if check.kind == 'lower' else '≤'} {limit}"
    elif check.kind == "stability":
        unit = " s" if statistic_of(verdict.mask.stat).in_seconds else ""
        limit = f"{check.limit:.6g}{unit}"
        if check.value is not None:
            value = f"{check.value:.3e}{unit}"
        if check.low is not None and check.high is not None:
            interval = f"{check.low:.2e} to {check.high:.2e}"
    else:
        scale, unit = check.units("")
        limit = f"±{check.limit * scale:.6g}{unit}"
        if check.value is not None:
            value = f"{check.value * scale:+.5g}{unit}"
        if check.low is not None and check.high is not None:
            interval = f"±{(check.high - check.low) / 2 * scale:.2g}{unit}"
    return {
        "Quantity": verdict.check_name(check),
        "Limit": limit,
        "Value": value,
        "Interval": interval,
        "Of limit": check.share_text,
        "Verdict": Span(OUTCOME_NAMES[check.outcome], _STYLES[check.outcome]),
    }


def lot_table(assessments: Sequence[Assessment]) -> Iterator[Section]:
    """Yield a row for each unit, with a note. Readings such as pulse width have a table of their own."""
    if clocks := [each for each in assessments if not each.record.measurand]:
        yield from _frequency_lot(clocks)
    if others := [each for each in assessments if each.record.measurand]:
        yield from _readings_lot(others)


def _readings_lot(assessments: Sequence[Assessment]) -> Iterator[Section]:
    texts = [each.result.readings.texts() if each.result.readings else {} for each in assessments]
    columns: dict[str, Sequence[Text]] = {
        "Unit\nStart, length": [_unit_cell(assessment) for assessment in assessments],
        "Quantity": [each.record.measurand.name for each in assessments if each.record.measurand],
    }
    for keys in (("mean", "deviation"), ("least", "greatest")):
        heading = "\n".join(key.capitalize() for key in keys)
        columns[heading] = ["\n".join(each.get(key, _NONE) for key in keys) for each in texts]
    yield from _with_verdicts(assessments, columns, f"Times are in UTC. {STATEMENT}")


def _frequency_lot(assessments: Sequence[Assessment]) -> Iterator[Section]:
    results = [assessment.result for assessment in assessments]
    statistic = statistic_of(results[0].stat)
    drifts = (wording.drift_text(result, expanded=True) for result in results)
    columns: dict[str, Sequence[Text]] = {
        "Unit\nStart, length": [_unit_cell(assessment) for assessment in assessments],
        "Frequency\nOffset": [
            f"{wording.frequency_text(result, expanded=True)}\n{wording.offset_text(result, expanded=True)}"
            for result in results
        ],
        "Drift": [text if text == _NONE else f"{text.replace('/day', '')}\na day" for text in drifts],
    }
    for tau_s in _LOT_TAUS_S:
        columns[f"{statistic.name}\n{tau_s} s"] = [
            next(
                (wording.sigma_text(each, statistic.unit) for each in result.at if each.tau_s == tau_s), _NONE
            )
            for result in results
        ]
    note = (
        "Times are in UTC. ± is the expanded uncertainty, for about 95 %; "
        "each unit's own page says what it includes. ≤ marks an upper limit."
    )
    yield from _with_verdicts(assessments, columns, note)


def _with_verdicts(
    assessments: Sequence[Assessment], columns: dict[str, Sequence[Text]], note: str
) -> Iterator[Section]:
    if verdicts := [assessment.verdict for assessment in assessments if assessment.verdict]:
        columns["Verdict\nOf limit"] = [_verdict_cell(assessment.verdict) for assessment in assessments]
        rules = " ".join(dict.fromkeys(verdict.rule for verdict in verdicts))
        note += f" * marks a provisional verdict. Decision rule: {rules}"
        if len({verdict.mask for verdict in verdicts}) > 1:
            note += " The units have different limits, which each one's own page states."
    yield Table(columns, list(columns)[:1])
    yield Paragraph(note, small=True)


def _unit_cell(assessment: Assessment) -> Text:
    record = assessment.record
    start_utc_s = record.provenance.start_utc_s
    started = "" if start_utc_s is None else f"{summaries.utc_text(start_utc_s)[:16]}, "
    return [
        Span(record.provenance.device or record.name, "strong"),
        Span(f"\n{started}{format_duration(record.duration_s)}", "small"),
    ]


def _verdict_cell(verdict: Verdict | None) -> Text:
    if verdict is None:
        return "No limits"
    check = verdict.deciding
    by_check = check is not None and check.outcome == verdict.outcome and _is_decided(verdict)
    unmet = ", ".join(each.name.lower() for each in verdict.conditions if each.failed)
    title = verdict.title.replace(" (provisional)", "*")
    return [Span(title, _STYLES[verdict.outcome]), f"\n{check.share_text if check and by_check else unmet}"]
