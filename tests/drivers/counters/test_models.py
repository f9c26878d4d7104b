"""The list of models is complete in itself, and the only place that knows the counters."""

import ast
import re
import subprocess
import sys
from dataclasses import MISSING, fields, replace

import pytest

from support.toy_counter import TOY
from tauscope.core.errors import InputError
from tauscope.core.resolution.calculator import Conditions, counter_resolution
from tauscope.core.resolution.datasheets import built_in_sheets
from tauscope.drivers.counters.model import LinkDefaults, Model
from tauscope.drivers.counters.models import commanded_models, model_for, model_of_run, model_sheets
from tauscope.drivers.counters.stream.model import STREAM

WITH_PRINT_PORTS = [
    *commanded_models(),
    *(model.print_port for model in commanded_models() if model.print_port),
    TOY,
]
each_model = pytest.mark.parametrize("model", WITH_PRINT_PORTS, ids=lambda model: model.key)


@each_model
def test_every_setting_takes_back_what_it_shows(model):
    for setting in model.settings:
        for value in (setting.default, *(setting.choices or (setting.low, setting.high))):
            assert model.checked({setting.name: setting.text(value)}) == {setting.name: value}
        for bad in (float("nan"), float("inf"), True, "1;*RST", []):
            with pytest.raises(InputError, match=" use "):
                setting.check(bad)


@each_model
def test_a_setting_is_declared_once_with_its_source_and_depends_only_on_others_of_its_model(model):
    assert len(model.settings_by_name) == len(model.settings)
    for setting in model.settings:
        assert setting.source
        assert setting.when.keys() <= model.settings_by_name.keys()
        assert not (model.talk_only and setting.wire)


@each_model
@pytest.mark.parametrize("signal_hz", [50.0, 100.0, 1e7])
def test_a_run_and_the_calculator_give_the_same_window(model, signal_hz):
    for arming in model.settings_by_name["arming"].choices:
        window, _ = model.estimator_for(model.defaults() | {"arming": arming}, signal_hz)
        assert window == counter_resolution(model.sheet, Conditions(signal_hz, 1.0, arming=arming)).window


def test_core_has_the_sheet_of_every_model_without_the_drivers(pytestconfig):
    assert model_sheets().items() <= built_in_sheets().items()
    script = """
import sys
from tauscope.core import Conditions, counter_floor, counter_resolution, read_record
assert counter_floor(read_record(sys.argv[1]), "oadev", [1])[0] > 0
assert all(counter_resolution(key, Conditions(1e7, 1.0)).sigma_y > 0 for key in sys.argv[2:])
assert "tauscope.drivers" not in sys.modules
"""
    run_file = pytestconfig.rootpath / "tests" / "samples" / "run_v1.tsv"
    subprocess.run([sys.executable, "-c", script, run_file, *model_sheets()], check=True)


def test_a_model_takes_nothing_for_granted():
    assert all(field.default is MISSING for field in (*fields(Model), *fields(LinkDefaults)))
    with pytest.raises(ValueError, match="must declare these settings: gate_s"):
        replace(TOY, settings=tuple(setting for setting in TOY.settings if setting.name != "gate_s"))


def test_an_unknown_counter_or_print_port_is_refused():
    with pytest.raises(InputError, match="use one of sr620, 53132a, 53131a"):
        model_for("53230")
    with pytest.raises(InputError, match="The SR620 takes commands"):
        model_for("sr620", talk_only=True)


def words_of_code(path):
    """Yield a module's names and strings, without its docstrings and what it imports of a file format."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and node not in docstrings:
            yield repr(node.value)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("tauscope.drivers"):
            yield node.module
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and node.id != "hp5313x_print":
            yield node.id


def modules_outside_the_counters(root):
    for package in ("cli", "core", "drivers", "gui"):
        for path in (root / package).rglob("*.py"):
            if not path.is_relative_to(root / "drivers" / "counters"):
                yield path


def test_only_the_demo_and_the_default_panels_name_a_counter(pytestconfig):
    names = {word for model in commanded_models() for word in (model.key, model.name, model.family)}
    # "Stream" is also a plain word, so that model is named only by its whole key, its constant or its folder.
    # A printout is only the type of `Status.printout`.
    stream = rf"^'{STREAM.key}'$|^STREAM$|\.counters\.{STREAM.key}\.(?!printout)|{re.escape(STREAM.name)}"
    # So is "polled". Only the number in a reply is for others to find.
    polled = r"^'polled'$|\.counters\.polled\.(?!replies)"
    pattern = re.compile(f"(?i:{'|'.join(map(re.escape, names))})|{stream}|{polled}")
    mention = re.compile("|".join(map(re.escape, (*names, STREAM.key, "polled"))), re.IGNORECASE)
    root = pytestconfig.rootpath
    naming = {
        path.relative_to(root).as_posix()
        for path in modules_outside_the_counters(root)
        if mention.search(path.read_text(encoding="utf-8")) and any(map(pattern.search, words_of_code(path)))
    }
    # The print lines are also a file format, which is read with no counter connected.
    naming -= {"drivers/demo_bench.py", "core/formats/hp5313x_print.py"}
    assert [path.partition("/")[0] for path in naming] in ([], ["gui"]), naming


def test_neither_the_recorder_nor_the_emulate_command_asks_for_a_drivers_class(pytestconfig):
    root = pytestconfig.rootpath
    for path in (*(root / "drivers" / "acquisition").rglob("*.py"), root / "cli" / "commands" / "emulate.py"):
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"is(instance|subclass)\(.*Driver|case \w+Driver|\"arming\" (not )?in ", text), (
            path
        )


def test_a_run_of_a_streams_instrument_belongs_to_the_stream():
    assert [model_of_run(key).key for key in ("ticc", "fa2", "stream", "sr620")] == [*3 * ["stream"], "sr620"]
