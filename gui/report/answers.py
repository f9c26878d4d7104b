"""What a report's first page says of a run: who and when, the result, and the verdict."""

from collections.abc import Callable

from tauscope.core.analysis import summaries
from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.headline import wording
from tauscope.core.analysis.verdicts.verdict import OUTCOME_NAMES, Check, Verdict
from tauscope.core.charts.svg import Drawing
from tauscope.core.notice import as_notice
from tauscope.core.report.lab import Lab
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.views.verdict_words import short_margin
from tauscope.core.wording import count

_COVERAGE_FACTOR = 2
"""Reports give the expanded uncertainty. docs/result.md says how often it holds the truth."""
_LOGO_ROOM_PX = (180, 48)


def run_answers(assessment: Assessment, reword: Callable[[str], str]) -> dict[str, object]:
    record, result, verdict = assessment.record, assessment.result, assessment.verdict
    source, statistic = record.provenance, statistic_of(result.stat)
    started, ended = "", ""
    if source.start_utc_s is not None:
        started, ended = (summaries.utc_text(source.start_utc_s + s) for s in (0, record.duration_s))
    extent = [format_duration(record.duration_s), f"{record.readings:,} readings"]
    if record.gaps:
        extent.append(count(record.gaps, "gap"))
    curve = assessment.curve(result.stat)
    return {
        "name": record.name,
        "device": source.device,
        "reference": source.reference,
        "notes": source.notes,
        "instrument": source.identity,
        "simulated": source.simulated,
        "started": started,
        "ended": ended,
        "duration": extent[0],
        "extent": ", ".join(extent),
        "nominal": format_quantity(record.nominal_hz, "Hz", 15)
        if record.nominal_hz and result.offset is not None
        else "",
        "frequency": wording.frequency_text(result, _COVERAGE_FACTOR),
        "offset": wording.offset_text(result, _COVERAGE_FACTOR),
        "drift": wording.drift_text(result, _COVERAGE_FACTOR),
        "uncertainty": wording.uncertainty_statement(result, _COVERAGE_FACTOR),
        "statistic": statistic.name,
        "level": summaries.level_text(assessment.analysis.options.confidence),
        "sigmas": [
            {
                "tau_s": sigma.tau_s,
                "tau": format_quantity(sigma.tau_s, "s", 9),
                "value": wording.sigma_text(sigma, statistic.unit),
                "with_interval": wording.sigma_text(sigma, statistic.unit, interval=True),
            }
            for sigma in result.at
        ],
        "summary": reword(curve.summary) if curve else "",
        "edits": len(record.edits),
        "warnings": sum(as_notice(notice).severity != "info" for notice in assessment.analysis.notices),
        "verdict": verdict and _verdict(verdict, reword),
    }


def _verdict(verdict: Verdict, reword: Callable[[str], str]) -> dict[str, object]:
    check = verdict.deciding
    is_decided = verdict.outcome != "not enough data"
    return {
        "style": verdict.outcome.replace(" ", "-"),
        "title": verdict.title,
        "margin": short_margin(check.margin) if check and check.margin is not None and is_decided else "",
        "text": verdict.text
        if is_decided
        else f"Can't tell. {reword(verdict.reason)} {reword(verdict.remedy)}",
        "rule": verdict.rule,
        "caveats": verdict.caveats,
        "checks": [_check(verdict, check) for check in verdict.checks],
    }


def _check(verdict: Verdict, check: Check) -> dict[str, str]:
    scale, unit = (1e9, " ppb") if check.kind == "offset" else (1.0, "")
    if check.kind == "stability" and statistic_of(verdict.mask.stat).in_seconds:
        unit = " s"
    value, interval, limit = "–", "–", f"{check.limit * scale:.6g}{unit}"
    if check.kind == "stability":
        value = value if check.value is None else f"{check.value:.3e}{unit}"
        if check.low is not None and check.high is not None:
            interval = f"{check.low:.2e} to {check.high:.2e}"
    else:
        value, limit = value if check.value is None else f"{check.value * scale:+.5g}{unit}", f"±{limit}"
        if check.low is not None and check.high is not None:
            interval = f"±{(check.high - check.low) / 2 * scale:.2g}{unit}"
    return {
        "name": verdict.check_name(check),
        "limit": limit,
        "value": value,
        "interval": interval,
        "margin": "–" if check.margin is None else short_margin(check.margin),
        "outcome": OUTCOME_NAMES[check.outcome],
        "style": check.outcome.replace(" ", "-"),
    }


def logo_drawing(lab: Lab) -> Drawing | None:
    if not lab.logo_png:
        return None
    scale = min(_LOGO_ROOM_PX[0] / lab.logo_width_px, _LOGO_ROOM_PX[1] / lab.logo_height_px)
    width, height = (max(1, round(side * scale)) for side in (lab.logo_width_px, lab.logo_height_px))
    size = f'width="{width}" height="{height}"'
    return Drawing(
        f'<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" {size} '
        f'viewBox="0 0 {width} {height}">'
        f'<image {size} xlink:href="data:image/png;base64,{lab.logo_png}"/></svg>',
        width,
        height,
    )
