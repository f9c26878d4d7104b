"""The manual's examples run, use the public names, and its links lead somewhere."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import tauscope.core
import tauscope.drivers

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These pages are for those who extend Tauscope, so they have to show its insides.
TUTORIALS = ("adding-a-counter.md", "adding-a-statistic.md")


def examples(page):
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8"))


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run_on_public_names(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in examples(page):
        for node in ast.walk(ast.parse(example)):
            ours = isinstance(node, ast.ImportFrom) and node.module.startswith("tauscope")
            if ours and page.name not in TUTORIALS:
                assert node.module in ("tauscope.core", "tauscope.drivers")
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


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
