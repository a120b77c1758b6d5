"""Every example in the README and the manual is run, page by page, in an empty folder.

A `toml`, `python` or `csv` block whose first line is `# NAME.EXT` is a file. Other `python` blocks and `sh` blocks
are run. A `text` block is output or a fragment.
"""

import re
import shlex
import subprocess
from importlib import import_module

import pytest

import mse
from mse.reporting.terminal import risk_text
from scripts.write_reference import pages
from tests.support import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Set-up, which cannot run inside the tests: `.ci/run` and test_install.py run it.
SET_UP = ("make ", "python -m pip ", "python -m pytest")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def case(page):
    return pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem not in ("README", "api")))


@pytest.mark.parametrize("page", [case(page) for page in PAGES if {kind for kind, _ in blocks(page)} - {"text"}])
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, body in blocks(page):
        if file := re.match(r"# ([\w/-]+\.(?:toml|py|csv))\n", body):
            with open(file[1], "w", encoding="utf-8") as out:
                out.write(body[file.end() :])
        elif kind == "python":
            exec(compile(body, page.name, "exec"), names)
        elif kind == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                words = shlex.split(line, comments=True)
                if words[:1] == ["mse"]:
                    code, _, err = command(capsys, *words[1:])
                    assert code == 0, (line, err)
                elif words[:1] == ["cd"]:
                    monkeypatch.chdir(words[1])
                elif not line.startswith(SET_UP):
                    subprocess.run(line, shell=True, check=True)
        else:
            assert kind == "text", f"nothing runs this block:\n{body}"


def test_the_validation_commands_select_real_tests():
    """They need data that most checkouts lack, so they are not run. Without `-m slow`, a slow test is deselected."""
    script = "".join(body for kind, body in blocks(ROOT / "docs/validation.md") if kind == "sh")
    assert script
    for line in script.splitlines():
        slow, file, name = re.fullmatch(r"python -m pytest (-m slow )?(\S+)\.py::(\w+)", line).groups()
        module = import_module(file.replace("/", "."))
        marks = [getattr(module, "pytestmark", None), *getattr(getattr(module, name), "pytestmark", [])]
        assert any(mark.name == "slow" for mark in marks if mark) == bool(slow), line


def test_the_contributors_page_names_real_files():
    paths = re.findall(r"`(\w+/[\w/.]*)`", (ROOT / "docs/extending.md").read_text("utf-8"))
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {mse.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_generated_pages_are_current():
    for name, text in pages().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run python -m scripts.write_reference"


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in mse.__all__ if f"mse.{name}" not in text] == []


def test_the_readme_shows_what_the_example_prints():
    shown = next(body for kind, body in blocks(ROOT / "README.md") if kind == "text")
    assert shown in risk_text(mse.run("walleye"))
