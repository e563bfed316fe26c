"""Equations as LaTeX."""

import pytest

import tnet

HEAD = "tensor A[d, n]; tensor S[d, d]; tensor x[d]\n"


@pytest.mark.parametrize(
    ("line", "latex"),
    [
        ("M[a | b] = A[a, r] A[b, r]", r"M_{a \mid b} = \sum_{r} A_{ar} A_{br}"),
        ("t[] = -d^-1.5 S[a, a] + 2", r"t = - \frac{1}{d \sqrt{d}} \sum_{a} S_{aa} + 2"),
        ("y[a] = (d + 1)/(d - 1) conj(x)[a]", r"y_{a} = \frac{d+1}{d-1} \overline{x}_{a}"),
        ("y[a] = 2.5e-7 x[a] - delta[a, a]", r"y_{a} = 2.5 \cdot 10^{-7} x_{a} - 1"),
        ("y[a] = 0 x[a]", "y_{a} = 0"),
        ("y[i1] = S[i1, α] S[α, b] x[b]", r"y_{{i_{1}}} = \sum_{\alpha b} S_{{i_{1}}\alpha}"),
        (
            "y_2[row] = S[row, b] x[b]",
            r"\mathit{y\_2}_{\mathit{row}} = \sum_{b} S_{\mathit{row},b}",
        ),
        (
            "W[a, b] = antisym(S[a, b]) - sqrt(n - d) delta[a, b]",
            r"W_{ab} = \,\mathrm{antisym}_{ab} \Bigl( S_{ab} \Bigr) - \sqrt{n-d} \delta_{ab}",
        ),
    ],
)
def test_what_is_written(line, latex):
    assert tnet.parse(HEAD + line).to_latex().startswith(latex)


@pytest.mark.parametrize("right", ["(d + n + 1)^9/d x[a]", "x[a] " * 90, " + ".join(["x[a]"] * 40)])
def test_long_equations_are_broken_outside_braces(right):
    first, *lines, last = tnet.parse(f"{HEAD}y[a] = {right}").to_latex().splitlines()
    assert (first, last) == (r"\begin{aligned}", r"\end{aligned}") and len(lines) > 2
    assert all(line.count("{") == line.count("}") and line.count("&") == 1 for line in lines)
    assert "".join(lines).count("x_{a}") == right.count("x[a]")


def test_jupyter_keeps_letters_that_tex_lacks():
    net = tnet.parse("tensor Ж[d]; s[] = " + "Ж[a] " * 61)
    assert net.to_latex().isascii()
    assert r"\text{Ж}_{a}" in net._repr_mimebundle_()["text/latex"]
