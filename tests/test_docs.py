"""Tests of the docs: examples, commands, links and the list of public names."""

import argparse
import ast
import importlib
import inspect
import re
import shlex
from pathlib import Path

import pytest

import tauscope.core
import tauscope.drivers
from tauscope.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
# These pages are for those who extend Tauscope, so they show its insides, and a toy counter.
TUTORIALS = ("adding-a-counter.md", "adding-a-statistic.md")
USER_PAGES = [page for page in PAGES if page.name not in TUTORIALS]


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def commands(page):
    """Return the words of each subcommand that the page shows, without the leading `tauscope`."""
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    return [shlex.split(line) for line in re.findall(r"(?m)^tauscope ([a-z].*)", text)]


def examples(page):
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8"))


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def links(page):
    return re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=page_id)
def test_the_examples_run_on_public_names(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in examples(page):
        for node in ast.walk(ast.parse(example)):
            ours = isinstance(node, ast.ImportFrom) and node.module.startswith("tauscope")
            if ours and page.name not in TUTORIALS:
                assert node.module in ("tauscope.core", "tauscope.drivers")
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_every_link_leads_somewhere(page):
    for link in links(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_links_to_every_page():
    linked = {ROOT / link for link in links(README)}
    assert set(PAGES) - linked == {README}


@pytest.mark.parametrize("page", [page for page in USER_PAGES if commands(page)], ids=page_id)
def test_the_commands_shown_have_valid_options(page):
    for name, *words in commands(page):
        assert name in COMMANDS
        parser = argparse.ArgumentParser(allow_abbrev=False)
        importlib.import_module(f"tauscope.cli.commands.{name}").add_arguments(parser)
        parser.parse_args(words)  # Exits if an option or its value is refused.


@pytest.mark.parametrize("package", [tauscope.core, tauscope.drivers])
def test_every_public_name_is_in_the_manual_and_has_a_docstring(package):
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    undocumented = []
    for name in package.__all__:
        thing = getattr(package, name)
        assert f"`{name}" in manual
        assert not inspect.ismodule(thing)
        # A dataclass with no docstring is given its own signature as one.
        if callable(thing) and (not thing.__doc__ or thing.__doc__.startswith(f"{name}(")):
            undocumented.append(name)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            is_code = inspect.isroutine(value) or isinstance(value, property)
            if is_code and not member.startswith("_") and not value.__doc__:
                undocumented.append(f"{name}.{member}")
    assert not undocumented
