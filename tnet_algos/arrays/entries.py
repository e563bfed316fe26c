"""Where the entries of a list belong in a dense array."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tnet import TnetError


def flat_places(
    positions: Sequence[np.ndarray], shape: tuple[int, ...], place: Callable[[int], str]
) -> np.ndarray:
    """Return each entry's place in the flattened array. `place` names a row of the list.

    An entry that is given twice is refused: programs differ on whether to add or to overwrite.
    """
    flat = np.ravel_multi_index(tuple(positions), shape)
    seen = np.zeros(math.prod(shape), bool)
    seen[flat] = True
    if np.count_nonzero(seen) < len(flat):
        repeats = np.ones(len(flat), bool)
        repeats[np.unique(flat, return_index=True)[1]] = False
        second = int(repeats.argmax())
        first = int((flat == flat[second]).argmax())
        raise TnetError(
            f"{place(first)} and {place(second)} give the same entry. Keep one, add them up, or "
            "add the axis that tells them apart."
        )
    return flat
