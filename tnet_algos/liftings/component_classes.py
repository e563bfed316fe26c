"""The classes of a lifting of T = Σ a⊗ᵏ: its colourings, with a Gaussian matrix for each colour.

Colours stand for different components, so their vectors are independent. Giving each colour
components of its own changes a norm only by a constant (de la Peña and Montgomery-Smith).
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import tnet
from tnet_algos.liftings.classes import ClassBound
from tnet_algos.liftings.colouring import check_copies, classes_of, letters, partitions
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.monomials import norm_of
from tnet_algos.liftings.signal import is_signal_term, less_signal
from tnet_algos.liftings.unit_vectors import at_unit_length, power_of, with_terms, written_out


def component_classes(lifting: Lifting, unit: Fraction) -> list[ClassBound]:
    """Return the classes in units of d^`unit`, the signal first."""
    if isinstance(lifting.network, tnet.Network):
        term = lifting.formula.terms[0].scaled(power_of("d", -unit))
        return [
            ClassBound.of(
                each.name,
                len(each.members),
                len(set(each.members[0])) == 1,
                norm_of(_decoupled(lifting, term, each.members[0])),
                colouring=each,
            )
            for each in classes_of(lifting)
        ]
    terms = written_out(lifting.formula).terms
    classes = [
        c for number, term in enumerate(terms, 1) for c in _of_term(lifting, number, term, unit)
    ]
    return sorted(classes, key=lambda each: not each.is_signal)


def cancelled_sum(lifting: Lifting, unit: Fraction) -> ClassBound | None:
    """Return all the noise as one class, if the lifting has n, with which to cancel a mean.

    That cancels across colourings. None also stands for more copies than `tnet.norm_bound` takes.
    """
    if "n" not in lifting.network.size_names:
        return None
    try:
        noise = written_out(less_signal(lifting, unit_length=False))
        scaled = with_terms(noise, (term.scaled(power_of("d", -unit)) for term in noise.terms))
        whole = ClassBound.of("sum", 1, False, norm_of(scaled))
        return whole if whole.monomials else None
    except tnet.TnetError:
        return None


def _of_term(lifting: Lifting, number: int, term: Any, unit: Fraction) -> list[ClassBound]:
    """Return the classes of a formula's term: its colourings that have one bound."""
    check_copies(copies := sum(node.source == lifting.tensor for node in term.nodes))
    may_be_signal, term = is_signal_term(lifting, term), term.scaled(power_of("d", -unit))
    alike: dict[object, list[ClassBound]] = {}
    for colours in partitions(copies):
        is_signal = set(colours) == {0} and may_be_signal
        norm = norm_of(_decoupled(lifting, term, colours))
        each = ClassBound.of(f"{number}:{letters(colours)}", 1, is_signal, norm)
        alike.setdefault((len(set(colours)) == 1, each.monomials), []).append(each)
    return [replace(same[0], members=len(same)) for same in alike.values()]


def _decoupled(lifting: Lifting, term: Any, colours: Sequence[int]) -> tnet.Formula:
    """Return a coloured term with a factor for each leg of T, in the order of the legs."""
    names = [lifting.unused(letter) for letter in letters(sorted(set(colours))).upper()]
    matrices = [tnet.Tensor(name, ("d", "n")) for name in names]
    sums = [lifting.unused(f"r{name}") for name in names]
    nodes, remaining = [], iter(colours)
    for node in term.nodes:
        if node.source == lifting.tensor:
            tensor, summed = matrices[colour := next(remaining)], sums[colour]
            nodes += [replace(node, tensor=tensor, indices=(i, summed)) for i in node.indices]
        else:
            nodes.append(node)
    formula = lifting.formula
    term = at_unit_length(replace(term, nodes=tuple(nodes)), names, formula.output)
    # A colour that was all squared lengths only counts the components.
    term = term.scaled(power_of("n", len(set(names) - {node.source for node in term.nodes})))
    inputs = (*matrices, *formula.inputs)
    return with_terms(formula, [term], inputs=inputs, sizes=("n",))
