"""The formulas of a fit, written for one order and symmetry; `tnet.grad` derives the rest.

For the symmetric cube, the loss is networks/fit_loss.tn. The factors are B0, B1, ..., a change in
them V0, V1, ..., and M is the sum of the components.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import tnet

_LETTERS, _NEW_LETTERS = "abcdef", "ijklmp"
MANY_CALLS = 50  # about what a Newton step's solver makes of one binding, or a search of a kernel
DESCENT_CALLS = 300  # and what a descent makes of its loss


@dataclass(frozen=True)
class Form:
    """Components with the factor `axes[k]` on axis k.

    If every factor stands an even number of times, one more, with no axis, holds their signs.
    """

    axes: tuple[int, ...]

    @cached_property
    def signed(self) -> bool:
        """Whether the signs need a factor of their own."""
        return not any(self.axes.count(factor) % 2 for factor in self.axes)

    @cached_property
    def groups(self) -> list[list[int]]:
        """The axes of each factor that has any."""
        return [
            [k for k, f in enumerate(self.axes) if f == own] for own in range(max(self.axes) + 1)
        ]

    @property
    def without_symmetry(self) -> "Form":
        """The form of the same order with a factor for each axis."""
        return Form(tuple(range(len(self.axes))))

    def names(self, family: str = "B") -> list[str]:
        """Return the names of a family of factors."""
        return [f"{family}{factor}" for factor in range(len(self.groups) + self.signed)]

    @cached_property
    def legs(self) -> str:
        """The indices of the whole tensor."""
        return ", ".join(_LETTERS[: len(self.axes)])

    def declared(self, name: str) -> str:
        """Return the declaration of a tensor with this symmetry."""
        symmetry = "".join(f" symmetric{tuple(group)}" for group in self.groups if group[1:])
        return f"tensor {name}[{', '.join(f'd{factor}' for factor in self.axes)}]{symmetry}"

    def factors(self, *families: str) -> list[str]:
        """Return the declarations of families of factors."""
        sizes = [f"d{factor}, n" for factor in range(len(self.groups))] + ["n"] * self.signed
        return [
            f"tensor {n}[{s}]" for f in families for n, s in zip(self.names(f), sizes, strict=True)
        ]

    def components(self, changed: int | None = None) -> str:
        """Return the product that is M, with V in place of the first copy of a `changed` factor."""
        slots = [*((f, f"{_LETTERS[k]}, r") for k, f in enumerate(self.axes))]
        slots += [(len(self.groups), "r")] * self.signed
        first = next((place for place, (f, _) in enumerate(slots) if f == changed), None)
        return " ".join(
            f"{'V' if p == first else 'B'}{f}[{legs}]" for p, (f, legs) in enumerate(slots)
        )

    def derivative(self, term: Callable[[int], str]) -> str:
        """Return the sum over the factors of a term in which one has changed, times its copies."""
        powers = [len(group) for group in self.groups] + [1] * self.signed
        return " + ".join(f"{power} {term(factor)}" for factor, power in enumerate(powers))


def _parsed(*lines: str | Iterable[str]) -> tnet.Network | tnet.Formula:
    return tnet.parse(
        "\n".join(x for each in lines for x in ([each] if isinstance(each, str) else each))
    )


def sum_of_components(form: Form) -> tnet.Network | tnet.Formula:
    """Return M."""
    return _parsed(form.factors("B"), f"M[{form.legs}] = {form.components()}")


def loss(form: Form) -> tnet.Formula:
    """Return ‖T − M‖²/2 less its constant, and its gradients.

    M has some degree p in B0, so ⟨dB0, B0⟩ = p (‖M‖² − ⟨T, M⟩) by Euler's theorem. With the value
    taken from that, only the gradients read the Gram matrices, which may then be fused away.
    """
    inner = f"T[{form.legs}] {form.components()}"
    grams = [f"G{f}[r, s] = B{f}[a, r] B{f}[a, s]" for f in range(len(form.groups))]
    signs = [f"B{len(form.groups)}[{index}]" for index in "rs" * form.signed]
    overlap = " ".join([*(f"G{factor}[r, s]" for factor in form.axes), *signs])
    inputs = [form.declared("T"), *form.factors("B")]
    slopes = tnet.grad(_parsed(inputs, grams, f"loss[] = 1/2 {overlap} - {inner}"), form.names())
    value = f"loss[] = 1/{2 * len(form.groups[0])} dB0[a, r] B0[a, r] - 1/2 {inner}"
    results = f"return loss, {', '.join(form.names('dB'))}"
    return tnet.Formula.of(_parsed(inputs, map(str, slopes.equations), value, results))


def tangent(form: Form) -> tnet.Network | tnet.Formula:
    """Return J V."""
    groups = "".join(f" | {', '.join(_LETTERS[k] for k in g)}" for g in form.groups if g[1:])
    total = form.derivative(form.components)
    return _parsed(
        form.factors("B", "V"), f"M[{form.legs}] = {f'sym({total}{groups})' if groups else total}"
    )


def inner_product(form: Form) -> tnet.Network | tnet.Formula:
    """Return ⟨T, M⟩."""
    equation = f"inner[] = T[{form.legs}] {form.components()}"
    return _parsed(form.declared("T"), form.factors("B"), equation)


def gradient(form: Form, source: str = "") -> tnet.Formula:
    """Return the gradients of ⟨T, M⟩. `source` is the text that defines T, if it is no array."""
    equation = f"inner[] = T[{form.legs}] {form.components()}"
    return tnet.grad(
        _parsed(source or form.declared("T"), form.factors("B"), equation), form.names()
    )


def hessian(form: Form, source: str = "") -> tnet.Formula:
    """Return the Hessian of ⟨T, M⟩ times V."""
    equation = f"inner[] = T[{form.legs}] ({form.derivative(form.components)})"
    return tnet.grad(
        _parsed(source or form.declared("T"), form.factors("B", "V"), equation), form.names()
    )


def gram(form: Form, factor: int) -> tnet.Network | tnet.Formula:
    """Return the unfolding along one of a factor's axes, times its transpose."""
    own = _LETTERS[form.axes.index(factor)]
    # Packing the other axes would move as many entries as it saves.
    declaration = form.declared("T").partition(" symmetric")[0]
    return _parsed(declaration, f"G[{own}, z] = T[{form.legs}] T[{form.legs.replace(own, 'z')}]")


