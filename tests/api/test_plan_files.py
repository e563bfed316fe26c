"""Saved plans: they come back as they were, with no search, or are refused."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests.examples import ROOT, TREE, networks, regular_network, sizes_for
from tests.random_formulas import SIZES, assert_values, formulas
from tnet import cache
from tnet.api import plan_files
from tnet.compiler import limits
from tnet.planner import find
from tnet.planner.formulas import choices, terms

FEW = settings(max_examples=settings().max_examples // 4)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("plans") / "plan.json"


@pytest.fixture
def no_search(monkeypatch):
    def forbid():
        cache.clear()
        for home, name in [(find, "search"), (terms, "search"), (limits, "sliced_within")]:
            monkeypatch.delattr(home, name)
        monkeypatch.delattr(choices._Chooser, "cheapest")

    return forbid


@FEW
@given(
    net=networks(),
    cost=st.sampled_from(["multiplications", "time", "omega"]),
    calls=st.integers(1, 3),
)
def test_networks_come_back(file, net, cost, calls):
    scaling = sizes_for(net, d=1, n=1.5) if cost == "omega" else None
    options = {"cost": "time" if scaling == {} else cost, "calls": calls, "dtype": np.complex64}
    plan = tnet.plan(
        net, sizes_for(net, d=3, n=5), scaling=scaling, bound=list(net.tensors)[:1], **options
    )
    plan.save(file)
    loaded = tnet.load_plan(file)
    assert loaded.network == net and loaded.to_dict() == plan.to_dict() and str(loaded) == str(plan)


@FEW
@given(example=formulas())
def test_formulas_come_back(file, example):
    formula, arrays = tnet.parse(example.text), example.arrays(np.random.default_rng(0))
    plan = tnet.plan(formula, sizes_for(formula, **SIZES))
    plan.save(file)
    loaded = tnet.load_plan(file)
    assert loaded.network == formula and loaded.to_dict() == plan.to_dict()
    found = tnet.compile(loaded)(**{name: arrays[name] for name in formula.tensors})
    assert_values(found, example.values(arrays))


def examples():
    ring = " ".join(f"A[i{k}, i{(k + 1) % 20}]" for k in range(20))
    factored = "tensor A[d, d]; tensor B[d, d]; tensor x[d]; y[i] = A[i, j] x[j] + 2 B[i, j] x[j]"
    return {
        "sliced": tnet.plan(regular_network(30, 0, lambda _: 4), cost="time", memory_limit="60kB"),
        "packed": tnet.plan(TREE.applied(symmetric=True), {"d": 12, "n": 9}, memory_limit="1MB"),
        "formula": tnet.plan(tnet.grad(tnet.parse(factored), "x", value=True), {"d": 50}),
        "gradient": tnet.plan(tnet.grad(tnet.parse(f"tensor A[3, 3]; t[] = {ring}"), "A")),
    }


def ones_for(plan):
    sizes = plan.to_dict()["sizes"]
    return [np.ones([sizes.get(s, s) for s in t.shape]) for t in plan.network.tensors.values()]


def test_a_saved_plan_compiles_with_no_search(tmp_path, no_search):
    plans = examples()
    values = {name: tnet.compile(plan)(*ones_for(plan)) for name, plan in plans.items()}
    no_search()
    for name, plan in plans.items():
        plan.save(tmp_path / name)
        loaded = tnet.load_plan(tmp_path / name)
        assert (loaded.cost, loaded.multiplications) == (plan.cost, plan.multiplications)
        np.testing.assert_equal(tnet.compile(loaded)(*ones_for(plan)), values[name])


@pytest.mark.parametrize(
    ("name", "entry"),
    [("sliced", 4.0**45), ("packed", 12.0**6), ("formula", 150), ("gradient", 20 * 3.0**18)],
)
def test_version_1_opens(no_search, name, entry):
    no_search()
    plan = tnet.load_plan(ROOT / f"tests/data/plan_1_{name}.json")
    result = tnet.compile(plan)(*ones_for(plan))
    np.testing.assert_allclose(result[-1] if name == "formula" else result, entry)


def resigned(fields):
    fields.pop("checksum")
    return json.dumps({**fields, "checksum": plan_files._checksum(fields)})


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda f: json.dumps(f)[:200], "not JSON"),
        (lambda f: "", "not JSON"),
        (lambda f: "[" * 10**5, "not JSON"),
        (lambda f: "[1]", "not a saved plan"),
        (lambda f: json.dumps({"path": f["paths"]}), "not a saved plan"),
        (lambda f: json.dumps(f | {"version": 2}), "version 2.*Upgrade"),
        (lambda f: json.dumps(f | {"network": f["network"].replace("i1,", "i2,")}), "checksum"),
        (lambda f: resigned(f | {"paths": [[[0, 1]]]}), "no valid plan.*leaves 29 operands"),
        (lambda f: resigned(f | {"slices": [["z", 1]]}), "no index 'z'"),
        (lambda f: resigned(f | {"paths": None}), "no valid plan"),
        (lambda f: resigned(f | {"dtype": "text"}), "no valid plan"),
    ],
)
def test_damaged_files_are_refused(file, damage, words):
    file.write_text(damage(json.loads((ROOT / "tests/data/plan_1_sliced.json").read_text())))
    with pytest.raises(tnet.TnetError, match=words):
        tnet.load_plan(file)


def test_a_file_may_be_saved_again_by_an_editor(file):
    fields = json.loads((ROOT / "tests/data/plan_1_formula.json").read_text())
    text = json.dumps(fields, indent=4, sort_keys=True).replace("\n", "\r\n")
    file.write_bytes(text.encode("utf-16"))
    assert tnet.load_plan(file).network == tnet.parse(fields["network"])


def test_what_cannot_be_saved_leaves_no_file(tmp_path):
    T = np.ones((3, 3, 3))
    with pytest.raises(tnet.TnetError, match="operator on symmetric"):
        tnet.operator(TREE, {"T": T}, symmetric=True).plan.save(tmp_path / "p.json")
    with pytest.raises(tnet.TnetError, match="folder does not exist"):
        tnet.plan(TREE, {"d": 3}).save(tmp_path / "no" / "p.json")
    assert not list(tmp_path.iterdir())
