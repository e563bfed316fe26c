"""A lifting together with the rounding that reads components from its subspace."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet.errors import counted
from tnet_algos.arrays import checks
from tnet_algos.arrays.algebra import lengths, normalised
from tnet_algos.liftings.definition import DEFAULT_LIFTING, FOOBI, Lifting, LiftingLike
from tnet_algos.liftings.signal import check_signal
from tnet_algos.spectral.foobi import foobi

Rounding: TypeAlias = Callable[[np.ndarray, np.random.Generator], ArrayLike]
RoundingLike: TypeAlias = Rounding | str | None

_OWN = "pass your own function as rounding="


@dataclass(frozen=True)
class Recipe:
    """A `lifting` that can be rounded: by `rounding` or, if that is None, as its order suggests."""

    lifting: Lifting
    rounding: Rounding | None

    @classmethod
    def of(
        cls, lifting: LiftingLike | None, rounding: RoundingLike = None, whitened: bool = True
    ) -> Recipe:
        """Return the recipe of a user's arguments, or refuse one from which nothing can be read."""
        checked = Lifting.of(DEFAULT_LIFTING if lifting is None else lifting)
        if rounding is None and checked == Lifting.of(FOOBI):
            rounding = FOOBI
        rows = checked.half_order
        if rounding is None:
            _check_built_in(checked)
        elif not (callable(rounding) or (isinstance(rounding, str) and rounding == FOOBI)):
            raise TnetError(
                f"rounding is {FOOBI!r}, or a function of the lifted basis and a random generator "
                f"that returns candidates as columns; not {rounding!r}."
            )
        elif not rows or (rounding == FOOBI and rows != 2):
            raise TnetError(
                f"This lifting has {counted(rows, 'row leg')}. A rounding reads the subspace of "
                "the rows, which needs one leg or more, and two for FOOBI. Move the bar."
            )
        if whitened:
            checked.check_wiring()
        check_signal(checked)
        return cls(checked, foobi if isinstance(rounding, str) else rounding)

    def check_fits(self, shape: tuple[int, ...]) -> None:
        """Refuse a tensor that is not the one of which the lifting is made."""
        if len(shape) != self.lifting.order:
            raise TnetError(
                f"This lifting works on whole tensors of order {self.lifting.order} only, and T "
                f"has order {len(shape)}. Use method='auto' or 'direct', and no lifting; or a "
                f"lifting of T's order, such as {FOOBI!r} for order 4."
            )
        self.lifting.check_dim(shape[0])

    def rounded(self, basis: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the candidates of the given rounding, as unit columns."""
        assert self.rounding is not None
        found = checks.real_array(self.rounding(basis.copy(), rng), "The rounding's result", True)
        if found.ndim != 2 or len(found) != len(basis):
            raise TnetError(
                f"The rounding returned the shape {found.shape} for a basis of shape "
                f"{basis.shape}. Return one candidate in each column: ({len(basis)}, m)."
            )
        return normalised(found[:, lengths(found) > 0].astype(np.float64))


def _check_built_in(lifting: Lifting) -> None:
    lifting.check_square("rounded", f", or {_OWN}")
    if (rows := lifting.half_order) not in (2, 3):
        raise TnetError(
            f"This lifting cannot be rounded: it has order {2 * rows}. Order 2 shows only the span "
            "of the components, and there are roundings for orders 4 and 6 alone. Leave 4 or 6 "
            f"legs dangling, or {_OWN}."
        )