def _slice_component(form: Form, column: str) -> str:
    return " ".join(f"B{k}[{_LETTERS[k]}, {column}]" for k in form.axes[1:])


def slice_products(form: Form) -> tnet.Network | tnet.Formula:
    """Return each slice along the first axis times each component; the form has no symmetry."""
    equation = f"Y[a, r] = T[{form.legs}] {_slice_component(form, 'r')}"
    return _parsed(form.declared("T"), form.factors("B")[1:], equation)


def slice_gram(form: Form) -> tnet.Network | tnet.Formula:
    """Return the overlaps of the components within one such slice, where W is 1."""
    declaration, legs = form.declared("W").replace("d0, ", ""), form.legs.removeprefix("a, ")
    equation = f"G[r, s] = W[{legs}] {_slice_component(form, 'r')} {_slice_component(form, 's')}"
    return _parsed(declaration, form.factors("B")[1:], equation)


def in_basis(form: Form, factor: int, source: str = "") -> tnet.Network | tnet.Formula:
    """Return T with the matrix P applied on each axis of a factor."""
    legs = [(_NEW_LETTERS if f == factor else _LETTERS)[k] for k, f in enumerate(form.axes)]
    maps = " ".join(f"P[{_NEW_LETTERS[k]}, {_LETTERS[k]}]" for k in form.groups[factor])
    equation = f"moved[{', '.join(legs)}] = T[{form.legs}] {maps}"
    return _parsed(source or form.declared("T"), f"tensor P[n, d{factor}]", equation)


def itself(form: Form, source: str) -> tnet.Network | tnet.Formula:
    """Return T."""
    return _parsed(source)


def contracted_but(form: Form, axis: int, source: str = "") -> tnet.Network | tnet.Formula:
    """Return T with the columns of V0, V1, ... on all its axes but one: an MTTKRP."""
    others = [k for k in range(len(form.axes)) if k != axis]
    vectors = " ".join(f"V{k}[{_LETTERS[k]}, r]" for k in others)
    return _parsed(
        source or form.declared("T"),
        (f"tensor V{k}[d{form.axes[k]}, n]" for k in others),
        f"Y[{_LETTERS[axis]}, r] = T[{form.legs}] {vectors}",
    )


