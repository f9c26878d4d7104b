import pytest

from support.window import Operator
from tauscope.gui.widgets.theme import set_theme


@pytest.fixture
def operator(qtbot):
    at_the_bench = Operator(qtbot)
    yield at_the_bench
    at_the_bench.leave()
    set_theme("system")
