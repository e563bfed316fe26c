"""TikZ pictures, and both they and the equations in a real TeX."""

import re
import shutil
import subprocess
import sys

import pytest
from hypothesis import given, settings

import tnet
import tnet_algos
from tests.examples import TREE, networks
from tnet.drawing.latex_names import variable_of
from tnet_algos.networks import network_names

NAMES = tnet.parse("""
tensor a_b[d_1, d_1, ν] symmetric(0, 1); tensor Ψ[ν, ν, ν, ν]; tensor 中é[ν]; tensor _[]
M_x[α, row_1 | i2] = a_b[α, row_1, s] Ψ[s, t, t, u] Ψ[s, u, v, w] Ψ[v, w, i2, z] 中é[i2] _
""")
ROOTS = tnet.parse("""
tensor Αβ[d_1, ħ]
x_[a, b] = -sqrt(1/(ħ - d_1))/3e7 antisym(conj(Αβ)[a, r] Αβ[b, r]) + (d_1 + ħ)^9/ħ delta[a, b]
""")


def tikz(item, folder, **options):
    assert tnet.draw(item, folder / "picture.tex", **options) is None
    return (folder / "picture.tex").read_text("ascii")


@settings(max_examples=settings().max_examples // 4)
@given(net=networks(most_nodes=6))
def test_the_lines_join_the_nodes_that_hold_each_index(tmp_path, net):
    source = tikz(net, tmp_path)
    names = re.findall(r"\\node\[.*?\] (\(.*?\)) at", source)
    paths = [line for line in source.splitlines() if line.startswith(r"  \draw")]
    ends = [[name for name in re.findall(r"\(.*?\)", path) if name in names] for path in paths]
    assert len(set(names)) == len(names)
    for name, node in zip(names, net.nodes, strict=False):
        assert sum(own.count(name) for own in ends) == len(node.indices)
    for index in net.index_sizes:
        label = f"${variable_of(index)}$"
        (own,) = (own for own, path in zip(ends, paths, strict=True) if label in path)
        assert all("dot" in end or index in net.nodes[names.index(end)].indices for end in own)


def test_it_needs_no_matplotlib(tmp_path):
    script = (
        "import sys; sys.modules['matplotlib'] = None; import tnet\n"
        f"net = tnet.parse({str(TREE)!r})\n"
        "for item in net, 2 * net, tnet.plan(net, {'d': 2}): tnet.draw(item, 'picture.tex')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "picture.tex").read_text().count(r"\node[caption") == 3


def test_what_tex_cannot_hold_is_refused(tmp_path):
    with pytest.raises(tnet.TnetError, match="350 edges"):
        tikz(tnet.parse("tensor s[]; y[] = " + "s " * 240), tmp_path)
    with pytest.raises(tnet.TnetError, match="Drop ax="):
        tikz(TREE, tmp_path, ax=tnet.draw(TREE).axes[0])
    assert not list(tmp_path.iterdir())


def has_tikz():
    found = shutil.which("pdflatex") and shutil.which("kpsewhich")
    return found and subprocess.run(["kpsewhich", "tikz.sty"], capture_output=True).stdout


@pytest.mark.skipif(not has_tikz(), reason="needs pdflatex and TikZ (Debian: texlive-pictures)")
def test_all_compiles_and_fits_on_the_page(tmp_path):
    head = "tensor A[d, n]; T[a, b, c] = d^-1.5 A[a, r] A[b, r] A[c, r]"
    mean = tnet.expectation(tnet.parse(f"{head}; {tnet.Formula.of(TREE).result}"), "A")
    items = [*map(tnet_algos.network, network_names()), NAMES, ROOTS, mean]
    plans = [
        tnet.plan(TREE.applied(), scaling={"d": 1, "n": 1.5}, cost="omega"),
        tnet.plan(NAMES, {"d_1": 30, "ν": 20}),
        tnet.plan(tnet.grad(tnet_algos.network("fit_loss"), "B"), {"d": 30, "n": 50}),
    ]
    parts = [rf"\[ {item.to_latex()} \]" for item in items]
    parts += [tikz(item, tmp_path) for item in (*items, *plans)]
    tags = {(0, "p"): "R1", (1, "a"): r'\end{x} $%&#^~"', (2, "b"): ""}
    parts.append(tikz(TREE, tmp_path, colours=[0, 9, None, 1], tags=tags))
    body = "\n\n\\noindent\n".join(parts)
    preamble = r"\documentclass{article}\usepackage{amsmath,tikz}"
    (tmp_path / "all.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.findall("(?:Overfull|Missing character).*", (tmp_path / "all.log").read_text())
