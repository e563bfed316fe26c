"""Helpers of kernels on NumPy arrays in a semiring whose product is the ordinary sum."""

import itertools
import math
from typing import Any

import numpy as np

from tnet.backends.numpy.helpers import SLAB, blocks

# A term so far below the largest adds nothing in any type, and its exponential is still normal.
NEGLIGIBLE = -80.0
FEW_TERMS = 256  # which take less time than it does to arrange them well


class Semiring:
    """Arithmetic whose sum is the `best` of the terms or, if `soft`, their log-sum-exp.

    Zero times the other infinity is zero. That ordinary sum is NaN, which `best` passes over.
    The caller tells NumPy not to warn of it.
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
        return self.best(np.add(left, right, out), self.zero, out)

    def add(self, total: np.ndarray, term: Any) -> None:
        """Add a term to an array in place."""
        self.plus(total, term, total)

    def sum(self, summed: tuple[int, ...], *factors: np.ndarray) -> np.ndarray:
        """Return the product of one or two arrays, summed over axes that then have length 1."""
        left, right = factors if len(factors) > 1 else (*factors, factors[0].dtype.type(0))
        if left.size * right.size <= FEW_TERMS or np.broadcast(left, right).size <= FEW_TERMS:
            return self._sum_of_few(summed, np.add(left, right, order="C"))
        shape = np.broadcast(left, right).shape
        kept = [1 if axis in summed else length for axis, length in enumerate(shape)]
        result, block = np.empty(kept, left.dtype), list(shape)
        while math.prod(block) > SLAB:
            block[block.index(max(block))] = -(-max(block) // 2)
        # NumPy is quick only along the last axis, so the longest goes there.
        order = sorted(range(len(shape)), key=block.__getitem__)
        axes = tuple(map(order.index, summed))
        arrays = [array.transpose(order) for array in (result, *factors)]
        for cuts in itertools.product(*[blocks(shape[axis], block[axis]) for axis in order]):
            total, left, *more = arrays if block == list(shape) else self._slabs(arrays, cuts)
            part = self._total(np.add(left, more[0] if more else right, order="C"), axes)
            total[...] = self.plus(total, part) if any(cuts[a].start for a in axes) else part
        return result

    def _sum_of_few(self, summed: tuple[int, ...], terms: np.ndarray) -> np.ndarray:
        if self.soft or not summed:
            self.best(terms, self.zero, terms)
        plus: Any = np.logaddexp if self.soft else self.best
        return plus.reduce(terms, summed, None, None, True, self.zero) if summed else terms

    @staticmethod
    def _slabs(arrays: list[np.ndarray], cuts: tuple[slice, ...]) -> list[np.ndarray]:
        pairs = (zip(cuts, array.shape, strict=True) for array in arrays)
        windows = (tuple([cut if n > 1 else slice(None) for cut, n in own]) for own in pairs)
        return [array[window] for array, window in zip(arrays, windows, strict=True)]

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
