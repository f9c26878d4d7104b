"""A report on a three-cornered hat has the clocks on its first page, and the runs after it."""

from collections.abc import Callable

from tauscope.core.charts.svg import Drawing, draw
from tauscope.core.comparing.hat_results import Hat
from tauscope.core.comparing.hat_wording import hat_footnotes, hat_runs, hat_table, hat_title
from tauscope.gui.plots.hat_chart import hat_chart
from tauscope.gui.report.drawings import PRINT_LOOK

_HEIGHT_PX = 330


def hat_drawing(hat: Hat, height_px: int | None = None) -> Drawing:
    return draw(hat_chart(hat, PRINT_LOOK), height_px or _HEIGHT_PX)


def hat_page(hat: Hat, reword: Callable[[str], str], plot_height_px: int | None) -> dict[str, object]:
    headings, *rows = hat_table(hat)
    return {
        "runs": hat_runs(hat),
        "title": hat_title(hat),
        "drawing": hat_drawing(hat, plot_height_px),
        "headings": headings,
        "rows": rows,
        "notes": [*hat_footnotes(hat), hat.explanation],
        "notices": [reword(notice) for notice in hat.notices],
    }
