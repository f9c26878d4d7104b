"""A statistic is one entry in one list. It appears everywhere, and borrows nothing from the others."""

import ast
import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tauscope.core
from support.plain_sums import record_of
from support.toy_statistic import TOY, add_toy_statistic
from tauscope.cli.main import main
from tauscope.core import (
    STATS,
    AnalysisOptions,
    InputError,
    Mask,
    analyze,
    assess,
    counter_floor,
    deviation,
    parse_mask,
    response,
    weight_function,
)
from tauscope.core.stats.base import Edf, Statistic
from tauscope.core.stats.statistics import all_statistics
from tauscope.core.stats.taus import Factors
from tauscope.drivers import Simulation, simulate

ROOT = Path(__file__).parents[3]
FAMILIES = ROOT / "core" / "stats" / "families"
TAU0_S = 2.0
PHASE = 1e-9 * np.cumsum(np.random.default_rng(0).standard_normal(200))


def toy_sum(x, m):
    terms = [abs(x[i + m] - 2 * x[i + m // 2] + x[i]) for i in range(len(x) - m)]
    terms = [term for term in terms if not np.isnan(term)]
    return pytest.approx(sum(terms) / len(terms) / (m * TAU0_S), rel=1e-12, abs=0)


@pytest.fixture
def toy(monkeypatch):
    add_toy_statistic(monkeypatch)


@pytest.fixture
def command(toy, tmp_path, capsys):
    log = tmp_path / "phase.txt"
    np.savetxt(log, PHASE)

    def run(*words):
        status = main(["analyze", str(log), "--kind", "phase", "--tau0", "2", "--stat", "toydev", *words])
        output = capsys.readouterr().out
        return status, json.loads(output) if "--json" in words else output

    return run


def test_deviation_gives_the_toys_own_sum_with_or_without_gaps(toy):
    gapped = PHASE.copy()
    gapped[[17, 90, 91]] = np.nan
    for x in (PHASE, gapped):
        assert list(deviation("toydev", x, TAU0_S, [4, 10, 150])) == [toy_sum(x, m) for m in (4, 10, 150)]


@pytest.mark.parametrize("m", [2, 5, 4.5, np.nan, np.inf])
def test_a_factor_that_the_toy_lacks_is_refused(toy, m):
    with pytest.raises(InputError, match="from 4 up, in steps of 2"):
        deviation("toydev", PHASE, TAU0_S, [m])


@pytest.mark.parametrize(
    ("taus", "factors"),
    [("octave", [4, 8, 16, 32, 64]), ("decade", [4, 10, 20, 40]), ("all", list(range(4, 100, 2)))],
)
def test_the_json_has_the_toy_at_its_own_factors_and_taus(command, taus, factors):
    [curve] = command("--json", "--taus", taus)[1]["curves"]
    found = [(point["m"], point["tau_s"], point["n"], point["value"]) for point in curve["points"]]
    assert found == [(m, 1.5 * m, 200 - m, toy_sum(PHASE, m)) for m in factors]


def test_the_table_and_the_help_show_the_toy(command, capsys):
    lines = command()[1].splitlines()
    heading, first = (line.split() for line in lines[lines.index("TOYDEV: toy deviation") + 1 :][:2])
    assert heading[:5] == ["τ", "(s)", "terms", "TOYDEV", "noise"]
    assert first[:3] == ["6", "196", f"{toy_sum(PHASE, 4).expected:.4e}"]
    with pytest.raises(SystemExit):
        main(["analyze", "--help"])
    assert "toydev" in capsys.readouterr().out


def test_listed_taus_are_true_taus(command):
    document = command("--json", "--taus", "1,15,31,900")[1]
    assert [(p["m"], p["tau_s"]) for p in document["curves"][0]["points"]] == [(4, 6), (10, 15), (20, 30)]
    assert document["notices"][-2:] == [
        "For TOYDEV, τ goes from 6 s in steps of 3 s: rounded 1 s to 6 s, 31 s to 30 s.",
        "There are too few readings for TOYDEV at τ = 900 s.",
    ]


def test_limits_are_judged_at_true_taus(command):
    status, document = command("--json", "--limit", "15:1", "--limit", "19:1", "--mask-stat", "toydev")
    checks = {check["tau_s"]: check["value"] for check in document["mask"]["checks"]}
    either_side = np.log([toy_sum(PHASE, m).expected for m in (12, 14)])
    between = np.exp(np.interp(np.log(19), np.log([18, 21]), either_side))
    assert (status, checks) == (0, {15: toy_sum(PHASE, 10), 19: pytest.approx(between, rel=1e-12, abs=0)})
    assert command("--limit", "15:1e-15")[0] == 3
    status, document = command("--json", "--limit", "3:1")
    assert (status, document["mask"]["caveats"]) == (
        4,
        ["The mask starts below the shortest τ of TOYDEV, 6 s."],
    )
    assert Mask(((6, 1), (30, 1)), "toydev").factors(TAU0_S) == [4, 8, 16, 20]


@pytest.mark.parametrize(("estimator", "dead_time_s"), [("pi", 0.2), ("lambda", 0), ("omega", 0)])
def test_the_toy_gets_nobody_elses_floor_interval_correction_or_model(toy, estimator, dead_time_s):
    record = simulate(Simulation(estimator, 1.0, dead_time_s, jitter_s=1e-12, h={0: 1e-20}), 500)
    assessment = assess(record, AnalysisOptions(("toydev", "oadev")), fit=True)
    assert all(point.corrected and point.low for point in assessment.curve("oadev").points)
    points = assessment.curve("toydev").points
    assert {(p.low, p.high, p.edf, p.corrected, p.measures) for p in points} == {(*[None] * 4, "other")}
    assert {p.note_sentences[0] for p in points} == {"No correction: nobody has worked out the toy's bias."}
    assert list(assessment.floors) == ["oadev"]
    assert assessment.fit_text.startswith("Fit to OADEV:")
    assert set(assessment.fitted["toydev"]) == {None}
    assert counter_floor(record, "toydev", [4]) is None
    assert response("toydev", record.window, 4, 0) is None
    assert weight_function("toydev", record.window, 4) is None


def test_a_statistic_brings_its_own_interval_and_unit(monkeypatch):
    own = {"edf": lambda point: Edf(point.terms / point.m)}
    add_toy_statistic(monkeypatch, dataclasses.replace(TOY, unit="s", scale=lambda tau_s: tau_s, **own))
    point = analyze(record_of(PHASE, "phase"), AnalysisOptions(("toydev",))).curves[0].points[0]
    assert point.value / 0.75 / 4 / TAU0_S == toy_sum(PHASE, 4)
    assert (point.edf, point.corrected) == (196 / 4, point.value)
    assert point.low < point.value < point.high
    assert parse_mask("3 s; 2 ns", "toydev").limits == ((3, 2e-9),)


@given(first=st.integers(1, 12), step=st.integers(1, 5), m=st.floats(0, 300), points=st.integers(0, 300))
def test_factors_give_only_the_m_at_which_a_statistic_is_defined(first, step, m, points):
    factors, defined = Factors(first, step, 0.75, 2), range(first, 400, step)
    assert abs(factors.nearest(m) - m) == pytest.approx(min(abs(each - m) for each in defined))
    assert factors.nearest(m) in defined
    for spacing in ("octave", "decade", "all"):
        chosen = factors.chosen(spacing, points, 1.0)
        assert chosen[0] == first
        assert set(chosen) <= {each for each in defined if each == first or 2 * each < points}


def test_the_list_is_whole_and_no_field_has_a_default():
    assert tuple(each.key for each in all_statistics()) == STATS
    assert len(set(STATS)) == len(STATS)
    assert all(p.default is p.empty for p in inspect.signature(Statistic).parameters.values())


def test_each_statistic_gives_its_equation_and_source():
    bodies = [ast.parse(path.read_text(encoding="utf-8")).body for path in FAMILIES.glob("*.py")]
    texts = [ast.unparse(node) for body in bodies for node in body if isinstance(node, ast.Expr)]
    assert sum("(τ) = " in text and "Source: " in text for text in texts) == len(STATS)
    assert all(f" {key} " in deviation.__doc__ for key in STATS)


def test_no_module_outside_the_families_asks_which_statistic_it_has():
    """The two default statistics may be named, but not compared with or looked up."""
    found = []
    for path in (
        path for folder in ("core", "cli", "drivers", "gui") for path in (ROOT / folder).rglob("*.py")
    ):
        source = path.read_text(encoding="utf-8")
        if path.parent == FAMILIES or not any(f'"{key}"' in source or f"'{key}'" in source for key in STATS):
            continue
        for node in ast.walk(ast.parse(source)):
            decides = isinstance(node, ast.Compare | ast.MatchValue)
            parts = ast.walk(node) if decides else node.keys if isinstance(node, ast.Dict) else ()
            keys = [part for part in parts if isinstance(part, ast.Constant) and part.value in STATS]
            if keys or (isinstance(node, ast.Constant) and node.value in set(STATS) - {"oadev", "mdev"}):
                found.append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert not found


def test_every_public_name_of_the_mathematics_has_a_docstring():
    folders = tuple(
        f"tauscope.core.{name}" for name in ("analysis", "stats", "theory", "resolution.noise_floor")
    )
    things = [getattr(tauscope.core, name) for name in tauscope.core.__all__]
    things = [thing for thing in things if getattr(thing, "__module__", "").startswith(folders)]
    members = [each for thing in things for name, each in vars(thing).items() if not name.startswith("_")]
    members = [each for each in members if isinstance(each, property) or inspect.isfunction(each)]
    assert things
    assert members
    # A dataclass that lacks a docstring is given its signature as one.
    assert [each for each in things + members if not (each.__doc__ or "").strip().endswith(".")] == []
