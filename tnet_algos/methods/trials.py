"""One measurement of a lifting on a random tensor, under either model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tnet import TnetError
from tnet_algos.arrays import limits
from tnet_algos.inputs.planted import SPIKED, planted
from tnet_algos.inputs.problems import FLOAT64_TOL
from tnet_algos.liftings.analysis import check_analysable
from tnet_algos.liftings.definition import Lifting, LiftingLike
from tnet_algos.liftings.measurement import SpikedMatrices, component_noise
from tnet_algos.liftings.signal import check_signal
from tnet_algos.liftings.spectra import ROUGH_VECTORS
from tnet_algos.liftings.sweep_table import NOISE
from tnet_algos.methods.lifted import first_candidates
from tnet_algos.multistart.task import Policy, Task
from tnet_algos.networks.resources import Resources
from tnet_algos.spectral.candidates import found_count, random_subspace
from tnet_algos.spectral.recipe import Recipe, RoundingLike
from tnet_algos.targets.frames import Frame


class Reading(NamedTuple):
    """A measured `value`, and that of its `control` if it has one."""

    value: float
    control: float = 0.0


@dataclass(frozen=True)
class Trial:
    """How a `lifting` is measured. With a `recipe` it is what is found, and otherwise the noise."""

    lifting: Lifting
    model: str
    recipe: Recipe | None
    resources: Resources

    @classmethod
    def of(
        cls,
        lifting: LiftingLike,
        model: str,
        measure: str,
        rounding: RoundingLike,
        resources: Resources,
    ) -> Trial:
        """Return the trial of a user's lifting, or refuse one that cannot be measured so."""
        if measure == NOISE:
            if rounding is not None:
                raise TnetError('The noise needs no rounding. Drop it, or use measure="found".')
            check_signal(checked := Lifting.of(lifting))
            return cls(checked, model, None, resources)
        rounding = _top_direction if model == SPIKED and rounding is None else rounding
        # A spiked tensor is not whitened, so any wiring will do.
        recipe = Recipe.of(lifting, rounding, whitened=model != SPIKED)
        return cls(recipe.lifting, model, recipe, resources)

    def check_size(self, dim: int, level: float) -> None:
        """Refuse sizes at which the tensor or the eigensolver's vectors would not fit."""
        rank = 1 if self.model == SPIKED else int(level)
        if self.recipe or self.model == SPIKED:
            limits.check_entries((dim,) * self.lifting.order, "The planted tensor")
        check_analysable(self.lifting, dim, rank, ROUGH_VECTORS + rank * bool(self.recipe))

    def run(self, dim: int, level: float, seed: int) -> Reading:
        """Return the measurement on the tensor of a seed, at a rank or a strength."""
        lifting, rng = self.lifting, np.random.default_rng(seed)
        if self.model == SPIKED:
            return self._of_spike(dim, level, rng)
        if self.recipe is None:
            return Reading(
                component_noise(lifting, dim, int(level), rng, self.resources.memory_limit)
            )
        truth = planted(dim, rank := int(level), order=lifting.order, rng=rng)
        target = Frame.identity(truth.tensor).target
        task = Task(target, None, rank, Policy(FLOAT64_TOL), rng, self.resources)
        found = (first_candidates(self.recipe, task, control=control) for control in (False, True))
        return Reading(*(found_count(each, truth.factors) / rank for each in found))

    def _of_spike(self, dim: int, strength: float, rng: np.random.Generator) -> Reading:
        truth = planted(dim, model=SPIKED, strength=strength, order=self.lifting.order, rng=rng)
        is_found = self.recipe is not None
        matrices = SpikedMatrices.of(
            self.lifting, truth, rng, self.resources.memory_limit, is_found
        )
        if self.recipe is None:
            return Reading(matrices.noise(rng) / matrices.signal(rng))
        _, top = matrices.top_eigenpairs(1, rng)
        bases = top, random_subspace(top.shape[:-1], 1, rng)
        return Reading(*(found_count(self.recipe.rounded(b, rng), truth.factors) for b in bases))


def _top_direction(basis: np.ndarray, _: np.random.Generator) -> np.ndarray:
    """Return the vector whose power is nearest to one tensor: its unfolding's top singular one."""
    unfolding = basis.reshape(len(basis), -1)
    return np.linalg.eigh(unfolding @ unfolding.T)[1][:, -1:]
