"""The manual's examples run, its links resolve, and it names the whole API."""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys

import pytest
from models import ROOT

import sfflow
from sfflow._cli.arguments import build_parser
from sfflow.algorithms import _registry

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.IGNORE_EXCEPTION_DETAIL


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_registry, "_methods", dict(_registry._methods))
    text = page.read_text(encoding="utf-8")
    names = {"__name__": "example"}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    for line in re.findall(r"^sfflow (solve .*|\w*segment .*)", text, re.MULTILINE):
        build_parser().parse_args(shlex.split(line, comments=True))
    dialogue = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(dialogue, names, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_docstrings():
    names = [module.name for module in pkgutil.walk_packages(sfflow.__path__, "sfflow.")]
    modules = [importlib.import_module(name) for name in names if name != "sfflow.__main__"]
    failed, attempted = map(sum, zip(*map(doctest.testmod, modules), strict=True))
    assert failed == 0 < attempted


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    parts = ["algorithms", "io", "lp", "reductions", "testing", "vision"]
    for module in (sfflow, *(getattr(sfflow, part) for part in parts)):
        assert [name for name in module.__all__ if name not in reference] == []


@pytest.mark.parametrize(("script", "shown"), [("demo", "bound"), ("budget_oracle", "-29")])
def test_example_scripts(tmp_path, script, shown):
    command = [sys.executable, ROOT / "examples" / f"{script}.py"]
    assert shown in subprocess.check_output(command, cwd=tmp_path, text=True)
