"""Describes what a user's program can see of Tauscope, so that a release can be compared with today.

To record a release, run `python tests/support/surface.py > tests/samples/surface_vN.json`.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from tauscope.cli.main import COMMANDS, main

PACKAGES = ("tauscope.core", "tauscope.drivers")
# The manual also shows these imports.
MODULES = {
    "tauscope.core.edits": ("Keep", "LeaveOut", "Outliers", "RemoveDrift", "RemoveOffset", "apply_edits"),
    "tauscope.core.formats.options": ("Ambiguous", "ReadOptions"),
    "tauscope.core.formats.reader": ("read_record",),
}


def parameters(function):
    """Each parameter's name, its kind and its default, in order."""
    return [
        [parameter.name, parameter.kind.name, default_text(parameter.default)]
        for parameter in inspect.signature(function).parameters.values()
    ]


def default_text(default):
    if default is inspect.Parameter.empty:
        return None
    return f"{type(default).__name__}()" if dataclasses.is_dataclass(default) else repr(default)


def describe(thing):
    if inspect.isclass(thing):
        return describe_class(thing)
    return {"parameters": parameters(thing)} if callable(thing) else {"items": list(thing)}


def describe_class(cls):
    if issubclass(cls, Exception):
        return {"bases": [base.__name__ for base in cls.__mro__]}
    names = {name for name in dir(cls) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")}
    methods = {name: getattr(cls, name) for name in names if inspect.isroutine(getattr(cls, name, None))}
    return {
        "parameters": parameters(cls),
        "attributes": sorted(names),
        "methods": {name: parameters(methods[name]) for name in sorted(methods) if callable(methods[name])},
    }


def python_names():
    names = {package: importlib.import_module(package).__all__ for package in PACKAGES} | MODULES
    return {
        f"{module}.{name}": describe(getattr(importlib.import_module(module), name))
        for module in names
        for name in names[module]
    }


def command_parser(words):
    parsers = []

    def catch(parser, *_):
        parsers.append(parser)
        raise SystemExit(0)

    with mock.patch.object(argparse.ArgumentParser, "parse_args", catch), contextlib.suppress(SystemExit):
        main(words)
    return parsers[0]


def command_options(words):
    """The options of one command, each with its choices, its number of values and whether it is required."""
    return {
        flag: {
            "choices": None if action.choices is None else [str(choice) for choice in action.choices],
            "values": action.nargs,
            "required": action.required,
        }
        for action in command_parser(words)._actions
        for flag in action.option_strings or [action.metavar or action.dest]
    }


def key_paths(document, prefix=""):
    """Every key of a JSON document, written as `curves.points.value`."""
    if isinstance(document, list):
        return {path for item in document for path in key_paths(item, prefix)}
    if not isinstance(document, dict):
        return set()
    below = (key_paths(value, f"{prefix}{key}.") for key, value in document.items())
    return {f"{prefix}{key}" for key in document}.union(*below)


def printed_keys(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        main([*map(str, words), "--json"])
    return sorted(key_paths(json.loads(output.getvalue())))


def json_keys():
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.txt"
        np.savetxt(log, 1e-11 * np.random.default_rng(0).standard_normal(1000))
        analysis = ("analyze", log, "--kind", "fractional", "--tau0", "1", "--fit", "--limit", "10:1e-11")
        return {
            "analyze": printed_keys(*analysis),
            "resolution": printed_keys(
                "resolution", "--counter", "53132a", "--frequency", "1e7", "--gate", "1"
            ),
        }


def surface():
    commands = {name: command_options([name]) for name in COMMANDS} | {"window": command_options([])}
    return {"python": python_names(), "commands": commands, "json": json_keys()}


if __name__ == "__main__":
    sections = (
        f' "{section}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        + "\n }"
        for section, entries in surface().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
