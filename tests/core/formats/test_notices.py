"""What was lost or is in doubt is a warning. How a sound file was read is information."""

import pytest

from support.logs import noise, read
from support.notices import notice

PHASE = [f"{value:.6e}" for value in noise(40, 1e-9)]
TIMED = [f"{2 * second} {value}" for second, value in enumerate(PHASE)]
PRINTED = [f"10.000,000,00{digit % 7},2 MHz" for digit in range(40)]


@pytest.mark.parametrize(
    ("lines", "options", "code", "severity", "option"),
    [
        ([*PHASE, "read error", *PHASE], {"kind": "phase"}, "lines_skipped", "warning", ""),
        ([*PHASE, "1.000000e-03", *PHASE], {"kind": "phase"}, "suspect_readings", "warning", "--outliers"),
        (["time_s phase_s", *TIMED], {}, "tau0_differs_from_times", "warning", "--tau0"),
        (PRINTED, {}, "arming_unknown", "warning", "--estimator"),
        (PRINTED, {}, "nominal_from_readings", "info", "--nominal"),
    ],
)
def test_a_notice_has_its_severity_and_its_option(tmp_path, lines, options, code, severity, option):
    found = notice(read(tmp_path, lines, tau0_s=1, **options), code)
    assert (found.severity, found.option) == (severity, option)


def test_the_words_of_a_columns_name_make_no_warning_and_no_option(tmp_path):
    record = read(tmp_path, ["time_s skipped --kind,phase_s", *(row.replace(" ", ",") for row in TIMED)])
    found = notice(record, "tau0_from_times")
    assert "skipped --kind" in found
    assert (found.severity, found.options) == ("info", ())


def test_a_notice_stored_in_a_run_file_is_a_warning(tmp_path):
    header = "kind: phase|unit: s|estimator: pi|gate_s: 1|period_s: 1|nominal_hz: unknown|simulated: no"
    comments = ["Tauscope run file, version 1", *header.split("|"), "notice: The cable was changed."]
    record = read(tmp_path, [*(f"# {line}" for line in comments), "0\t0\t0\t0\t0"])
    assert [(one.code, one.severity) for one in record.notices] == [
        ("run_notice", "warning"),
        ("run_interrupted", "info"),
    ]
    assert notice(record, "run_notice") == "The cable was changed."
