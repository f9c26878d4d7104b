import numpy as np
import pytest
from PySide6.QtCore import Qt

from tauscope.core import STATS
from tauscope.core.theory.reading_windows import w_allan, w_lambda, w_modified
from tauscope.drivers.simulation.simulated_counter import Simulation, simulate
from tauscope.gui.dialogs.weights import WeightsView


@pytest.fixture
def view(qtbot):
    view = WeightsView()
    qtbot.addWidget(view)
    return view


def test_lambda_readings_go_from_triangle_to_trapezium_by_keyboard(qtbot, view):
    view.show_point(simulate(Simulation("lambda", 0.2), 1000), "oadev", 1)
    actual, ideal = view.term.view.chart.series
    assert actual.y == pytest.approx(w_modified(actual.x + 0.5, 1), abs=1e-9)
    assert np.mean(np.isclose(ideal.y, w_allan(ideal.x, 1))) > 0.99
    assert "gives MDEV here, exactly" in view.explanation.text()

    qtbot.keyClick(view.tau, Qt.Key.Key_Down)
    actual, _ = view.average.view.chart.series
    assert view.tau.currentText().startswith("400 ms")
    assert actual.y == pytest.approx(
        (w_lambda(actual.x + 0.25, 0.5) + w_lambda(actual.x - 0.25, 0.5)) / 2, abs=1e-9
    )
    assert "trapezium" in view.explanation.text()

    view.stat.select("mdev")
    assert view.tau.key() == "2"
    assert "true MDEV" in view.explanation.text()


@pytest.mark.parametrize("simulation", [Simulation("triangle", 1, 0.1), Simulation(phase=True)])
def test_every_statistic_is_drawn_or_explained(view, simulation):
    for stat in STATS:
        view.show_point(simulate(simulation, 20), stat, 3)
        has_weights = stat not in ("mtie", "mtotdev", "ttotdev", "htotdev", "theo1")
        assert bool(view.term.view.chart.series) == has_weights
        assert ("comb" in view.explanation.text()) == (has_weights and not simulation.phase)


def test_a_comb_too_fine_to_draw_says_so(view):
    view.show_point(simulate(Simulation("pi", 1, 1), 20), "oadev", 100_000)
    assert "too many to draw" in view.explanation.text()
