"""Coordinates in which a tensor is easier to decompose, and the way back from them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet_algos.arrays.algebra import symmetric_part
from tnet_algos.model.components import Model
from tnet_algos.networks import kernel
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.target import Target

NEAR_ISOTROPIC = 1.05  # the ratio of the unfolding's extreme squared singular values

_MOST_WHITENINGS = 30
_STEEPEST_STEP = 1e-12  # smaller eigenvalues, relative to the largest, are round-off
_SPECTRAL_GAP = 4.0  # a ratio of neighbouring eigenvalues that noise seldom reaches

Block = np.ndarray | float  # a number stands for a multiple of the identity; one may be sparse


@dataclass(frozen=True, eq=False)
class BlockMap:
    """A linear map of stacked columns, with one block for each factor of these `dims`."""

    blocks: tuple[Block, ...]
    dims: tuple[int, ...]

    @classmethod
    def of(cls, dims: Sequence[int], blocks: dict[int, Block] | None = None) -> BlockMap:
        """Return the map that has the given blocks, and leaves the other factors alone."""
        return cls(tuple((blocks or {}).get(f, 1.0) for f in range(len(dims))), tuple(dims))

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, BlockMap):
            return BlockMap(tuple(map(_times, self.blocks, other.blocks)), other.dims)
        parts = np.split(other, list(itertools.accumulate(self.dims))[:-1])
        return np.concatenate(list(map(_times, self.blocks, parts)))


def _times(left: Any, right: Any) -> Any:
    return left @ right if np.ndim(left) and np.ndim(right) else left * right


@dataclass(frozen=True, eq=False)
class Frame:
    """A tensor in new coordinates. `forth` maps old components to new ones, and `back` returns."""

    target: Target
    forth: BlockMap
    back: BlockMap

    @classmethod
    def identity(cls, tensor: np.ndarray | Target) -> Frame:
        """Return the frame that changes nothing. An array is taken to be symmetric."""
        if isinstance(tensor, np.ndarray):
            tensor = Dense(tensor, Model.symmetric(len(tensor), tensor.ndim))
        return cls(tensor, BlockMap.of(tensor.model.dims), BlockMap.of(tensor.model.dims))

    @property
    def dense(self) -> Dense:
        """The target, where its entries are needed."""
        assert isinstance(self.target, Dense)
        return self.target

    @property
    def tensor(self) -> np.ndarray:
        """The entries in this frame."""
        return self.dense.tensor

    @property
    def dim(self) -> int:
        """The dimension in this frame."""
        return self.target.model.side

    def then(self, target: Target, forth: dict[int, Block], back: dict[int, Block]) -> Frame:
        """Return the frame of `target`, which is ours with some factors mapped by `forth`."""
        onward = BlockMap.of(self.target.model.dims, forth) @ self.forth
        return Frame(target, onward, self.back @ BlockMap.of(target.model.dims, back))

    def moved(self, forth: np.ndarray, back: np.ndarray, factor: int = 0) -> Frame:
        """Return the frame after one more change of a factor's coordinates."""
        return self.then(self.dense.in_basis(factor, forth), {factor: forth}, {factor: back})

    def scaled(self, rank: int) -> Frame:
        """Scale so that, of `rank` components, a typical one has weight 1."""
        model, gain = self.target.model, np.sqrt(rank) / self.target.norm
        each, factors = gain ** (1 / len(model.shape)), set(model.axes)
        target = Dense(self.tensor * gain, model)
        return self.then(target, dict.fromkeys(factors, each), dict.fromkeys(factors, 1 / each))


def compress(source: np.ndarray | Target, tol: float, most: int | None = None) -> Frame:
    """Restrict to the unfoldings' spans, less directions that noise of level `tol` explains."""
    frame = whole = Frame.identity(source)
    model = whole.target.model
    for factor, (squares, basis) in whole.target.spectra.items():
        dim = len(basis)
        # Noise spreads evenly, up to the edge of the Marchenko-Pastur law.
        edge = (1 + np.sqrt(dim / model.unfolding_width(factor))) ** 2
        floor = max(tol, dim * np.finfo(float).eps) ** 2 * squares.sum() / dim * edge
        if (kept := max(1, min(int((squares > floor).sum()), most or dim))) < dim:
            frame = frame.moved(basis[:, -kept:].T, basis[:, -kept:], factor)
    return frame


def whiten(start: Frame, within: float = NEAR_ISOTROPIC) -> Frame:
    """Stretch each factor by an inverse root of its Gram matrix, until all are near isotropic."""
    model = start.target.model
    frame = start.scaled(start.dim)
    stretches = {f: (np.eye(model.dims[f]),) * 2 for f in start.dense.movable}
    for _ in range(_MOST_WHITENINGS):
        before = frame
        for factor, (stretch, inverse) in stretches.items():
            squares, basis = np.linalg.eigh(frame.dense.gram(factor))
            if squares[-1] <= within * squares[0]:
                continue
            power = model.powers[factor]
            step = np.maximum(squares / squares[-1], _STEEPEST_STEP) ** (-1 / (power + 1))
            step /= np.exp(np.log(step).mean())
            # Only the stretch matters, not a rotation after it: keep the symmetric polar factor.
            _, sizes, axes = np.linalg.svd((basis * step).T @ stretch)
            sizes *= (start.dim / squares.sum()) ** (0.5 / power)
            stretches[factor] = new = (axes.T * sizes) @ axes, (axes.T / sizes) @ axes
            if not np.allclose(new[0] @ inverse, np.eye(len(sizes)), atol=(within - 1) / 100):
                frame = frame.moved(new[0] @ inverse, stretch @ new[1], factor)
            else:
                stretches[factor] = stretch, inverse
        if frame is before:
            break
    # Round-off is asymmetric, and the stretch has magnified it.
    even = Dense(symmetric_part(frame.tensor, model.form.groups), model)
    return Frame(even, frame.forth, frame.back).scaled(frame.dim)


def without_trace(tensor: np.ndarray) -> np.ndarray:
    """Subtract the three placements of I ⊗ t / (d + 2), where t is the trace."""
    return kernel("without_trace")(T=tensor)


def span_gap(squares: np.ndarray) -> int | None:
    """Return the number of directions before the last wide gap in a spectrum, if it has one."""
    squares = np.maximum(np.sort(squares)[::-1], 1e-300)
    ratios = squares[:-1] / squares[1:]
    wide = np.flatnonzero((ratios > _SPECTRAL_GAP) & (ratios > np.cbrt(ratios.max(initial=0))))
    return int(wide[-1]) + 1 if len(wide) else None
