"""Runs every notebook, and every example in the README, docs and help pages: ``make manual``."""

import doctest
import inspect
import re
import runpy
import shutil

import nbformat
import pytest
from common import ROOT
from nbclient import NotebookClient
from shell import run_script

import symdode as sd

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BENCHMARKS = ROOT / "docs/benchmarks.md"


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def commands(page):
    session = "".join(blocks(page.read_text(encoding="utf-8"), "console"))
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE)


def assert_prints(command, shown):
    printed = run_script(command)
    assert doctest.OutputChecker().check_output(shown or "...", printed, doctest.ELLIPSIS), printed


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebook_and_its_solutions(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    solutions = blocks(prose, "python")
    assert len(solutions) == prose.count("<details>") >= 2
    assert any(
        "image/png" in out.get("data", ())
        for cell in notebook.cells
        for out in cell.get("outputs", ())
    )
    notebook.cells += map(nbformat.v4.new_code_cell, solutions)
    client = NotebookClient(notebook, timeout=60)
    # nbclient's stand-in for a slider's output answers the kernel mid-cell, and can stall it.
    client.comm_open_handlers = {}
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.output_type == "error"] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_examples(page, doctest_namespace):
    """``pycon`` and ``console`` blocks must print what they show; ``...`` stands for any text."""
    text = page.read_text(encoding="utf-8")
    assert set(re.findall(r"^```(\w+)", text, re.MULTILINE)) <= {"pycon", "console", "sh", "text"}
    names = dict(doctest_namespace) if page.name == "api.md" else {}
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(text, "pycon")), names, page.name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session).failed == 0
    shutil.copytree(ROOT / "docs", "docs")
    for command, shown in commands(page) if page != BENCHMARKS else ():
        assert_prints(command, shown)


@pytest.mark.parametrize(("command", "shown"), commands(BENCHMARKS), ids=lambda s: s[24:45])
def test_benchmark_values(command, shown):
    """One by one, so that the workers can share these long runs."""
    assert_prints(command, shown)


@pytest.mark.parametrize(
    "command", ["", "solve", "derive", "prove", "converge", "cond", "paper", "check", "problems"]
)
def test_each_help_page_has_an_example_that_works(command):
    example = run_script(f"symdode {command} --help").split("Example:\n")[1].split("\n\n")[0]
    assert f"symdode {command}" in example
    assert run_script(example)


def test_ci_runs_the_commands_that_set_things_up():
    script = (ROOT / ".ci/run").read_text()
    for page in PAGES:
        for line in "".join(blocks(page.read_text(encoding="utf-8"), "sh")).splitlines():
            assert line.partition("#")[0].strip() in script


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for target in re.findall(
        r"\]\(([\w./-]+\.\w+|[\w./-]+/)(?:#[\w-]*)?\)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / target).exists(), target


def test_the_api_page_is_current_and_every_name_has_an_example():
    builder = runpy.run_path(ROOT / "docs/tools/build_api.py")
    assert (ROOT / "docs/api.md").read_text(encoding="utf-8") == builder["page"](), (
        "run docs/tools/build_api.py"
    )
    documented = dict(builder["public_objects"]())
    assert set(sd.__all__) - set(documented) == {"t", "alpha", "xi", "u"}
    assert [name for name, item in documented.items() if ">>>" not in inspect.getdoc(item)] == []
