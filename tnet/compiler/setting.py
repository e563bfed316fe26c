"""What the compiler knows of a call besides its sizes: the kind of numbers, and where they lie."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from tnet.backends.backend import Backend, Dialect
from tnet.backends.numpy import NUMPY, semiring_dialect
from tnet.errors import TnetError
from tnet.native.arithmetic import has_arithmetic

SMALL = 2**10  # entries, which take no longer to copy than a call of NumPy does to start


@dataclass(frozen=True)
class Strides:
    """Where the entries of an array lie: its axes in memory `order`, and the rest as in a `Ref`."""

    order: tuple[int, ...]
    gaps: frozenset[int] = frozenset()
    irregular: frozenset[int] = frozenset()

    @classmethod
    def of(cls, array: np.ndarray) -> Strides:
        """Describe an array. An axis of length 1, or along which it repeats, is outermost."""
        shape, steps = array.shape, array.strides
        long = [axis for axis in range(array.ndim) if shape[axis] > 1]
        long.sort(key=lambda axis: -abs(steps[axis]) or -np.inf)
        spans = {outer: shape[inner] * steps[inner] for outer, inner in pairwise(long)}
        spans |= dict.fromkeys(long[-1:], array.itemsize)
        return cls(
            (*(axis for axis in range(array.ndim) if axis not in long), *long),
            frozenset(axis for axis in long if steps[axis] != spans[axis]),
            frozenset(axis for axis in long if steps[axis] < max(1, abs(spans[axis]))),
        )


@dataclass(frozen=True)
class Setting:
    """The circumstances of a call.

    With `strip_exponent`, each value is held as a mantissa and a power of ten. Sums and products
    are those of the `semiring`, if there is one.

    `strides` describes the inputs that are not C-contiguous. With `into`, the caller gives an array
    for the result, whose axes lie in that order. BLAS serves only some types. A `narrow` one is
    widened to float32, and rounded at the end. NumPy's `direct` loops start from 0, which objects
    may not be able to add. Floats hold factors of up to 2 to the power of `factor_bits`, and their
    inverses, with room to spare.

    Steps run as `native` code never, wherever they can, or (None) where that pays over so many
    `calls`. If their number is not known, the compiler supposes one.

    The threads of BLAS keep their cores busy long after their work, and so hinder those of
    routines. Where a schedule would have both, `cores` says which of them go first.

    A `rough` schedule gets the first layout that comes and few trials of blocks, as it only shows
    whether a limit is within reach.
    """

    backend: Backend = NUMPY
    strip_exponent: bool = False
    semiring: str | None = None
    strides: tuple[tuple[str, Strides], ...] = ()
    into: tuple[int, ...] | None = None
    blas: bool = True
    narrow: bool = False
    direct: bool = True
    factor_bits: int | None = None
    native: bool | None = None
    calls: int | None = None
    cores: Literal["either", "blas", "routines"] = "either"
    rough: bool = False

    def on(self, arrays: Mapping[str, np.ndarray]) -> Setting:
        """Return the setting of a call on these NumPy arrays."""
        dense = ((name, array) for name, array in arrays.items() if isinstance(array, np.ndarray))
        apart = ((n, a) for n, a in dense if a.size > SMALL and not a.flags.c_contiguous)
        strides = tuple([(name, Strides.of(array)) for name, array in apart])
        return replace(self, strides=strides) if strides else self

    def for_dtype(self, dtype: np.dtype) -> Setting:
        """Return the setting for results of one type."""
        kind = dtype.char
        bits = np.finfo(np.promote_types(dtype, "f")).maxexp // 2 if dtype.kind in "fc" else None
        if not self.backend.strided:
            narrow = kind == "e" or (kind == "?" and not self.backend.multiplies_booleans)
            return replace(self, direct=False, narrow=narrow, factor_bits=bits, native=False)
        native = self.native if self.in_place and (kind == "e" or has_arithmetic(dtype)) else False
        blas, narrow, direct = kind in "efdFD" and not self.semiring, kind == "e", kind != "O"
        return replace(
            self, blas=blas, narrow=narrow, direct=direct, factor_bits=bits, native=native
        )

    @property
    def dialect(self) -> Dialect:
        """The templates of the source."""
        return semiring_dialect(self.semiring) if self.semiring else self.backend.dialect

    @property
    def in_place(self) -> bool:
        """Whether arrays are updated where they lie. Only then can a loop of blocks save time."""
        return self.backend.mutable and not self.strip_exponent

    def itemsize(self, dtype: np.dtype) -> int:
        """Return the bytes of an entry of an intermediate."""
        return 4 if self.narrow else dtype.itemsize


def checked_native(native: object) -> bool | None:
    """Return the option ``native``."""
    if native is not None and not isinstance(native, bool | np.bool_):
        raise TnetError(
            "native must be None (where it pays), True (wherever it can) or False (never), "
            f"not {native!r}."
        )
    return None if native is None else bool(native)
