"""Coordinates in which a tensor is easier to decompose, and the way back from them."""

from dataclasses import dataclass

import numpy as np

from tnet_algos.algebra import in_basis, norm, symmetric_part
from tnet_algos.networks import kernel
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.model import Model

NEAR_ISOTROPIC = 1.05  # the ratio of the unfolding's extreme squared singular values

_MOST_WHITENINGS = 30
_STEEPEST_STEP = 1e-12  # smaller eigenvalues, relative to the largest, are round-off
_CLEARLY_PRESENT = 1e-10  # likewise, but safely above it
_LOUDEST_NOISE = 0.05  # as the weight of a component, where a typical one has about 1
_FREE_STRETCH = 1.3  # times the median stretch: allowed whatever the noise


@dataclass(frozen=True, eq=False)
class Frame:
    """A tensor in new coordinates. `forth` maps old components to new ones, and `back` returns."""

    target: Dense
    forth: np.ndarray
    back: np.ndarray

    @classmethod
    def identity(cls, tensor: np.ndarray | Dense) -> "Frame":
        """Return the frame that changes nothing."""
        target = tensor if isinstance(tensor, Dense) else _cube(tensor)
        return cls(target, np.eye(target.model.height), np.eye(target.model.height))

    @property
    def tensor(self) -> np.ndarray:
        """The entries in this frame."""
        return self.target.tensor

    @property
    def dim(self) -> int:
        """The dimension in this frame."""
        return len(self.tensor)

    def moved(self, forth: np.ndarray, back: np.ndarray) -> "Frame":
        """Return the frame after one more change of coordinates."""
        return Frame(_cube(in_basis(self.tensor, forth)), forth @ self.forth, self.back @ back)

    def scaled(self, rank: int) -> "Frame":
        """Scale so that, of `rank` components, a typical one has weight 1."""
        factor = (np.sqrt(rank) / norm(self.tensor)) ** (1 / 3)
        return Frame(_cube(self.tensor * factor**3), self.forth * factor, self.back / factor)


def _cube(tensor: np.ndarray) -> Dense:
    return Dense(tensor, Model.symmetric(len(tensor)))


def compress(source: np.ndarray | Dense, tol: float, most: int | None = None) -> Frame:
    """Restrict to the span of the unfolding, less directions that noise of level `tol` explains."""
    whole = Frame.identity(source)
    tensor, dim = whole.tensor, whole.dim
    energies, basis = np.linalg.eigh(whole.target.grams[0])
    if energies[0] < _CLEARLY_PRESENT * energies[-1]:
        # Squaring has cost half the digits, and they are needed to tell small from absent.
        triangle = np.linalg.qr(tensor.reshape(dim * dim, dim), mode="r")
        _, values, rows = np.linalg.svd(triangle)
        energies, basis = values[::-1] ** 2, rows[::-1].T
    # Noise spreads evenly, up to the edge of the Marchenko-Pastur law for a d × d²/2 matrix.
    edge = (1 + np.sqrt(2 / dim)) ** 2
    floor = max(tol, dim * np.finfo(float).eps) ** 2 * energies.mean() * edge
    kept = max(1, min(int((energies > floor).sum()), most or dim))
    if kept == dim:
        return whole
    return whole.moved(basis[:, -kept:].T, basis[:, -kept:])


def whiten(start: Frame, noise: float = 0.0, within: float = NEAR_ISOTROPIC) -> Frame:
    """Apply the inverse fourth root of the unfolding's Gram matrix until that is near isotropic.

    A stretch magnifies noise by its cube, so it is capped by `noise`, the weight of a component
    that noise could make up in the original coordinates.
    """
    frame = start = start.scaled(start.dim)
    stretch = np.eye(start.dim)
    noise *= norm(start.forth[0]) ** 3
    for _ in range(_MOST_WHITENINGS):
        energies, basis = np.linalg.eigh(frame.target.grams[0])
        if energies[-1] <= within * energies[0]:
            break
        step = np.maximum(energies / energies[-1], _STEEPEST_STEP) ** -0.25
        step /= np.exp(np.log(step).mean())
        # Only the stretch matters, not a rotation after it: keep the symmetric polar factor.
        _, factors, axes = np.linalg.svd((basis * step).T @ stretch)
        factors *= (start.dim / energies.sum()) ** (1 / 6)
        if noise:
            cap = max(np.cbrt(_LOUDEST_NOISE / noise), _FREE_STRETCH * np.median(factors))
            factors = np.minimum(factors, cap)
        stretch = (axes.T * factors) @ axes
        frame = start.moved(stretch, (axes.T / factors) @ axes)
    # Round-off is asymmetric, and the stretch has magnified it.
    return Frame(_cube(symmetric_part(frame.tensor)), frame.forth, frame.back).scaled(frame.dim)


def without_trace(tensor: np.ndarray) -> np.ndarray:
    """Subtract the three placements of I ⊗ t / (d + 2), where t is the trace."""
    return kernel("without_trace")(T=tensor)
