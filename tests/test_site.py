"""The site has every page, name and command. With TNET_SITE set, the built one is checked too."""

import builtins
import doctest
import json
import os
import pkgutil
import re
import symtable
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import typer

import tnet
import tnet_algos
from tests.examples import ROOT
from tnet_algos import cli

NAMES = [
    f"{package.__name__}.{name}"
    for package in (tnet, tnet_algos, tnet_algos.steps)
    for name in package.__all__
]
COMMANDS = typer.main.get_command(cli.app).commands
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


class Page(HTMLParser):
    """The anchors of a built page, what it links to, and what it loads."""

    def __init__(self, path):
        super().__init__()
        self.anchors, self.links, self.loads = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        for name, value in attributes:
            if name == "id":
                self.anchors.add(value)
            elif name in ("href", "src"):
                (self.links if tag == "a" else self.loads).append(value)


@pytest.fixture(scope="module")
def site():
    if "TNET_SITE" not in os.environ:
        pytest.skip("`make docs` builds the site and checks it")
    return Path(os.environ["TNET_SITE"]).resolve()


@pytest.fixture(scope="module")
def pages(site):
    found = {path: Page(path) for path in site.rglob("*.html")}
    assert site / "index.html" in found
    return found


def listed(page, pattern):
    return re.findall(pattern, (ROOT / "docs/reference" / f"{page}.rst").read_text("utf-8"), re.M)


def test_the_reference_lists_each_public_name_and_command_once():
    names = [f"{p}.{name}" for p in ("tnet", "tnet_algos") for name in listed(p, r"^   ([\w.]+)$")]
    assert sorted(names) == sorted(NAMES)
    assert sorted(listed("commands", r"^\.\. command:: (\w+)$")) == sorted(COMMANDS)


@pytest.mark.parametrize("name", NAMES)
def test_a_reference_example_imports_what_it_uses(name):
    for test in doctest.DocTestFinder().find(pkgutil.resolve_name(name), name):
        source = "".join(example.source for example in test.examples)
        symbols = symtable.symtable(source, name, "exec").get_symbols()
        unbound = {s.get_name() for s in symbols if not (s.is_assigned() or s.is_imported())}
        assert unbound <= set(dir(builtins)), test.name


@pytest.mark.parametrize("number", range(1, len(NOTEBOOKS) + 1))
def test_notebooks_sort_in_reading_order_and_store_one_whole_run(number):
    path = NOTEBOOKS[number - 1]
    cells = json.loads(path.read_text("utf-8"))["cells"]
    assert "".join(cells[0]["source"]).startswith(f"# {number}. ")
    assert path.name in (ROOT / "docs/notebooks.md").read_text("utf-8")
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    # A warning would show a path of the machine that ran it.
    assert all(each.get("name") != "stderr" for cell in code for each in cell["outputs"])


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_its_entry(site, pages, name):
    assert {name, f"module-{name}"} & pages[site / f"docs/reference/generated/{name}.html"].anchors


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_its_entry_with_every_option(site, pages, name):
    anchors = pages[site / "docs/reference/commands.html"].anchors
    options = [each.opts[0] for each in COMMANDS[name].params if each.opts[0].startswith("-")]
    assert {f"tnet-{name}", *(f"cmdoption-tnet-{name}-{o.lstrip('-')}" for o in options)} <= anchors


def test_no_link_is_broken_and_nothing_is_loaded_from_the_network(pages):
    for path, page in pages.items():
        assert not [each for each in page.loads if urlsplit(each).netloc], path
        for link in map(urlsplit, page.links + page.loads):
            if not link.scheme:
                target = (path.parent / unquote(link.path)).resolve() if link.path else path
                assert target.is_file(), (path, link.path)
                assert not link.fragment or unquote(link.fragment) in pages[target].anchors, path


@pytest.mark.parametrize(("word", "page"), [("rank", "docs/measured"), ("einsum", "docs/compiler")])
def test_the_search_knows_a_word(site, word, page):
    script = (site / "searchindex.js").read_text("utf-8")
    index = json.loads(script[script.index("{") : script.rindex("}") + 1])
    places = [index["terms"][word], index["titleterms"][word]]
    numbers = [n for each in places for n in (each if isinstance(each, list) else [each])]
    assert page in [index["docnames"][number] for number in numbers]
