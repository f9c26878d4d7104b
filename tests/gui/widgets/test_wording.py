from dataclasses import fields

import pytest

from support.logs import noise, read
from tauscope.core import Ambiguous, ReadOptions
from tauscope.core.notice import message
from tauscope.gui.widgets.wording import READ_OPTION_LABELS, for_the_window


def test_a_refusal_names_the_controls_and_leaves_the_files_name_alone(tmp_path):
    with pytest.raises(Ambiguous) as refusal:
        read(tmp_path, noise(20), name="try --kind {0} next.txt")
    shown = for_the_window(str(refusal.value))
    assert shown.startswith("try --kind {0} next.txt doesn't say what the readings are (“Kind” phase,")
    assert shown.endswith("(“Interval τ0”).")


def test_a_plain_text_and_an_option_with_no_control_stay_as_they_are():
    assert for_the_window("Can't read a --tau0 b.") == "Can't read a --tau0 b."
    assert for_the_window(message("{--raw} ignores that.")) == "--raw ignores that."


def test_every_read_option_has_a_control():
    assert set(READ_OPTION_LABELS) == {field.name for field in fields(ReadOptions)}
