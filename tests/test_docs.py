"""Every example in the README and the manual runs as printed, and the site's pages are whole."""

import os
import re
import sys
from pathlib import Path

import pytest

import pajapy
from pajapy.options import OPTION_NAMES

ROOT = Path(__file__).resolve().parents[1]
GALLERY = ROOT / "docs/gallery.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != GALLERY], ids=lambda p: p.stem
)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_page_runs_as_one_program(page, tmp_path, monkeypatch, capsys):
    """A comment after a `print` that begins with a status gives the start of the printed line."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for code in examples(page):
        exec(compile(code, str(page), "exec"), names)
        printed = capsys.readouterr().out.splitlines()
        for promised in re.findall(r"^print\(.*\)  # ((?:optimal|infeasible).*)", code, re.M):
            assert any(line.startswith(promised) for line in printed), printed


def test_the_gallery_quotes_its_program():
    program = {line.strip() for line in text_of(ROOT / "examples/gallery.py").splitlines()}
    assert {line for code in examples(GALLERY) for line in code.splitlines()} <= program


def test_every_public_name_and_option_is_listed():
    listed = re.findall(r"^::: pajapy\.(\w+)$", text_of(ROOT / "docs/reference.md"), re.M)
    assert set(pajapy.__all__) <= set(listed)
    assert set(OPTION_NAMES) <= set(re.findall(r"`(\w+)", text_of(ROOT / "docs/options.md")))
