import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tauscope.core import InputError, Mask
from tauscope.drivers.procedure.setup_file import Setup, parse_setup, read_setup

SAMPLE = Path(__file__).parents[2] / "samples" / "setup_v1.txt"
LEAST = "counter: sr620\nduration: 1 min\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens_however_an_editor_saved_it(tmp_path, encoding):
    (tmp_path / "s.txt").write_text(SAMPLE.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_setup(tmp_path / "s.txt") == Setup(
        "53132a",
        1800,
        "OCXO test",
        "GPIB0::3::INSTR",
        600,
        tmp_path / "filed",
        {"gate_s": 1.0, "reference": "external"},
        Mask(((1, 1e-11), (100, 3e-12)), offset_limit=5e-8),
        *("OCXO acceptance test", "Bench 2", "GPSDO 2", 1e-12, "Supply at 12 V.\nLid on.", "pdf"),
    )


def test_version_2_opens_and_is_what_is_written():
    text = SAMPLE.with_stem("setup_v2").read_text(encoding="utf-8")
    setup = parse_setup(text)
    assert (setup.two_gate_check, setup.timebase_uncertainty, setup.channel) == (True, 1e-9, "1")
    assert (setup.mask.guard_level, setup.mask.drift_span_s, setup.text()) == (0.95, 1800, text)


@pytest.mark.parametrize(("text", "seconds"), [("2 hours", 7200), ("10 mins", 600), ("10 ms", 0.01)])
def test_a_time_is_read_as_people_write_it(text, seconds):
    assert parse_setup(f"{LEAST}warm-up: {text}").warm_up_s == seconds


def test_what_is_written_reads_back(tmp_path):
    setup = read_setup(Path(shutil.copy(SAMPLE, tmp_path)))
    assert parse_setup(setup.text()) == setup


@given(st.text(max_size=30))
def test_a_users_text_adds_no_entry(text):
    again = parse_setup(Setup("sr620", 60, name=text, title=text, notes=text).text())
    assert (again.counter, again.duration_s, again.mask, again.folder, again.address) == (
        "sr620",
        60,
        None,
        None,
        "",
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("counter: sr620", "gives its duration"),
        (f"{LEAST}warmup: 1 s", "Line 3: there is no entry “warmup”"),
        (f"{LEAST}duration: 2 min", "Line 3: duration is given twice"),
        (f"{LEAST}version: 3", "update Tauscope"),
        (f"{LEAST}warm-up: 10m", "min"),
        (f"{LEAST}two-gate check: perhaps", "yes or no"),
        (f"{LEAST}warm-up: -1", "can't be negative"),
        (f"{LEAST}[settings]\ngate_s: 3 s", "Line 4: Gate can't be"),
        (f"{LEAST}[limit]", "Line 3: there is no section"),
        (f"{LEAST}[limits]\n1 1e-11\nten 1e-12", "Line 5"),
        (f"{LEAST}[report]\nformat: docx", "pdf or html"),
    ],
)
def test_a_mistake_is_refused_with_its_line(text, words):
    with pytest.raises(InputError, match=words):
        parse_setup(text)


@given(
    st.lists(
        st.sampled_from(SAMPLE.read_text(encoding="utf-8").splitlines()) | st.text(max_size=12), max_size=12
    )
)
def test_any_lines_give_a_set_up_or_a_refusal(lines):
    with suppress(InputError):
        assert parse_setup(LEAST + "\n".join(lines)).duration_s == 60