def as_components(form: Form) -> str:
    """Return the source in which T is the sum of m components C."""
    factors = (line.replace("n]", "m]") for line in form.factors("C"))
    return "\n".join([*factors, f"T[{form.legs}] = {form.components().replace('B', 'C')}"])


def _of_fits(form: Form, axes: Iterable[int]) -> tuple[list[str], str]:
    """Return the declarations and the product of a selector P, and of the fits' vectors."""
    selector = form.declared("P").replace("[", "[places, ")
    vectors = {f"tensor B{k}[d{k}, m, n]": f"B{k}[{_LETTERS[k]}, s, r]" for k in axes}
    return [selector, *vectors], " ".join([f"P[z, {form.legs}]", *vectors.values()])


def at_places(form: Form) -> tnet.Network | tnet.Formula:
    """Return the value of each fit s at each place z that P selects. The form has no symmetry."""
    declarations, product = _of_fits(form, form.axes)
    return _parsed(declarations, f"Y[z, s] = {product}")


def from_places(form: Form, axis: int) -> tnet.Network | tnet.Formula:
    """Return each fit's MTTKRP along an axis, of a tensor that has the values W at those places."""
    declarations, product = _of_fits(form, (k for k in form.axes if k != axis))
    return _parsed(
        declarations, "tensor W[places, m]", f"Y[{_LETTERS[axis]}, s, r] = {product} W[z, s]"
    )


@cache
def kernel(
    write: Callable[..., tnet.Network | tnet.Formula],
    form: Form,
    *more: int,
    calls: int = MANY_CALLS,
) -> tnet.Kernel:
    """Return the kernel of one of these formulas. They are written in their best shape."""
    return tnet.compile(write(form, *more), calls=calls, budget=0, check_symmetry=False)


@cache
def searched_kernel(
    write: Callable[..., tnet.Network | tnet.Formula], form: Form, *more: int, source: str
) -> tnet.Kernel:
    """Return the kernel of one with a `source`, for which the planner must find the best shape."""
    return tnet.compile(write(form, *more, source), check_symmetry=False)


@cache
def source_of(text: str) -> str:
    """Return a formula's text as the definition of T, with names that ours cannot clash with.

    Its tensors and sizes get an underscore, but for the size of its axes, which becomes d0.
    """
    formula = tnet.Formula.of(tnet.parse(text))
    names = [*formula.tensors, *(each.name for each in formula.equations)]
    sizes = {size: f"{size}_" for size in formula.size_names} | {formula.shape[0]: "d0"}
    own = formula.renamed({name: f"{name}_" for name in names}, sizes)
    legs = ", ".join(_LETTERS[: len(own.shape)])
    # The last equation may have a tensor's name, and is the last no more.
    name = "result" if own.name in own.tensors else own.name
    equations = (replace(e, name=name) if e.name == own.name else e for e in own.equations)
    return "\n".join([*map(str, (*own.inputs, *equations)), f"T[{legs}] = {name}[{legs}]"])


@cache
def mttkrp(axes: tuple[int, ...], kept: tuple[int, ...], is_partial: bool) -> tnet.Kernel:
    """Return the kernel of a matricised tensor times a Khatri-Rao product, for several tensors t.

    Each vector r of the factors is contracted with all the `axes` that are not `kept`. A tensor
    that `is_partial` is an earlier such product, and has a slice of its own for each r.
    """
    own = ["r"] * is_partial + [_LETTERS[k] for k in axes]
    others = [k for k in axes if k not in kept]
    product = " ".join(f"B{k}[t, r, {_LETTERS[k]}]" for k in others)
    formula = _parsed(
        f"tensor T[m, {'n, ' * is_partial}{', '.join(f'd{k}' for k in axes)}]",
        (f"tensor B{k}[m, n, d{k}]" for k in others),
        f"M[t, r, {', '.join(_LETTERS[k] for k in kept)}] = T[t, {', '.join(own)}] {product}",
    )
    return tnet.compile(formula, budget=0, native=False)
