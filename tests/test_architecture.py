"""The rules of docs/architecture.md."""

import ast
import importlib
import re
from functools import cache

import networkx as nx
import pytest

import tnet
import tnet_algos
from tests.examples import ROOT

STAGES = [
    "network",
    "norms",
    "planner",
    "backends",
    "native",
    "compiler",
    "runtime",
    "api",
    "drawing",
]
ROOMS = [
    "networks",
    "arrays",
    "formats",
    "model",
    "targets",
    "samples",
    "inputs",
    "solvers",
    "liftings",
    "spectral",
    "multistart",
    "rank",
    "methods",
    "diagnostics",
    "results",
]
ENTRY_POINTS = {
    "decomposition",
    "rank_comparison",
    "lifting_search",
    "lifting_sweep",
    "steps",
    "fitting",
    "running",
    "errors",
    "aliases",
}
SUPPORT = {
    "errors",
    "files",
    "table",
    "lazy",
    "cli",
    "workers",
    "drawing.canvas",
    "compiler.free_memory",
}
# The methods of these modules' classes offer what later modules do, and import it as they run.
CONVENIENCES = {
    "tnet.network.graph": {
        *(f"tnet.network.{name}" for name in ("arithmetic", "builder", "nxgraph", "subscripts")),
        *("tnet.drawing.latex", "tnet.drawing.notebook"),
    },
    "tnet.network.formula": {"tnet.network.arithmetic"},
    "tnet.api.norms": {"tnet.drawing.pictures"},
    "tnet.api.curves": {"tnet.drawing.curves"},
}


def modules():
    files = (file for package in ("tnet", "tnet_algos") for file in (ROOT / package).rglob("*.py"))
    parts = {file: file.relative_to(ROOT).with_suffix("").parts for file in files}
    return {".".join(own).removesuffix(".__init__"): file for file, own in parts.items()}


@cache
def import_graph():
    """Return every import of one of our modules, in functions too. Those for types are `typed`.

    The `CONVENIENCES` are left out, unless they stand at the top of their module.
    """
    graph, files = nx.DiGraph(), modules()
    for module, file in files.items():
        tree = ast.parse(file.read_text("utf-8"))
        guards = [n for n in tree.body if isinstance(n, ast.If) and "TYPE_C" in ast.unparse(n.test)]
        typed = {node for guard in guards for line in guard.body for node in ast.walk(line)}
        for node in ast.walk(tree):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                home = getattr(node, "module", None)
                name = f"{home}.{alias.name}" if home else alias.name
                if (name := name if name in files else home) in files and name != module:
                    if name in CONVENIENCES.get(module, ()) and node not in tree.body:
                        continue
                    runs = not graph.get_edge_data(module, name, {"typed": True})["typed"]
                    graph.add_edge(module, name, typed=node in typed and not runs)
    return graph


def imports(package):
    return {to for one, to in import_graph().edges if f"{one}.".startswith(f"{package}.")}


@pytest.mark.parametrize("place", range(len(STAGES) - 1))
def test_a_stage_imports_only_those_before_it(place):
    later = tuple(f"tnet.{stage}" for stage in STAGES[place + 1 :])
    found = imports(f"tnet.{STAGES[place]}")
    assert found and not [name for name in found if name.startswith(later) or name == "tnet"]


@pytest.mark.parametrize("place", range(len(ROOMS)))
def test_a_room_imports_only_those_before_it(place):
    found = {name for name in imports(f"tnet_algos.{ROOMS[place]}") if "tnet_algos" in name}
    assert {name.partition(".")[2].partition(".")[0] for name in found} <= set(ROOMS[: place + 1])


def test_only_the_entry_points_are_outside_the_rooms():
    tops = {name.split(".")[1] for name in modules() if name.startswith("tnet_algos.")}
    assert tops == {*ROOMS, *ENTRY_POINTS, "cli", "__main__"}


def test_released_module_paths_still_lead_to_their_names():
    from tnet_algos.frames import Frame
    from tnet_algos.job import Resources

    assert Frame.identity(tnet_algos.planted(3, 2, rng=0).tensor).dim == 3
    assert Resources().client is None


def test_there_is_no_import_circle():
    running = nx.DiGraph(
        [(a, b) for a, b, typed in import_graph().edges(data="typed") if not typed]
    )
    assert not [own for own in nx.strongly_connected_components(running) if len(own) > 1]


def test_the_packages_depend_one_way():
    assert not [name for name in imports("tnet") if name.startswith("tnet_algos")]
    assert {name[5:] for name in imports("tnet_algos") if name.startswith("tnet.")} <= SUPPORT


def test_the_tests_do_not_rest_on_the_benchmarks():
    for file in [*(ROOT / "tests").rglob("*.py"), *(ROOT / "cases").glob("*.py")]:
        assert not re.search(r"^\s*(from|import) benchmarks", file.read_text("utf-8"), re.M), file


def test_the_algorithms_contract_only_through_the_compiler():
    for file in (ROOT / "tnet_algos").rglob("*.py"):
        assert not re.search(r"einsum\(|tensordot\(", file.read_text("utf-8")), file


@pytest.mark.parametrize("package", [tnet, tnet_algos])
def test_public_names_exist_and_are_documented(package):
    assert all(getattr(package, name).__doc__ for name in package.__all__)


def test_the_table_of_constants_has_the_values_of_the_source():
    page = (ROOT / "docs" / "constants.md").read_text("utf-8")
    rows = re.findall(r"^\| `([\w.]+)` \| `(\w+)` \| (\S*) \|", page, re.M)
    assert 0 < len(rows) <= 60
    for module, name, value in rows:
        found = getattr(importlib.import_module(f"tnet_algos.{module}"), name)
        assert not value or found == float(value), name
