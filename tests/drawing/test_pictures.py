import itertools
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings

import tnet
from tests.examples import TREE, networks
from tnet.drawing.placement import RADIUS, place


@settings(max_examples=settings().max_examples // 4)
@given(networks(most_nodes=6))
def test_every_index_is_labelled_once_and_nodes_stay_apart(net):
    placement = place(net)
    labels = [line.index for line in placement.lines if line.label_at is not None]
    assert sorted(labels) == sorted(net.index_sizes)
    assert all(abs(a - b) > 2 * RADIUS for a, b in itertools.combinations(placement.nodes, 2))


def test_rows_leave_to_the_left_and_columns_to_the_right():
    legs = [line for line in place(TREE).lines if line.index in TREE.output]
    rightward = {line.index for line in legs if line.points[-1].real > line.points[0].real}
    assert rightward == set(TREE.columns)


def test_parallel_edges_are_apart():
    net = tnet.parse("tensor T[d, d, d]; out[] = T[a, b, c] T[a, b, c]")
    middles = [line.label_at for line in place(net).lines]
    assert min(abs(a - b) for a, b in itertools.combinations(middles, 2)) > 0.15


def test_formats(tmp_path):
    for ending, magic in [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]:
        tnet.draw(TREE, tmp_path / f"tree.{ending}")
        assert (tmp_path / f"tree.{ending}").read_bytes().startswith(magic)
    texts = [e.text for e in ElementTree.parse(tmp_path / "tree.svg").iterfind(".//{*}text")]
    assert set(TREE.index_sizes) <= set(texts)


def test_a_plan_has_a_cut_per_step():
    plan = tnet.plan(TREE.applied(), scaling={"d": 1, "n": 1.5}, cost="omega")
    titles = [ax.get_title() for ax in tnet.draw(plan).axes]
    assert len(titles) == 4
    assert sum("d^2 × d^2 × n·d^2\nexponent 6.043182" in title for title in titles) == 1
    with_sums = tnet.plan(tnet.parse("tensor A[3, 3]; y[] = A[i, i] A[j, k]"))
    assert len(tnet.draw(with_sums).axes) == 3


def test_jupyter_gets_the_equation_and_then_a_picture(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.publish_display_data", shown.append)
    TREE._ipython_display_()
    equation, picture = shown
    assert equation == {
        "text/plain": str(TREE),
        "text/latex": rf"$\displaystyle {TREE.to_latex()}$",
    }
    assert picture["image/png"].startswith(b"\x89PNG")
    assert TREE._repr_mimebundle_() == equation | picture


def test_too_large_a_network_is_refused():
    with pytest.raises(tnet.TnetError, match="600 nodes"):
        tnet.draw(tnet.parse("tensor x[d]; y[] = " + "x[i] " * 601))
