"""Gradients, in reverse mode: that of a term is the same term with one node taken out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from tnet.network.arithmetic import apart_from
from tnet.network.coefficient import ONE, ZERO
from tnet.network.formula import Equation, Formula, Term, checked_tensors
from tnet.network.graph import Network, Node, fresh_name
from tnet.network.groups import mapped
from tnet.network.simplify import as_written, defined_tensor, simplified, tidied
from tnet.network.tensor import Identity, Tensor

_MOST_WRITTEN_OUT = 16  # nodes to take out of one term; so far, merging like terms may save more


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
    derivation, wanted = Derivation(source, tuple(names), bool(value)), set(names)
    counts = (sum(node.tensor.name in wanted for node in term.nodes) for term in source.terms)
    if max(counts, default=0) > _MOST_WRITTEN_OUT:
        return LargeGradient.derived(derivation)
    return derivation.formula()


class Derivation(NamedTuple):
    """The arguments of `grad`."""

    source: Formula
    wrt: tuple[str, ...]
    value: bool

    def formula(self) -> Formula:
        """Return the gradient, with one term for each node that is taken out."""
        tape = _Tape(self)
        gradients = tape.gradients()
        equations = as_written((*self.source.equations, *tape.cotangents, *gradients), tape.results)
        return replace(self.source, inputs=tape.inputs, equations=equations, results=tape.results)

    def __str__(self) -> str:
        return f"# {'The value and the' if self.value else 'The'} gradient of:\n{self.source}"


class LargeGradient(Formula):
    """A gradient that is written out only if its equations are read, as they grow as the square.

    The planner does not read them. It orders the source, and differentiates that step by step.
    """

    derivation: Derivation

    def __new__(cls, *fields: Any, **named: Any) -> Any:
        """Make a plain formula if fields are given, as `dataclasses.replace` does."""
        return Formula(*fields, **named) if fields or named else super().__new__(cls)

    @classmethod
    def derived(cls, derivation: Derivation) -> "LargeGradient":
        """Return the gradient that `derivation` asks for."""
        made, tape, source = cls.__new__(cls), _Tape(derivation), derivation.source
        vars(made).update(inputs=tape.inputs, results=tape.results, derivation=derivation)
        vars(made).update(starred=source.starred, sizes=source.sizes, declared=source.declared)
        return made

    @cached_property
    def equations(self) -> tuple[Equation, ...]:
        """The equations, written out."""
        return self.derivation.formula().equations

    @property
    def most_nodes(self) -> int:
        """The nodes of the source's largest term."""
        return self.derivation.source.most_nodes

    @property
    def has_fractions(self) -> bool:
        """Whether the source has fractions, or a gradient is a mean over a symmetry."""
        source, wrt, _ = self.derivation
        return source.has_fractions or any(self.tensors[name].groups for name in wrt)

    def check_coefficients(self, sizes: Mapping[str, int]) -> None:
        """Refuse sizes at which a coefficient of the source has no value."""
        self.derivation.source.check_coefficients(sizes)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, LargeGradient) and other.derivation == self.derivation:
            return True
        return isinstance(other, Formula) and replace(self) == replace(other)

    def __hash__(self) -> int:
        return hash(replace(self))


def in_brief(item: Network | Formula) -> Network | Formula | Derivation:
    """Return something that stands for a network or formula, and is quick to print and to hash."""
    return item.derivation if isinstance(item, LargeGradient) else item


class _Tape:
    """Walks the equations backwards, and collects for each tensor the terms of its gradient."""

    def __init__(self, derivation: Derivation) -> None:
        formula, wrt, value = derivation
        self._formula, self._wrt = formula, wrt
        self._taken = {*formula.tensors, *(equation.name for equation in formula.equations)}
        self._collected: dict[str, list[tuple[tuple[str, ...], Term]]] = {}
        self.inputs = formula.inputs
        self.cotangents: list[Equation] = []
        if formula.output:
            self.inputs += (Tensor(self._fresh("cotangent"), formula.shape),)
        self._names = {name: self._fresh(f"d{name}") for name in wrt}
        self.results = (*formula.results * value, *self._names.values())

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
