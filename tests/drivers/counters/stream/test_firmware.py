"""Lines as each firmware and option really prints them, and as a link damages them."""

from decimal import Decimal

import numpy as np
import pytest

from support.bench import SteppedClock
from support.printers import printer, printout, replayed
from tauscope.core.errors import InputError
from tauscope.core.formats.reader import read_record
from tauscope.drivers.counters.stream.detection import find_format, recognise
from tauscope.drivers.counters.stream.digits import DigitWatch
from tauscope.drivers.counters.stream.emulator import LOG_SIDE
from tauscope.drivers.counters.stream.model import STREAM

NOISE = np.random.default_rng(3).normal(size=3000).tolist()


def without_banner(lines):
    return [line for line in lines if line[:1].isdigit()]


def with_side_channel(log):
    script = printer("tinypfa", SteppedClock(), log, [LOG_SIDE]).script()
    return [next(script).text for _ in range(24)]


@pytest.mark.parametrize(
    ("log", "settings", "kind"),
    [
        ("frequency", {"kind": "frequency", "nominal_hz": 1e7}, "frequency"),
        ("wrapped", {"kind": "phase", "unit": "cycles", "nominal_hz": 1e7}, "phase"),
        ("unwrapped", {}, "phase"),
    ],
)
def test_a_tinypfas_side_channel_says_nothing_of_the_kind_of_log(log, settings, kind):
    record = replayed(with_side_channel(log), tau0_s=1, **settings).snapshot()
    assert (record.kind, record.readings, record.gaps, record.provenance.flags) == (kind, 12, 0, ())
    assert abs(np.median(record.fractional())) == pytest.approx(2e-8, abs=5e-9)


def test_a_tinypfas_hertz_are_never_taken_for_seconds():
    with pytest.raises(InputError, match="doesn't say which log"):
        replayed(with_side_channel("frequency"), tau0_s=1)


@pytest.mark.parametrize(("names", "banner"), [("AB", True), ("AB", False), ("CD", True)])
def test_a_ticc_of_2020_in_timelab_mode(names, banner):
    lines = printout("ticc", 40, "timelab", firmware="2020")
    assert any(line.removesuffix("chC (B-A)")[-1:].isdigit() and "chC" in line for line in lines)
    renamed = str.maketrans("AB", names)
    lines = [line.translate(renamed) if line[:1].isdigit() else line for line in lines]
    run = replayed(lines if banner else without_banner(lines))
    records = [each.snapshot() for each in (run, *run.companions)]
    assert [record.name for record in records] == [f"TICC ch{name}" for name in names]
    assert all((r.kind, r.gaps, r.provenance.events) == ("timestamps", 0, ()) for r in records)


@pytest.mark.parametrize("banner", [True, False])
@pytest.mark.parametrize(("uptime_s", "decimals"), [(0, 11), (7300, 11), (0, 9), (100, 8)])
def test_the_cut_debug_lines_of_september_2025_are_refused(banner, uptime_s, decimals):
    lines = printout("ticc", 24, "debug", firmware="2025-09", uptime_s=uptime_s, decimals=decimals)
    assert len(lines[-1]) == 62
    with pytest.raises(InputError, match="cuts its debug lines"):
        replayed(lines if banner else without_banner(lines))


@pytest.mark.parametrize("decimals", [6, 9, 10])
@pytest.mark.parametrize(("mode", "kind"), [("timestamp", "timestamps"), ("period", "frequency")])
def test_a_ticc_with_fewer_decimals_needs_no_banner(decimals, mode, kind):
    run = replayed(without_banner(printout("ticc", 24, mode, decimals=decimals)))
    assert (run.header.counter, run.header.kind, run.gaps) == ("ticc", kind, 0)


def test_lines_that_are_said_to_be_in_another_unit_are_not_a_ticcs():
    assert find_format(4 * ["12.345678 chA"], None, STREAM.defaults() | {"unit": "ns"}).instrument is None


@pytest.mark.parametrize("ending", ["", ",", ",+00129", ",-00012,"])
def test_an_fa5s_power_is_optional(ending):
    lines = 4 * [f"$A0010000000.001000001{ending}"]
    assert recognise(lines, None).key == "fa5"
    assert find_format(lines, None, STREAM.defaults()).read(lines[0]) == ("A", Decimal("10000000.001000001"))


@pytest.mark.parametrize("joined", ["10000000.8213", "10000000.00012345678213"])
def test_a_number_that_is_joined_from_two_lines_is_flagged(joined):
    lines = [f"{10_000_000.5 + 0.1 * x:.9f}" for x in NOISE[:20]]
    lines[9] = joined
    record = read_record(replayed(lines, kind="frequency", tau0_s=1).path)
    assert [(flag.slot, "digits" in flag.cause) for flag in record.provenance.flags] == [(9, True)]


def odd_ones(texts):
    watch = DigitWatch()
    return [n for n, text in enumerate(texts) if watch.is_odd(Decimal(text))]


@pytest.mark.parametrize("form", ["{:.9f}", "{:.12e}", "{:#.14g}", "{:.14g}", "{!r}", "{:.0f}"])
@pytest.mark.parametrize(("level", "scale"), [(1e7, 0.01), (0, 1e-3), (0, 300)])
def test_no_whole_reading_of_a_usual_format_is_flagged(form, level, scale):
    assert odd_ones(form.format(level + scale * x) for x in NOISE[:600]) == []


def test_one_lost_digit_shows_where_final_zeros_are_printed_and_a_new_length_is_soon_usual():
    texts = [f"{1e7 + x:.6f}" for x in NOISE[:90]] + [f"{1e7 + x:.3f}" for x in NOISE[:30]]
    texts[60] = f"{1e7 + 1:.5f}"
    texts = [text.replace("9999999", "10000009") for text in texts]
    assert odd_ones(texts) == [60, 90, 91]
