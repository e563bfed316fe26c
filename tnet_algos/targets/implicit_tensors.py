"""Symmetric tensors that are given by a formula, and formed only where that is cheaper."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import tnet
from tnet_algos.arrays import checks, limits
from tnet_algos.arrays.algebra import symmetric_part
from tnet_algos.arrays.labels import Labels
from tnet_algos.model import formulas
from tnet_algos.model.formulas import Form
from tnet_algos.networks.resources import Resources
from tnet_algos.targets.unformed import Summand, total

_CALLS_OF_A_FIT = 1000
_SMALL = 2**20  # entries, which are formed whatever it costs: the dense methods can do more


class Implicit:
    """A tensor that is not held as an array. Made by `implicit` or `moments`.

    ``numpy.asarray`` forms it, within the limit on dense tensors.

    Attributes
    ----------
    shape : tuple of int
    """

    def __init__(self, formula: tnet.Formula, arrays: Mapping[str, np.ndarray], dim: int) -> None:
        self._source, self._arrays = formulas.source_of(str(formula)), arrays
        self.shape = (dim,) * len(formula.shape)
        self._labels: Labels = {}

    def _summands(self, resources: Resources) -> Sequence[Summand]:
        return [Written(self._source, Form((0,) * len(self.shape)), self._arrays, resources)]

    def _is_worth_forming(self, columns: int) -> bool:
        """Tell whether the planner would form the tensor, for a fit with so many columns."""
        entries = self.shape[0] ** len(self.shape)
        if not _SMALL < entries <= limits.MOST_ENTRIES:
            return entries <= _SMALL
        gradient = formulas.gradient(Form((0,) * len(self.shape)), self._source)
        held = {f"{name}_": array for name, array in self._arrays.items()}
        sizes = {"n": columns, **_sizes(gradient, held)}
        # As float16, the plan is not packed, and so shows T at its full size.
        plan = tnet.plan(
            gradient, sizes, cost="time", bound=held, calls=_CALLS_OF_A_FIT, dtype=np.float16
        )
        return any(step.once and step.memory(**sizes) >= entries for step in plan.steps)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        limits.check_entries(self.shape, "The tensor")
        return np.asarray(formed(self._summands(Resources())), dtype)

    def __repr__(self) -> str:
        return f"<implicit tensor of shape {self.shape}>"


def _sizes(formula: tnet.Formula, arrays: Mapping[str, np.ndarray]) -> dict[str, int]:
    pairs = (zip(formula.tensors[name].shape, a.shape, strict=True) for name, a in arrays.items())
    return {size: length for each in pairs for size, length in each if isinstance(size, str)}


def formed(summands: Sequence[Summand], basis: np.ndarray | None = None) -> np.ndarray:
    """Return the entries of a sum, with the matrix `basis` applied on every axis if given."""
    if basis is None:
        return np.ascontiguousarray(total(summands, formulas.itself))
    return symmetric_part(total(summands, formulas.in_basis, 0, P=basis))


class Written:
    """A `Summand` that is a formula with its arrays. For a cluster they are bound."""

    def __init__(
        self, source: str, form: Form, arrays: Mapping[str, np.ndarray], resources: Resources
    ) -> None:
        self._source, self._form, self._resources = source, form, resources
        self._arrays = {f"{name}_": array for name, array in arrays.items()}
        self._bound = cache(self._bind)

    def _bind(self, write: Callable[..., Any], *more: int) -> tnet.Kernel:
        limit, client = self._resources.memory_limit, self._resources.client
        formula = write(self._form, *more, self._source)
        kernel = tnet.compile(formula, memory_limit=limit, client=client, check_symmetry=False)
        return kernel if client is None else kernel.bind(**self._held(kernel))

    def _held(self, kernel: tnet.Kernel) -> dict[str, np.ndarray]:
        return {name: a for name, a in self._arrays.items() if name in kernel.network.tensors}

    def evaluate(self, write: Callable[..., Any], *more: int, **arrays: np.ndarray) -> Any:
        """See `Summand`."""
        kernel = self._bound(write, *more)
        return kernel(**arrays, **(self._held(kernel) if self._resources.client is None else {}))


def implicit(formula: tnet.Network | tnet.Formula | str, /, **arrays: ArrayLike) -> Implicit:
    """Return the tensor of a formula, for `decompose`, without forming it.

    Parameters
    ----------
    formula : tnet.Network, tnet.Formula or str
        With one result, of order 3 to 6, that is symmetric.
    **arrays : array_like
        One real array for each of its tensors. They are not copied: leave them unchanged.

    Returns
    -------
    Implicit

    Examples
    --------
    >>> import numpy as np, tnet_algos
    >>> A = np.random.default_rng(0).normal(size=(600, 3))
    >>> T = tnet_algos.implicit("tensor A[d, r]; T[a, b, c] = A[a, s] A[b, s] A[c, s]", A=A)
    >>> tnet_algos.score(tnet_algos.decompose(T, rng=0), A).recovered()
    3
    """
    written = tnet.parse(formula) if isinstance(formula, str) else formula
    tnet.compile(written)  # refuses anything else
    whole = tnet.Formula.of(written)
    if whole.sizes:
        raise tnet.TnetError(
            f"The sizes come from the arrays here, and the formula declares {whole.sizes[0]} by "
            "itself. Remove the size line, and write numbers for the sizes that no tensor has."
        )
    if wrong := set(arrays).symmetric_difference(whole.tensors):
        raise tnet.TnetError(
            f"Pass one array for each of {', '.join(whole.tensors)}, by name: "
            f"{', '.join(sorted(wrong))} is missing or unknown."
        )
    checked = {name: checks.real_array(array, name, finite=True) for name, array in arrays.items()}
    checked = {name: np.asarray(array, np.float64) for name, array in checked.items()}
    tnet.compile(whole).check(**checked)
    sizes = _sizes(whole, checked)
    shape = tuple(sizes[size] if isinstance(size, str) else size for size in whole.shape)
    if len(set(whole.shape)) != 1 or not 3 <= len(shape) <= limits.MOST_ORDER or not shape[0]:
        raise tnet.TnetError(
            f"The formula's result has the sizes {whole.shape}, but decompose takes 3 to 6 axes "
            "of one size. For any other shape, compile it and pass the array to cp."
        )
    if isinstance(side := whole.shape[0], int):
        whole = whole.renamed({}, {side: "d" + "d" * max(map(len, whole.size_names), default=0)})
    return Implicit(whole, checked, shape[0])
