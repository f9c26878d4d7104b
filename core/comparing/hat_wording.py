"""Words for a hat, shared by the command line, the window and the report."""

from tauscope.core.analysis.summaries import level_text
from tauscope.core.comparing.hat_results import PAIRS, ClockPoint, Hat
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.units import format_duration


def hat_title(hat: Hat) -> str:
    """Say which statistic the values are, and over how long."""
    name = statistic_of(hat.stat).heading
    level = level_text(hat.confidence)
    return f"{name} of each clock over {format_duration(hat.duration_s)}, with {level} intervals"


def hat_runs(hat: Hat) -> list[tuple[str, str]]:
    """List the pair of clocks that each run holds, and the run's name."""
    pairs = (pair[::-1] if swapped else pair for pair, swapped in zip(PAIRS, hat.swapped, strict=False))
    return [
        (" − ".join(hat.clocks[clock].name for clock in pair), record.name)
        for pair, record in zip(pairs, hat.records, strict=True)
    ]


def hat_table(hat: Hat) -> list[list[str]]:
    """Return the headings, and then one row for each τ."""
    by_tau = [{point.tau_s: point for point in clock.points} for clock in hat.clocks]
    taus_s = sorted({tau_s for points in by_tau for tau_s in points})
    rows = [[f"{tau_s:.6g}", *(_cell(points.get(tau_s)) for points in by_tau)] for tau_s in taus_s]
    return [["τ (s)", *(clock.name for clock in hat.clocks)], *rows]


def hat_footnotes(hat: Hat) -> list[str]:
    """Explain the marks that the table has."""
    points = [point for clock in hat.clocks for point in clock.points]
    notes = []
    if any(point.value is None for point in points):
        notes.append(
            "≤ The variance can't be told from zero, so this is an upper limit. A longer run lowers it."
        )
    if any(point.value is not None and point.upper_limit for point in points):
        notes.append("† The counter's own noise may be what is seen, so the clock may be better than this.")
    if labels := dict.fromkeys(point.label for point in points if not point.corrected):
        notes.append(f"* This point can't be corrected. The plain formula gives: {'; '.join(labels)}.")
    return notes


def _cell(point: ClockPoint | None) -> str:
    if point is None:
        return "–"
    mark = "" if point.corrected else " *"
    if point.value is None:
        return f"≤ {point.high:.2e}{mark}"
    return f"{point.value:.3e} ({point.low:.2e} to {point.high:.2e}){' †' if point.upper_limit else ''}{mark}"
