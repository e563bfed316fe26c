"""Helpers of kernels on NumPy arrays in a semiring whose product is the ordinary sum."""

import itertools
import math
from typing import Any

import numpy as np

from tnet.backends.numpy.helpers import SLAB, blocks

# A term so far below the largest adds nothing in any type, and its exponential is still normal.
NEGLIGIBLE = -80.0


class Semiring:
    """Arithmetic whose sum is the `best` of the terms or, if `soft`, their log-sum-exp.

    Zero times the other infinity is zero. That ordinary sum is NaN, which `best` passes over.
    """

    def __init__(self, best: np.ufunc, zero: float, soft: bool = False) -> None:
        self.best, self.zero, self.soft = best, zero, soft

    def number(self, count: float) -> float:
        """Return the sum of so many ones."""
        return (math.log(count) if self.soft else 0.0) if count else self.zero

    def plus(self, left: Any, right: Any, out: Any = None) -> Any:
        """Return the sum, entry by entry."""
        return (np.logaddexp if self.soft else self.best)(left, right, out=out)

    def times(self, left: Any, right: Any, out: Any = None) -> Any:
        """Return the product, entry by entry."""
        with np.errstate(invalid="ignore"):
            return self.best(np.add(left, right, out=out), self.zero, out=out)

    def add(self, total: np.ndarray, term: Any) -> None:
        """Add a term to an array in place."""
        self.plus(total, term, total)

    def sum(self, summed: tuple[int, ...], *factors: np.ndarray) -> np.ndarray:
        """Return the product of one or two arrays, summed over axes that then have length 1."""
        shape = np.broadcast(*factors).shape
        kept = [1 if axis in summed else length for axis, length in enumerate(shape)]
        result = np.full(kept, self.zero, factors[0].dtype)
        if 0 in shape:
            return result
        block = list(shape)
        while math.prod(block) > SLAB:
            block[block.index(max(block))] = -(-max(block) // 2)
        # NumPy is quick only along the last axis, so the longest goes there.
        order = sorted(range(len(shape)), key=block.__getitem__)
        axes = tuple([order.index(axis) for axis in summed])
        arrays = [array.transpose(order) for array in (result, *factors)]
        with np.errstate(invalid="ignore"):
            for cuts in itertools.product(*[blocks(shape[axis], block[axis]) for axis in order]):
                total, left, *right = (self._slab(array, cuts) for array in arrays)
                part = self._total(np.add(left, right[0] if right else 0, order="C"), axes)
                resumes = any(cuts[axis].start for axis in axes)
                total[...] = self.plus(total, part) if resumes else part
        return result

    @staticmethod
    def _slab(array: np.ndarray, cuts: tuple[slice, ...]) -> np.ndarray:
        pairs = zip(cuts, array.shape, strict=True)
        return array[tuple([cut if length > 1 else slice(None) for cut, length in pairs])]

    def _total(self, terms: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        top = self.best.reduce(terms, axes, keepdims=True, initial=self.zero)
        if self.soft and top.size < terms.size:
            terms -= top
            shares = np.exp(np.fmax(terms, NEGLIGIBLE, out=terms), out=terms)
            top += np.log(shares.sum(axes, keepdims=True))
        return top


MAX_PLUS = Semiring(np.fmax, -math.inf)
MIN_PLUS = Semiring(np.fmin, math.inf)
LOG = Semiring(np.fmax, -math.inf, soft=True)
BY_NAME = {"max-plus": MAX_PLUS, "min-plus": MIN_PLUS, "log": LOG}
