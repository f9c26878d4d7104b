import copy
import json
import pickle

from tauscope.core.errors import InputError
from tauscope.core.notice import Notice, as_notice, joined, message, warning


def test_a_notice_is_its_text_to_a_program_that_expects_strings():
    notice = Notice("Line 3 was skipped.", "warning", code="skipped")
    assert notice == "Line 3 was skipped."
    assert json.dumps([notice]) == '["Line 3 was skipped."]'


def test_a_copy_keeps_the_severity_and_the_option():
    notice = Notice("τ0 is assumed.", "warning", "--tau0", code="tau0_assumed")
    for twin in (copy.deepcopy(notice), pickle.loads(pickle.dumps(notice))):
        assert (twin, twin.severity, twin.option) == (notice, "warning", "--tau0")


def test_a_plain_string_is_information_whatever_its_words():
    assert as_notice("Something suspect was skipped.").severity == "info"


def test_only_a_declared_option_is_an_option():
    text = message("{} steps by {:g}: give {--kind} or {--tau0}.", "my --kind {0}.txt", 0.50)
    assert text == "my --kind {0}.txt steps by 0.5: give --kind or --tau0."
    assert text.options == ("--kind", "--tau0")
    assert text.with_options_renamed(str.upper) == "my --kind {0}.txt steps by 0.5: give --KIND or --TAU0."


def test_options_survive_nesting_joining_copying_and_raising():
    options = joined(", nor ", [message("{--unit}"), "--gate", message("τ0 ({--tau0})")])
    notice = warning("Say {}.", options, code="say")
    assert (notice.severity, notice.option) == ("warning", "--unit")
    error = pickle.loads(pickle.dumps(InputError(notice)))
    for twin in (notice, copy.deepcopy(notice), str(error)):
        assert twin.with_options_renamed(str.upper) == "Say --UNIT, nor --gate, nor τ0 (--TAU0)."
