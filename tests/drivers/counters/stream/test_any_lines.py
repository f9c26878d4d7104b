"""Whatever is printed, and whatever the settings, the answer is a meaning or a question."""

from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from tauscope.drivers.counters.stream.detection import find_format
from tauscope.drivers.counters.stream.line_format import Question
from tauscope.drivers.counters.stream.meaning import find_quantity, find_sampling
from tauscope.drivers.counters.stream.model import STREAM
from tauscope.drivers.counters.stream.printout import Printout
from tauscope.drivers.counters.stream.settings import in_effect

NUMBERS = [
    "0",
    "-1.5",
    "1e-999",
    "1e999",
    "1,5",
    "9.9E37",
    "1.00000000000",
    "0010000000.000123456",
    "12.3456788",
]
WORDS = [" ", ",", ";", " chA", " ChA", " 5A", " MHz", " deg", "F:", "\ufffd", "# TAPR TICC", "# period ("]
lines = st.lists(st.sampled_from(NUMBERS + WORDS), min_size=1, max_size=3).map("".join)
choices = {each.name: st.sampled_from(list(each.choices) or [None, 1.0]) for each in STREAM.settings}


@given(st.lists(lines, min_size=1, max_size=3), st.fixed_dictionaries({}, optional=choices))
def test_nothing_but_a_question_is_raised(printed, changes):
    printout, values = Printout(), in_effect(STREAM.defaults() | changes)
    for line in 4 * printed:
        printout.add(line)
    assert all(line.isprintable() for line in printout.newest(3))
    with suppress(Question):
        form = find_format(printout.lines(), printout.banner, values)
        quantity = find_quantity(form, printout.lines(), values)
        for numbers in form.channels(printout.lines()).values():
            readings = list(map(quantity.reading, numbers))
            assert find_sampling(form, quantity, readings, printout.banner, values).gate_s > 0
