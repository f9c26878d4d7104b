"""The list of views, in the order of their tabs and of their parts of a report."""

from collections.abc import Collection
from typing import Any

from tauscope.core.errors import InputError
from tauscope.core.record import Record
from tauscope.core.views.dynamic import DYNAMIC
from tauscope.core.views.histogram import HISTOGRAM
from tauscope.core.views.sigma import SIGMA
from tauscope.core.views.spectrum import SPECTRUM
from tauscope.core.views.trace import TRACE
from tauscope.core.views.view import View

VIEWS: tuple[View[Any], ...] = (TRACE, HISTOGRAM, SIGMA, SPECTRUM, DYNAMIC)


def all_views() -> tuple[View[Any], ...]:
    return VIEWS


def views_for(record: Record, requested: Collection[str]) -> list[View[Any]]:
    """Return the views to print for a run: those that need no request, and those whose keys are given.

    A view that doesn't apply is left out. If it was requested, that is an `InputError`.
    """
    wanted = [view for view in all_views() if not view.request_help or view.key in requested]
    for view in wanted:
        if view.key in requested and not view.applies(record):
            raise InputError(f"{view.heading or view.title} needs {view.needs}, which {record.name} lacks.")
    return [view for view in wanted if view.applies(record)]
