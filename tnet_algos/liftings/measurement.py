"""One lifting on one random tensor: its noise over its signal, with no matrix formed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

import tnet
from tnet_algos.arrays.algebra import normalised
from tnet_algos.inputs.planted import Planted
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.signal import less_signal, signal_eigenvalue, signal_sign
from tnet_algos.liftings.spectra import ROUGH_VECTORS, eigenpairs, rough_norm, self_adjoint
from tnet_algos.liftings.spiked import Spiked

Limit = int | str | None

_APPLICATIONS = 100  # about what Lanczos takes for the top eigenvalues


def component_noise(
    lifting: Lifting, dim: int, rank: int, rng: np.random.Generator, memory_limit: Limit
) -> float:
    """Return ‖M − signal‖ on all tensors, over the signal's typical eigenvalue.

    T is a definition in the formula, so the planner forms it only if that is cheaper than going
    through its components.
    """
    components = normalised(rng.standard_normal((dim, rank), np.float32))
    gaussians = {name: rng.standard_normal(dim, np.float32) for name in lifting.gaussians}
    noise = tnet.operator(
        less_signal(lifting, unit_length=True),
        {lifting.unused("A"): components, **gaussians},
        applications=ROUGH_VECTORS,
        store=False,
        memory_limit=memory_limit,
    )
    signal = signal_eigenvalue(lifting)
    of_one = tnet.compile(signal, lifting.sizes(dim, rank) if "n" in signal.size_names else {})
    values = [of_one(a * np.sqrt(dim), **gaussians) for a in components.T]
    typical = np.sqrt(np.mean(np.square(values)))
    return rough_norm(noise, rng, symmetric=lifting.is_mirrored) / typical


@dataclass(frozen=True)
class SpikedMatrices:
    """The matrices of a `lifting` of one spiked tensor, given by the `arrays` of its formulas."""

    lifting: Lifting
    arrays: Mapping[str, np.ndarray]
    symmetric: bool
    memory_limit: Limit

    @classmethod
    def of(
        cls,
        lifting: Lifting,
        truth: Planted,
        rng: np.random.Generator,
        memory_limit: Limit = None,
        symmetric: bool = True,
    ) -> "SpikedMatrices":
        """Return those of a planted tensor, with a fresh draw of the lifting's Gaussian vectors."""
        spike = truth.factors[:, 0] * truth.weights[0] ** (1 / lifting.order)
        arrays = {Spiked.of(lifting).spike: spike, **lifting.arrays(truth.tensor, rng)}
        return cls(lifting, arrays, symmetric, memory_limit)

    def noise(self, rng: np.random.Generator, norm: Callable[..., float] = rough_norm) -> float:
        """Return the norm of the centred lifting less its signal."""
        return norm(self._operator(Spiked.of(self.lifting).less_signal), rng, symmetric=False)

    def signal(self, rng: np.random.Generator, norm: Callable[..., float] = rough_norm) -> float:
        """Return the norm of the signal."""
        return norm(self._operator(Spiked.of(self.lifting).signal), rng, symmetric=False)

    def top_eigenpairs(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the centred lifting's top values, from the signal's end, and their tensors."""
        matrix, lifting = self._operator(Spiked.of(self.lifting).centred), self.lifting
        sign = signal_sign(lifting, len(self.arrays[lifting.tensor]), 1)
        square = self_adjoint(matrix, lifting)
        values, vectors = eigenpairs(square * (sign or 1), count, rng, by_magnitude=not sign)
        return values, matrix.unpack(vectors)

    def _operator(self, formula: tnet.Formula) -> tnet.Operator:
        return tnet.operator(
            formula,
            {name: self.arrays[name] for name in formula.tensors},
            sizes={"d": len(self.arrays[self.lifting.tensor])},
            symmetric=self.symmetric,
            applications=_APPLICATIONS,
            memory_limit=self.memory_limit,
            check_symmetry=False,
        )
