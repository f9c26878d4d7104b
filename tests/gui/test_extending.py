"""A counter and a statistic that are each defined in one file, and added to one list, reach the window."""

import numpy as np
import pytest

from support import toy_counter
from support.toy_statistic import TOY, add_toy_statistic
from tauscope.core import AnalysisOptions, analyze, read_record


@pytest.fixture
def toys(monkeypatch):
    toy_counter.install(monkeypatch)
    add_toy_statistic(monkeypatch)


def test_the_toy_counter_records_and_the_toy_statistic_is_plotted_and_reported(toys, operator, tmp_path):
    window = operator.window
    next(item for item in window.counters.add_menu.actions() if item.text() == "Toy").trigger()
    panel = window.panels[-1]
    operator.choose(window.sigma_view.stat, TOY.name)
    with toy_counter.serving() as resource:
        operator.connect(panel, resource)
        panel.session.configure(gate_s=0.01)
        panel.start(count=60)
        operator.until(lambda: operator.workspace.entries and not operator.workspace.entries[0].live)
        panel.session.disconnect().result()
    operator.settle()

    record = read_record(operator.workspace.selected.path)
    assert (record.provenance.counter, record.readings) == ("toy", 60)
    points = analyze(record, AnalysisOptions((TOY.key,))).curves[0].points
    np.testing.assert_allclose(operator.plotted()[-1].T, [(p.tau_s, p.value) for p in points], rtol=1e-9)
    operator.export("html", tmp_path / "toy.html")
    assert TOY.title in (tmp_path / "toy.html").read_text(encoding="utf-8")
