"""The sizes past which input is refused, before any memory is taken for it."""

import math

from tnet import TnetError

MOST_DIM = 512
MOST_ENTRIES = MOST_DIM**3  # a gibibyte in float64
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
