"""Any bytes give a record or a clear refusal, and every number is read exactly."""

import gzip
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support.logs import noise, read
from tauscope.core.errors import InputError
from tauscope.core.formats.hp5313x_print import parse_print_line
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.preview import preview
from tauscope.core.record import KINDS

pytestmark = pytest.mark.filterwarnings("error")
one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)

X = noise(12)
SAMPLES = [
    "".join(f"{x:.3e}\n" for x in X),
    "date,time,f (Hz)\n" + "".join(f"01/02/2024,12:00:{i:02},{1e7 + x:.3f}\n" for i, x in enumerate(X)),
    "# tau0: 1 s\n# phase in ns\n" + "".join(f"{60000 + i / 86400:.6f} {x:.2f}\n" for i, x in enumerate(X)),
    "".join(f"{i}.50000000{i % 7}000 ch{tag}\n" for i in range(8) for tag in "AB"),
    "".join(f"\t{1000 * i},5\t10.000,000,{i:03} MHz\n" for i in range(9)),
    "".join(f"230621 1851{i:02}.9 {x:.3f}\n" for i, x in enumerate(X)),
    "Type: Freq\nPoints: 3\nTau: 1\n# Header End\n1e-12\n0\n2e-12\n",
    "PER 1\nNOM 1E7\nUNW 0\nTIC 3\n 1E-9\n 9.9E-8\n 2E-9\nOAD 3\n",
]
WORDS = [
    *'0159-+.,;:e \t\n"#*/T',
    "\0",
    "é",
    "nan",
    "1e300",
    "1e-320",
    "9" * 30,
    "e9999",
    " Hz",
    " s",
    " deg",
    " chA",
    "\n\n",
    "0\n",
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "kind": st.sampled_from(KINDS),
        "tau0_s": st.sampled_from([1, 1e-9, 1e9]),
        "nominal_hz": st.just(1e7),
    },
) | st.fixed_dictionaries(
    {"kind": st.sampled_from(KINDS), "tau0_s": st.just(1)},
    optional={
        "column": st.integers(1, 3),
        "unit": st.sampled_from(["ns", "MHz", "deg"]),
        "time_column": st.sampled_from([1, 2, "none"]),
        "time_unit": st.just("mjd"),
        "channel": st.sampled_from(["A", "A-B", "-"]),
        "wrap_s": st.sampled_from([0, 1e-7]),
        "separator": st.sampled_from(["comma", "space"]),
        "decimal": st.just("comma"),
    },
)


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(0, 5))):
        at = draw(st.integers(0, len(text)))
        text = (
            text[:at] + draw(st.sampled_from(WORDS)) + text[at + draw(st.sampled_from([0, 1, 3, 40, 999])) :]
        )
    return text.encode()


MAGIC = st.sampled_from([b"", b"\x1f\x8b\x08", b"PK\x03\x04", b"\xff\xfe", b"\xfd7zXZ\0", b"BZh91AY&SY"])
CONTENTS = st.one_of(
    damaged(),
    damaged().map(lambda content: gzip.compress(content)[:-5]),
    st.lists(st.sampled_from(WORDS), max_size=40).map(lambda words: "".join(words).encode()),
    st.lists(st.floats().map(repr), max_size=12).map(lambda numbers: "\n".join(numbers).encode()),
    st.builds(bytes.__add__, MAGIC, st.binary(max_size=200)),
)


def check(folder, content, options):
    try:
        record = read(folder, content, **options)
    except InputError as refusal:
        assert str(refusal).endswith(".")
        assert "\n" not in str(refusal)
    else:
        assert record.readings > 0
        assert not np.isinf(record.values).any()
        assert all(end.is_finite() for end in record.ends())
    seen = preview(folder / "log.txt", ReadOptions(**options))
    assert bool(seen.problem) != bool(seen.record)
    if seen.record:  # With the guesses that it needs, the file opens as it was previewed.
        guesses = {name: value for name, value in seen.settled.given().items() if name in seen.needed}
        record = read(folder, content, **guesses | options)
        assert (record.kind, record.window) == (seen.record.kind, seen.record.window)
        np.testing.assert_array_equal(record.values, seen.record.values)


@one_folder
@given(CONTENTS, OPTIONS)
def test_any_bytes_give_a_record_or_a_refusal(tmp_path, content, options):
    check(tmp_path, content, options)


@one_folder
@given(st.lists(st.floats(-1e30, 1e30).filter(lambda x: x == 0 or abs(x) > 1e-200), min_size=1, max_size=20))
def test_floats_come_back_bit_for_bit(tmp_path, values):
    values = [0.5, -0.5, 0.0] * 10 + values
    assert read(tmp_path, map(repr, values), kind="fractional", tau0_s=1).values.tolist() == values


@one_folder
@given(st.integers(1, 10**15), st.lists(st.integers(0, 10**9 - 1), min_size=2, max_size=9))
def test_a_large_part_costs_no_digit(tmp_path, whole, fractions):
    texts = [f"{whole}.{fraction:09}" for fraction in fractions]
    record = read(tmp_path, texts, kind="frequency", tau0_s=1, nominal_hz=whole, decimal="point")
    assert all(abs(record.reading(i) - Decimal(text)) < 1e-12 for i, text in enumerate(texts))
    assert record.ends() == (Decimal(texts[0]), Decimal(texts[-1]))


@given(st.text("0123456789.,*+- MHzus:", max_size=25))
def test_any_print_line_gives_a_finite_reading_or_none(text):
    reading = parse_print_line(text)
    assert reading is None or reading[0].is_finite()
