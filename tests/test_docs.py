"""The code in the README and the manual runs, page by page, and their links lead somewhere.

With TNET_STORE_IMAGES set, the pictures that a page draws replace those that it shows.
"""

import doctest
import os
import re
import shlex
import shutil
import sys

import pytest

import tnet
from tests.examples import ROOT
from tnet_algos import cli

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
# By LaTeX, and by the benchmarks.
DRAWN_ELSEWHERE = {
    "ge_ma_tikz.svg",
    "standing.svg",
    "tensor_pca.png",
    "tree_found.png",
    "tree_noise.png",
}


def run_session(code, names):
    marked = code.replace("\n\n", "\n<BLANKLINE>\n")
    session = doctest.DocTestParser().get_doctest(marked, names, "page", None, 0)
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(session, clear_globs=False).failed
    names.update(session.globs)


def run_commands(code, monkeypatch, capsys):
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$\n].*\n|\n)*)", code, re.MULTILINE):
        monkeypatch.setattr(sys, "argv", shlex.split(command))
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            cli.main()
        assert stop.value.code == 0, command
        assert shown.strip() in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for library in re.findall(r"^import (torch|jax)$", text, re.MULTILINE):
        pytest.importorskip(library, reason=f"{library} is not installed; `make backends` adds it")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            run_session(code, names)
        elif language == "console":
            run_commands(code, monkeypatch, capsys)
        elif language == "tn":
            tnet.parse(code)
        else:
            assert language in ("text", "sh")  # the shell lines install, or are run by CI itself
    for image in re.findall(r"\]\(images/(.*?)\)", text):
        if image not in DRAWN_ELSEWHERE:
            assert (tmp_path / image).exists(), f"the page shows {image}, but does not draw it"
            if "TNET_STORE_IMAGES" in os.environ:
                shutil.copy(image, page.parent / "images")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    folders = "tnet|tnet_algos|tests|cases|benchmarks|notebooks|docs"
    for path in re.findall(rf"`((?:{folders})/[\w/.]+)`", text):
        assert (ROOT / path).exists(), path


def test_the_manual_stays_short():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    assert sum(len(page.read_text("utf-8").split()) for page in pages) <= 38_000
