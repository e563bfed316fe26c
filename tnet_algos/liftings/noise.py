"""Where a lifting's noise comes from: the spectral norm of each class of colourings."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import tnet
from tnet.table import Table
from tnet_algos.arrays import checks
from tnet_algos.inputs.planted import planted
from tnet_algos.liftings.analysis import check_analysable
from tnet_algos.liftings.bounds import NoiseBound, bound_if_covered
from tnet_algos.liftings.colouring import Colouring, classes_of
from tnet_algos.liftings.definition import Lifting, LiftingLike
from tnet_algos.liftings.spectra import spectral_norm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LANCZOS_VECTORS = 25
MOST_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class ColouringNorms:
    """The `norms` (classes, sizes) of the `classes` at the `sizes`, which are pairs (d, n)."""

    classes: tuple[Colouring, ...]
    sizes: tuple[tuple[int, int], ...]
    norms: np.ndarray
    bound: NoiseBound | None = None

    @property
    def exponents(self) -> np.ndarray | None:
        """The slope of each class's log norm against log d, if there are several d."""
        dims = [dim for dim, _ in self.sizes]
        if len(set(dims)) < 2:
            return None
        return np.polyfit(np.log(dims), np.log(np.maximum(self.norms, 1e-300)).T, 1)[0]

    @property
    def derived(self) -> np.ndarray | None:
        """Each class's power of d by `noise_bound`, at the last size's log n / log d."""
        if self.bound is None or not self.sizes:
            return None
        dim, rank = self.sizes[-1]
        powers = (each.exponent(math.log(rank, dim)) for each in self.bound.classes)
        return np.array([float(power + self.bound.unit) for power in powers])

    def table(self) -> Table:
        """Return the report."""
        header = ["colouring", "members", *(f"d={dim}, n={rank}" for dim, rank in self.sizes)]
        rows = [
            [each.name + " (signal)" * (not place), str(len(each.members))]
            + [f"{norm:.3f}" for norm in self.norms[place]]
            for place, each in enumerate(self.classes)
        ]
        for heading, powers in (("grows as", self.exponents), ("derived", self.derived)):
            if powers is not None:
                header.append(heading)
                rows = [[*row, f"d^{power:.2f}"] for row, power in zip(rows, powers, strict=True)]
        title = ["The spectral norm of each class of colourings, on all tensors."]
        notes = ["One letter per copy of T, in the order written; equal letters share a component."]
        notes += ["derived: the growth for large d, up to logarithms."] * (self.derived is not None)
        return Table(header, rows, "lr", title, notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data, fit for JSON."""
        return {
            "sizes": [list(size) for size in self.sizes],
            "classes": [
                {"name": c.name, "members": list(map(list, c.members))} for c in self.classes
            ],
            "norms": self.norms.tolist(),
            "exponents": None if self.exponents is None else self.exponents.tolist(),
            "derived": None if self.derived is None else self.derived.tolist(),
        }

    def plot(self) -> Figure:
        """Draw the signal and the largest classes, with their norms at the last size."""
        from tnet_algos.liftings.plots import colouring_gallery

        return colouring_gallery(self)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def colouring_norms(
    lifting: LiftingLike,
    sizes: Iterable[tuple[int, int]],
    *,
    draws: int = 3,
    rng: checks.Seed = None,
    progress: Callable[[str], None] | None = None,
) -> ColouringNorms:
    """Measure the spectral norm of each class of colourings, on random unit components.

    Parameters
    ----------
    lifting : str, path, tnet.Network or networkx.Graph
        With at most 8 copies of T.
    sizes : iterable of (int, int)
        Pairs (d, n). With several d, each class's growth exponent is fitted.
    draws : int
        Each norm is the geometric mean over so many instances, as single ones scatter widely.
    rng, progress
        As in `decompose`.

    Returns
    -------
    ColouringNorms
        It prints as a table, and has ``classes``, ``norms`` (classes, sizes), ``exponents``
        (classes,), the ``derived`` ones beside them, and ``plot()``.

    Examples
    --------
    >>> import tnet_algos
    >>> found = tnet_algos.colouring_norms("ge_ma", [(6, 6), (12, 12)], rng=0)
    >>> [each.name for each in found.classes], found.norms.shape
    (['aa', 'ab'], (2, 2))
    """
    checked, generator = Lifting.of(lifting), checks.checked_rng(rng)
    checked.check_square("analysed")
    try:
        pairs = tuple((dim, rank) for dim, rank in sizes)
    except (TypeError, ValueError):
        raise tnet.TnetError("sizes lists pairs (d, n), as in [(8, 12), (16, 24)].") from None
    for dim, rank in pairs:
        check_analysable(checked, dim, rank, _LANCZOS_VECTORS)
    classes = tuple(classes_of(checked))
    norms = np.ones((len(classes), len(pairs)))
    repeats = range(checks.checked_count(draws, "draws", MOST_DRAWS))
    for (column, (dim, rank)), draw in itertools.product(enumerate(pairs), repeats):
        truth = planted(dim, rank, order=checked.order, rng=generator)
        gaussians = checked.arrays(truth.tensor, generator)
        del gaussians[checked.tensor]
        for row, each in enumerate(classes):
            if progress is not None:
                progress(f"d = {dim}, draw {draw + 1}: colouring {row + 1} of {len(classes)}")
            norm = spectral_norm(
                each.operator(truth.factors, gaussians), generator, symmetric=checked.is_mirrored
            )
            norms[row, column] *= norm ** (1 / draws)
    return ColouringNorms(classes, pairs, norms, bound_if_covered(checked))
