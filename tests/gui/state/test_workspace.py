import weakref

import numpy as np

from tauscope.core import Record, Window


def test_a_run_that_is_removed_during_its_analysis_is_freed_with_no_collection(operator):
    """The tests switch Python's collector off, so only a run in no cycle can go."""
    values = np.random.default_rng(0).standard_normal(100_000)
    readings = weakref.ref(values)
    entry = operator.workspace.add(Record("fractional", values, Window("triangle", 0.9, 1)))
    operator.settle()
    for name in ("Export", "Why this curve"):
        operator.menu(name).reject()
    operator.workspace.ask(stats=("mdev",), taus="all")
    operator.window.refresh()
    operator.window.run_table.remove.trigger()
    del values, entry
    operator.until(lambda: readings() is None)
