"""A confidence level is read in one way, wherever it is typed."""

import pytest

from tauscope.core import InputError
from tauscope.core.stats.confidence import parse_confidence


@pytest.mark.parametrize("text", ["0.683", "68.3", "68.3%", " 68.3 % "])
def test_a_level_is_a_fraction_or_a_percentage(text):
    assert parse_confidence(text) == 0.683


@pytest.mark.parametrize("text", ["", "%", "high", "-95", "0.95%", "0.4", "1", "100", "nan"])
def test_a_level_that_gives_no_interval_is_refused(text):
    with pytest.raises(InputError, match="confidence level"):
        parse_confidence(text)
