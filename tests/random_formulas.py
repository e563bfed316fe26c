"""Random formulas as text, each with an evaluation by `numpy.einsum` that owes nothing to tnet."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

from tests.examples import sign_within, symmetrised
from tnet.network.groups import Antisymmetric, group_with, prefix

SIZES = {"d": 3, "n": 2}
COEFFICIENTS = {
    "": lambda d, n: 1,
    "2": lambda d, n: 2,
    "0.25": lambda d, n: 0.25,
    "1/d": lambda d, n: 1 / d,
    "3/(d + 2)": lambda d, n: 3 / (d + 2),
    "(d - n)^2": lambda d, n: (d - n) ** 2,
    "sqrt(n/d)": lambda d, n: math.sqrt(n / d),
}
LETTERS = {"d": "abcpqu", "n": "rstv"}


@dataclass
class Example:
    """`equations` are (name, output, terms); a term is (sign, coefficient, factors, sym)."""

    tensors: dict
    equations: list
    results: list

    @property
    def text(self):
        lines = [
            f"tensor {name}[{', '.join(shape)}]"
            + f" {prefix(group)}symmetric{tuple(group)}" * (len(group) > 1)
            for name, (shape, group) in self.tensors.items()
        ]
        for name, output, terms in self.equations:
            lines.append(f"{name}[{', '.join(output)}] = {' '.join(map(_term_text, terms))}")
        return "\n".join(lines + [f"return {', '.join(self.results)}"] * (len(self.results) > 1))

    def arrays(self, rng, sizes=SIZES, complex_=False):
        arrays = {}
        for name, (shape, group) in self.tensors.items():
            lengths = [sizes[size] for size in shape]
            array = rng.normal(size=lengths) + (1j * rng.normal(size=lengths) if complex_ else 0)
            arrays[name] = np.asarray(symmetrised(np.asarray(array), group))
        return arrays

    def values(self, arrays, sizes=SIZES, einsum=np.einsum):
        known = dict(arrays)
        for name, output, terms in self.equations:
            known[name] = sum(_term_value(term, output, known, sizes, einsum) for term in terms)
        return [known[name] for name in self.results]


def _size_of(index):
    return "d" if index in LETTERS["d"] else "n"


def _term_text(term):
    sign, coefficient, factors, sym = term
    words = []
    for name, indices, conjugated in factors:
        name = f"delta({_size_of(indices[0])})" if name == "delta" else name
        words.append(f"{f'conj({name})' if conjugated else name}[{', '.join(indices)}]")
    product = f"{prefix(sym)}sym({' '.join(words)} | {', '.join(sym)})" if sym else " ".join(words)
    return f"{sign} {coefficient} {product}"


def _term_value(term, output, known, sizes, einsum):
    sign, coefficient, factors, sym = term
    operands = []
    for name, indices, conjugated in factors:
        array = np.eye(sizes[_size_of(indices[0])]) if name == "delta" else known[name]
        operands.append(array.conj() if conjugated else array)
    inputs = ",".join(indices for _, indices, _ in factors)
    orders = {
        output.translate(str.maketrans("".join(sym), "".join(p))): sign_within(sym, p)
        for p in itertools.permutations(sym)
    }
    mean = sum(s * einsum(f"{inputs}->{o}", *operands) for o, s in orders.items()) / len(orders)
    return mean * (COEFFICIENTS[coefficient](**sizes) * (-1 if sign == "-" else 1))


def _reordered(term, order, sign):
    own, coefficient, factors, sym = term
    swap = str.maketrans("abc"[: len(order)], "".join(order))
    factors = [(name, indices.translate(swap), conjugated) for name, indices, conjugated in factors]
    return "+-"[(own == "-") != (sign < 0)], coefficient, factors, sym


@st.composite
def formulas(draw, several_results=True):
    """Draw a formula with definitions, deltas, means, `conj`, symmetries and like terms."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))

    def pick(items):
        return items[rng.integers(len(items))]

    def shape_of(order):
        return [pick("dddn") for _ in range(order)]

    tensors = {"W": (["d", "n"], [])}
    for name in "ABC"[: rng.integers(1, 4)]:
        shape = shape_of(pick([0, 1, 2, 2, 3, 3]))
        group = [axis for axis, size in enumerate(shape) if size == "d"] * (rng.random() < 0.6)
        tensors[name] = shape, group_with(pick([1, -1]), group)
    shapes = {name: shape for name, (shape, _) in tensors.items()}

    def term(output, earlier):
        sym = "".join(index for index in output if _size_of(index) == "d") * (rng.random() < 0.3)
        sym = pick([tuple, Antisymmetric])(sym)
        head = pick("+-"), pick(["", "", *COEFFICIENTS])
        if earlier and rng.random() < 0.45:
            # Nearly an earlier term: to merge, to cancel, or to share a factor with.
            swap = (
                str.maketrans("ab", "ba")
                if {"a", "b"} <= set(output) and rng.random() < 0.5
                else {}
            )
            factors = [(n, i.translate(swap), c) for n, i, c in pick(earlier)[2]]
            name, indices, _ = factors[-1]
            alike = [other for other in shapes if shapes[other] == shapes.get(name)]
            factors[-1] = pick(alike or [name]), indices, name != "delta" and rng.random() < 0.2
            return *head, factors, sym
        factors, missing = [], list(output)
        while missing or not factors or (len(factors) < 4 and rng.random() < 0.5):
            name = "delta" if len(factors) > 3 or rng.random() < 0.15 else pick(list(shapes))
            legs = [_size_of(pick(missing or "ar"))] * 2 if name == "delta" else shapes[name]
            indices = ""
            for size in legs:
                wanted = [index for index in missing if _size_of(index) == size]
                inner = LETTERS[size][-3 if size == "d" else -2 :]
                own = [index for index in output if _size_of(index) == size]
                indices += pick(wanted if wanted and rng.random() < 0.6 else [*inner[:2] * 2, *own])
                missing = [index for index in missing if index not in indices]
            factors.append((name, indices, name != "delta" and rng.random() < 0.1))
        return *head, factors, sym

    equations = []
    for name in "UVY"[: rng.integers(1, 4)]:
        output, terms = pick(["", "a", "r", "ab", "ab", "ar", "abc", "arb"]), []
        for _ in range(rng.integers(1, 4)):
            terms.append(term(output, terms))
        if "ab" in output and rng.random() < 0.3:
            # Each term again in other orders, as in equations that a program has derived.
            orders = list(itertools.permutations("abc" if "c" in output else "ab"))
            kind = pick([tuple, Antisymmetric])("abc")
            orders = orders if rng.random() < 0.6 else orders[::2]
            terms = [
                _reordered(t, order, sign_within(kind, order)) for t in terms for order in orders
            ]
        equations.append((name, output, terms))
        shapes = {name: list(map(_size_of, output)), **shapes}
    names = [name for name, _, _ in equations]
    results = list(rng.permutation(names)) if several_results and rng.random() < 0.3 else names[-1:]
    return Example(tensors, equations, results)


def assert_values(found, expected):
    found = found if isinstance(found, tuple) else [found]
    for mine, theirs in zip(found, expected, strict=True):
        assert mine.shape == np.shape(theirs)
        np.testing.assert_allclose(mine, theirs, atol=1e-9 * max(1e3, np.abs(theirs).max()))
