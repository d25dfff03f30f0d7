"""The Python blocks of the README and of each docs page run, in order, as a reader would."""

import argparse
import importlib
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import stim

import tsim
from tsim.cli.main import COMMANDS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOT_RUN = "<!-- not run -->"
FENCE = re.compile(r"^[ \t]*(`{3,})[ \t]*(\w*)[^\n]*\n(.*?)^[ \t]*\1[ \t]*$", re.M | re.S)


def script_of(page):
    """The page's Python blocks as one script in which every line keeps its number."""
    script = ""
    for block in FENCE.finditer(page):
        if block[2] in ("python", "py") and not page[: block.start()].rstrip().endswith(NOT_RUN):
            script += "\n" * (page.count("\n", 0, block.start(3)) - script.count("\n"))
            script += textwrap.dedent(block[3])
    return script


def run(page, folder):
    """In a process of its own, so that a page cannot lean on what another imported or set."""
    if (ROOT / "examples").is_dir():
        shutil.copytree(ROOT / "examples", folder / "examples")
    code = f"exec(compile({script_of(page.read_text('utf-8'))!r}, {str(page)!r}, 'exec'))"
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=600
    )


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if script_of(page.read_text("utf-8"))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_page_runs(page, tmp_path):
    result = run(page, tmp_path)
    assert result.returncode == 0, result.stderr


def test_the_api_page_has_exactly_tsims_own_names():
    exported = {*tsim.__all__, *tsim._MODULE_OF_LAZY_NAME}
    stims = {name for name in vars(stim) if vars(tsim).get(name) is getattr(stim, name)}
    listed = re.findall(r"^::: tsim\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(exported - stims)


def test_a_broken_block_fails_at_its_line_and_only_python_is_run(tmp_path):
    page = tmp_path / "page.md"
    lines = ["```python", "x = 1", "```", NOT_RUN, "```python", "x = 5", "```", "```text", "?"]
    lines += ["```", "- In a list:", "  ```python", "  1 / (x - 1)", "  ```"]
    page.write_text("\n".join(lines))
    failure = run(page, tmp_path).stderr
    assert 'page.md", line 13' in failure and "ZeroDivisionError" in failure


@pytest.mark.parametrize("command", COMMANDS)
def test_the_command_line_page_has_every_flag(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"tsim.cli.{command}").configure(parser)
    flags = {flag for action in parser._actions for flag in action.option_strings}
    assert not flags - set(re.findall(r"--\w+", (ROOT / "docs/command-line.md").read_text("utf-8")))


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text("utf-8").partition("## Documentation")[2]
    assert set(re.findall(r"docs/([\w-]+\.md)", table)) == {page.name for page in PAGES[1:]}


def test_the_paths_on_the_architecture_page_exist():
    roots = [".", "tsim_core", "frontends/tsim_frontends", "integrations/tsim_integrations"]
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", page)
    assert paths
    assert not [path for path in paths if not any((ROOT / root / path).exists() for root in roots)]
