"""The rules of docs/architecture.md."""

import re

import pytest

import tnet
import tnet_algos
from tests.examples import ROOT

STAGES = ["network", "planner", "compiler", "frontend", "drawing"]
SUPPORT = {"errors", "files", "table", "lazy", "cli", "drawing.canvas"}


def imports(folder, indented=False):
    pattern = rf"^{' *' * indented}(?:from|import) ([\w.]+)"
    texts = (file.read_text("utf-8") for file in (ROOT / folder).rglob("*.py"))
    return {name for text in texts for name in re.findall(pattern, text, re.MULTILINE)}


@pytest.mark.parametrize("place", range(len(STAGES) - 1))
def test_a_stage_imports_only_those_before_it(place):
    later = tuple(f"tnet.{stage}" for stage in STAGES[place + 1 :])
    assert not [name for name in imports(f"tnet/{STAGES[place]}") if name.startswith(later)]


def test_the_packages_depend_one_way():
    assert not [name for name in imports("tnet", indented=True) if name.startswith("tnet_algos")]
    used = {name[5:] for name in imports("tnet_algos", indented=True) if name.startswith("tnet.")}
    assert used <= SUPPORT


def test_the_algorithms_contract_only_through_the_compiler():
    for file in (ROOT / "tnet_algos").rglob("*.py"):
        assert not re.search(r"einsum\(|tensordot\(", file.read_text("utf-8")), file


@pytest.mark.parametrize("package", [tnet, tnet_algos])
def test_public_names_exist_and_are_documented(package):
    assert all(getattr(package, name).__doc__ for name in package.__all__)
