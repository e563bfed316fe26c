"""Counts under Poisson's likelihood, which needs only the nonzeros and the fit's total.

The factors of several fits are given as one array of shape (side, fits, rank) for each axis.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tnet_algos.arrays.entries import Entries
from tnet_algos.model import formulas
from tnet_algos.model.components import Model
from tnet_algos.model.formulas import Form
from tnet_algos.targets.dense import Dense, Masked
from tnet_algos.targets.frames import Block, Frame
from tnet_algos.targets.sparse import SCATTERED, Sparse
from tnet_algos.targets.target import Target

Vectors = Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class Counts:
    """Some tensors whose `values` (places, tensors) lie at the same `places`.

    The `frame` leads back from their scale to that of the target that they are made from.
    `selector` has a 1 at each place's number and coordinates. Only the entries `known` count.
    """

    frame: Frame
    places: Entries
    selector: Any
    values: np.ndarray
    known: np.ndarray | None

    @classmethod
    def of(cls, target: Target, exponent: int) -> Counts:
        """Return the counts that are a target times a power of two."""
        assert isinstance(target, Dense | Masked | Sparse)
        places = target.entries if isinstance(target, Sparse) else Entries.of(target.tensor)
        known = target.known.astype(float) if isinstance(target, Masked) else None
        values = np.ldexp(places.values, exponent)[:, None]
        scale, factors = 2 ** (exponent / target.model.degree), range(len(target.model.dims))
        forth: dict[int, Block] = dict.fromkeys(factors, scale)
        back: dict[int, Block] = dict.fromkeys(factors, 1 / scale)
        frame = Frame.identity(target).then(target, forth, back)
        return cls(frame, places, places.selector(), values, known)

    @property
    def model(self) -> Model:
        """The form of their components."""
        return self.frame.target.model

    @property
    def are_whole(self) -> bool:
        """Whether all are whole numbers, and so stand for events."""
        return not (self.values % 1).any() and self.values.max(initial=0) < 2**53

    def sweep_cost(self, rank: int) -> int:
        """Return the multiplications that take as long as a step of one fit."""
        hidden = 0 if self.known is None else self.known.size
        return rank * (SCATTERED * (len(self.values) + self.model.height) + hidden)

    def means(self, vectors: Vectors) -> np.ndarray:
        """Return each fit's value at each place."""
        return formulas.kernel(formulas.at_places, self._form)(self.selector, *vectors)

    def slopes(self, axis: int, ratios: np.ndarray, vectors: Vectors) -> np.ndarray:
        """Return the MTTKRP along an axis of each fit's own `ratios` at the places."""
        kernel = formulas.kernel(formulas.from_places, self._form, axis)
        return kernel(self.selector, *vectors[:axis], *vectors[axis + 1 :], ratios)

    def exposures(self, axis: int, units: Vectors) -> np.ndarray | float:
        """Return the share of each component that is known in each slice along an axis.

        The vectors add up to 1.
        """
        if self.known is None:
            return 1.0
        named = {f"V{k}": u.reshape(len(u), -1) for k, u in enumerate(units) if k != axis}
        kernel = formulas.kernel(formulas.contracted_but, self._form, axis)
        return kernel(T=self.known, **named).reshape(units[axis].shape)

    def known_shares(self, units: Vectors) -> np.ndarray:
        """Return the share of each component that is known, of shape (fits, rank)."""
        return (units[0] * self.exposures(0, units)).sum(axis=0)

    def deviances(self, means: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Return 2 Σ (t log(t/m) − t + m), from means of shape (places, tensors, starts)."""
        logs = (self.values.T[:, None] @ np.log(means).swapaxes(0, 1))[:, 0]
        return 2 * (self._saturated[:, None] + totals - logs)

    @cached_property
    def _saturated(self) -> np.ndarray:
        values = self.values
        return (values * np.log(np.where(values > 0, values, 1)) - values).sum(axis=0)

    def dispersion(self, residual: float) -> float:
        """Return the variance about a fit with this relative residual, over Poisson's."""
        if not self.are_whole:
            return 0.0
        return float(residual**2 * np.square(self.values).sum() / self.values.sum())

    def marginals(self, rank: int) -> np.ndarray:
        """Return a column along the sums of the slices, with one part in `rank` of the total."""
        model, values = self.model, self.values.mean(axis=1)
        axes = (group[0] for group in model.form.groups)
        sums = [np.bincount(self.places.coords[k], values, model.shape[k]) for k in axes]
        total = values.sum()
        shares = np.concatenate([*(own / total for own in sums), [1.0] * model.form.signed])
        return shares[:, None] * (total / rank) ** (1 / model.degree)

    def thinned(self, folds: int, rng: np.random.Generator) -> np.ndarray:
        """Return the values in each fold, with each event in one at random. Mirror images agree."""
        parts = rng.multinomial(self.values[:, 0].astype(np.int64), np.full(folds, 1 / folds))
        return parts[self.places.mirror_classes(self.model.form.groups)].astype(float)

    @property
    def _form(self) -> Form:
        return self.model.form.without_symmetry
