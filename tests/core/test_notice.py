import copy
import json
import pickle

from tauscope.core.notice import Notice, as_notice


def test_a_notice_is_its_text_to_a_program_that_expects_strings():
    notice = Notice("Line 3 was skipped.", "warning")
    assert notice == "Line 3 was skipped."
    assert json.dumps([notice]) == '["Line 3 was skipped."]'


def test_a_copy_keeps_the_severity_and_the_option():
    notice = Notice("τ0 is assumed.", "warning", "--tau0")
    for twin in (copy.deepcopy(notice), pickle.loads(pickle.dumps(notice))):
        assert (twin, twin.severity, twin.option) == (notice, "warning", "--tau0")


def test_a_plain_string_is_information_whatever_its_words():
    assert as_notice("Something suspect was skipped.").severity == "info"
