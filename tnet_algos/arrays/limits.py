"""The sizes past which input is refused, before any memory is taken for it."""

import math

from tnet import TnetError

MOST_DIM = 512
MOST_ENTRIES = MOST_DIM**3  # a gibibyte in float64
MOST_SLICES = 2**24  # on all axes of a sparse tensor: each has a row in every start's factors
MOST_ORDER = 6
MOST_COLUMNS = 8192  # of samples: their covariance is held, and its eigenvectors are taken
MOST_COMPONENTS = 20_000  # the fit holds several rank × rank matrices
MOST_INTERPOLATING = 200  # components of an exact fit to noise, which take half a minute


def check_entries(shape: tuple[int, ...], what: str) -> None:
    """Refuse a dense tensor past the limit."""
    if math.prod(shape) > MOST_ENTRIES:
        raise TnetError(
            f"{what} has shape {' × '.join(map(str, shape))}, which is {math.prod(shape):,} "
            f"entries when dense. The limit is {MOST_ENTRIES:,} (512 × 512 × 512). "
            "Check the sizes and indices, or project onto fewer dimensions first."
        )


def check_nonzeros(count: int, shape: tuple[int, ...], what: str) -> None:
    """Refuse a sparse tensor past the limits."""
    if count > MOST_ENTRIES:
        raise TnetError(
            f"{what} has {count:,} nonzeros. The limit is {MOST_ENTRIES:,}. Fit a sample of them."
        )
    if sum(shape) > MOST_SLICES:
        raise TnetError(
            f"{what} has shape {' × '.join(map(str, shape))}, which is {sum(shape):,} slices in "
            f"all. The limit is {MOST_SLICES:,}. Check the indices, or number the slices that are "
            "not empty anew."
        )
