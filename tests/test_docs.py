"""Every example in the README, the manual and the docstrings runs, and every link leads on."""

import doctest
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from click.testing import CliRunner

import widetest as wt
from widetest.cli.main import cli
from widetest.methods.names import CLASSES, module_of

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


def run_commands(block):
    """Run each `$` line. What the page shows under it must be part of what it prints."""
    for entry in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        line, *shown = entry.splitlines()
        program, *words = shlex.split(line, comments=True)
        if program == "python":
            subprocess.run(
                shlex.quote(sys.executable) + line.removeprefix(program), shell=True, check=True
            )
            continue
        assert program == "widetest"
        run = CliRunner().invoke(cli, words, catch_exceptions=False)
        assert run.exit_code == 0, run.output
        assert set(shown) - {"..."} <= set(run.output.splitlines()), run.output


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name_of
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(block, name_of(page), "exec"), names)
        else:
            run_commands(block)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", CLASSES)
def test_each_method_has_a_page_and_a_running_example(name):
    assert any(page.stem == name for page in PAGES)
    cls = getattr(import_module(module_of(name)), CLASSES[name])
    examples = doctest.DocTestParser().get_doctest(cls.__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted and not outcome.failed


def test_the_type_stub_lists_the_public_names():
    stub = (ROOT / "src" / "widetest" / "__init__.pyi").read_text()
    assert set(re.findall(r" as (\w+)", stub)) == {*wt.__all__, "plot"}
    assert all(hasattr(wt, name) for name in wt.__all__)
