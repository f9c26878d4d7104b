"""A program that was written against a release still works. The surface may grow, and never shrinks."""

import json
from pathlib import Path

import pytest

from support import surface
from tauscope.core import AnalysisOptions, Mask, assess, read_record, weight_function
from tauscope.drivers import DemoBench, Session, acquire

SAMPLES = Path(__file__).parent / "samples"
RELEASES = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(SAMPLES.glob("surface_v*.json"))]
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface.surface()))


def released(section):
    return [pytest.param(name, entry, id=name) for each in RELEASES for name, entry in each[section].items()]


def assert_takes_the_same_calls(then, now):
    positional = [name for name, kind, _ in then if kind in BY_POSITION]
    assert [name for name, kind, _ in now if kind in BY_POSITION][: len(positional)] == positional
    defaults = {name: default for name, _, default in now}
    for name, _, default in then:
        assert name in defaults
        assert default is None or defaults[name] == default
    known = {name for name, _, _ in then}
    for name, kind, default in now:
        assert name in known or default is not None or kind.startswith("VAR_"), f"{name} is newly required"


@pytest.mark.parametrize(("name", "then"), released("python"))
def test_a_python_name_keeps_its_arguments_and_attributes(today, name, then):
    now = today["python"][name]
    assert then.keys() == now.keys()
    for part in then.keys() & {"bases", "attributes"}:
        assert set(then[part]) <= set(now[part])
    if "items" in then:
        assert now["items"][: len(then["items"])] == then["items"]
    if "parameters" in then:
        assert_takes_the_same_calls(then["parameters"], now["parameters"])
    for method, arguments in then.get("methods", {}).items():
        assert_takes_the_same_calls(arguments, now["methods"][method])


@pytest.mark.parametrize(("name", "then"), released("commands"))
def test_a_command_keeps_its_options(today, name, then):
    now = today["commands"][name]
    for flag, option in then.items():
        assert now[flag]["values"] == option["values"]
        if now[flag]["choices"] is not None:
            assert option["choices"] is not None
            assert set(option["choices"]) <= set(now[flag]["choices"])
    required = {flag for flag, option in now.items() if option["required"]}
    assert required <= {flag for flag, option in then.items() if option["required"]}


@pytest.mark.parametrize(("name", "then"), RELEASES[0]["commands"].items())
def test_an_option_that_could_be_shortened_still_can(name, then):
    parser = surface.command_parser([] if name == "window" else [name])
    flags = [flag for flag in then if flag.startswith("--")]
    for flag in flags:
        for short in (flag[:length] for length in range(3, len(flag))):
            if sum(other.startswith(short) for other in flags) == 1:
                assert short not in parser._option_string_actions
                assert [match[1] for match in parser._get_option_tuples(short)] == [flag]


@pytest.mark.parametrize(("name", "then"), released("json"))
def test_a_command_keeps_its_json_keys(today, name, then):
    assert set(then) <= set(today["json"][name])


def lacking(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)]


def test_what_results_hold_keeps_its_attributes():
    """These classes have no public name, but a program reaches them through ones that do."""
    record = read_record(SAMPLES / "run_v1.tsv")
    verdict = assess(record, AnalysisOptions(), Mask(((1.0, 1e-9),))).verdict
    assert not lacking(verdict.checks[0], "tau_s limit value margin outcome")
    assert not lacking(record.provenance.events[0], "slot utc_s text")
    weights = weight_function("oadev", record.window, 2)
    assert not lacking(weights, "time_s actual ideal actual_average ideal_average smoothed")


def test_a_bench_a_session_and_a_run_keep_the_attributes_that_they_set_themselves():
    with DemoBench(speed=100) as bench:
        assert {"sr620", "53132a"} <= bench.resources.keys()
        run = acquire("sr620", bench.resources["sr620"], count=2, gate_s=0.1)
    assert not lacking(run, "header readings gaps slots last_reading failure")
    with Session("sr620") as session:
        assert session.counter == "sr620"
