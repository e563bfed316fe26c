"""Gradients, in reverse mode: that of a term is the same term with one node taken out."""

from collections.abc import Iterable
from dataclasses import replace

from tnet.network.arithmetic import apart_from
from tnet.network.coefficient import ONE, ZERO
from tnet.network.formula import Equation, Formula, Term, checked_tensors
from tnet.network.graph import Network, Node, fresh_name
from tnet.network.groups import mapped
from tnet.network.simplify import as_written, defined_tensor, simplified, tidied
from tnet.network.tensor import Identity, Tensor


def grad(formula: Network | Formula, wrt: str | Iterable[str], *, value: bool = False) -> Formula:
    """Return the gradient of a network or formula, as a formula.

    Parameters
    ----------
    formula : Network or Formula
        With one result. If that has legs, the gradient takes one more tensor, ``cotangent``, of the
        result's shape, and is that of the sum of their entrywise product.
    wrt : str or iterable of str
        The tensors to differentiate by. Each gradient has its tensor's shape and symmetry.
    value : bool
        Return the result itself first. A kernel then shares the work between them.

    Returns
    -------
    Formula
        It takes the same tensors. The gradient by ``B`` is named ``dB``.

    Notes
    -----
    For a complex z = x + iy the gradient is ∂f/∂x − i ∂f/∂y of the real part of f, as in JAX. With
    no ``conj`` that is the plain derivative. To descend a real loss, step against its conjugate.

    Examples
    --------
    >>> import tnet
    >>> form = tnet.parse('''
    ... tensor T[d, d, d] symmetric
    ... tensor x[d]
    ... f[] = T[a, b, c] x[a] x[b] x[c]
    ... ''')
    >>> print(tnet.grad(form, "x").result)
    dx[a] = 3 T[a, b, c] x[b] x[c]
    """
    names = checked_tensors(formula, wrt, "differentiate by")
    source = apart_from(Formula.of(formula), formula.tensors)
    tape = _Tape(source, names)
    gradients = tape.gradients()
    results = (*source.results * value, *(equation.name for equation in gradients))
    equations = as_written((*source.equations, *tape.cotangents, *gradients), results)
    return replace(source, inputs=tape.inputs, equations=equations, results=results)


class _Tape:
    """Walks the equations backwards, and collects for each tensor the terms of its gradient."""

    def __init__(self, formula: Formula, wrt: list[str]) -> None:
        self._formula, self._wrt = formula, wrt
        self._taken = {*formula.tensors, *(equation.name for equation in formula.equations)}
        self._collected: dict[str, list[tuple[tuple[str, ...], Term]]] = {}
        self.inputs = formula.inputs
        self.cotangents: list[Equation] = []
        if formula.output:
            self.inputs += (Tensor(self._fresh("cotangent"), formula.shape),)
        self._names = {name: self._fresh(f"d{name}") for name in wrt}

    def _fresh(self, wanted: str) -> str:
        self._taken.add(name := fresh_name(wanted, self._taken))
        return name

    def gradients(self) -> list[Equation]:
        formula = self._formula
        equations = simplified(formula.equations, formula.results)
        varying = set(self._wrt)
        for equation in equations:
            varying |= set() if varying.isdisjoint(equation.uses) else {equation.name}
        self._pull_back(equations[-1], self.inputs[-1] if formula.output else None, varying)
        for equation in equations[-2::-1]:
            if equation.name in self._collected:
                total = self._sum(self._fresh(f"d{equation.name}"), equation.node().tensor)
                if total.terms:
                    self._pull_back(equation, self._define(total), varying)
        return [self._gradient(formula.tensors[name]) for name in self._wrt]

    def _define(self, equation: Equation) -> Tensor:
        self.cotangents.append(equation)
        return defined_tensor(equation)

    def _pull_back(self, equation: Equation, cotangent: Tensor | None, varying: set[str]) -> None:
        seeds: dict[object, Term] = {}
        for term in equation.terms:
            if term.averaged not in seeds:
                seeds[term.averaged] = self._seed(equation, term, cotangent)
            seed = seeds[term.averaged]
            for place, node in enumerate(term.nodes):
                if node.tensor.name in varying and not isinstance(node.tensor, Identity):
                    rest = (*term.nodes[:place], *term.nodes[place + 1 :], *seed.nodes)
                    found = _around(node, Term(term.coefficient * seed.coefficient, rest))
                    self._collected.setdefault(node.tensor.name, []).append(found)

    def _seed(self, equation: Equation, term: Term, cotangent: Tensor | None) -> Term:
        """Return the cotangent as a term meets it: `sym` is its own adjoint, and moves onto it."""
        if cotangent is None:
            return Term(ONE, ())
        moved = Term(ONE, (Node(cotangent, equation.output),), term.averaged)
        mean = tidied(replace(equation, terms=(moved,), split=None))
        if not mean.terms:
            return Term(ZERO, moved.nodes)
        if mean.terms[0].averaged:
            cotangent = self._define(replace(mean, name=self._fresh(f"{cotangent.name}_sym")))
        return Term(ONE, (Node(cotangent, equation.output),))

    def _sum(self, name: str, tensor: Tensor) -> Equation:
        found = self._collected.get(tensor.name, [])
        output = found[0][0] if found else tuple(f"i{axis}" for axis in range(len(tensor.shape)))
        groups = tuple(mapped(group, output.__getitem__) for group in tensor.groups)
        terms = tuple(replace(term.onto(own, output), averaged=groups) for own, term in found)
        return tidied(Equation(name, output, tensor.shape, terms))

    def _gradient(self, tensor: Tensor) -> Equation:
        total = self._sum(self._names[tensor.name], tensor)
        return replace(total, terms=total.terms or (Term(ZERO, (Node(tensor, total.output),)),))


def _around(node: Node, rest: Term) -> tuple[tuple[str, ...], Term]:
    """Return the free indices that a node leaves when it is taken out, and the term on them."""
    free: list[str] = []
    deltas = []
    for index, size in zip(node.indices, node.tensor.shape, strict=True):
        # A leg that was on a diagonal gets an index of its own, tied to the first by a delta.
        free.append(
            fresh_name(index, [*free, *node.indices, *rest.index_sizes]) if index in free else index
        )
        if free[-1] != index or index not in rest.index_sizes:
            deltas.append(Node(Identity.of(size), (index, free[-1])))
    term = replace(rest, nodes=(*deltas, *rest.nodes))
    return tuple(free), term.conjugate() if node.conjugated else term
