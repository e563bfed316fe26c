"""One lifting of the spectral method, in the form that works at real sizes."""

import numpy as np

from tnet_algos.arrays.algebra import normalised, symmetric_part
from tnet_algos.networks.resources import Resources
from tnet_algos.solvers.progress import Found, Search, Step
from tnet_algos.spectral import order_four
from tnet_algos.spectral.boost import boost_on_subspace
from tnet_algos.spectral.lift import lift
from tnet_algos.spectral.recipe import Recipe
from tnet_algos.spectral.rounding import gaussian_rounding, top_directions, trial_count
from tnet_algos.spectral.truncate import truncate
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.frames import compress, without_trace

FOUND = 0.9  # the cosine with a candidate from which a component counts as found


def candidates(
    recipe: Recipe,
    target: Dense,
    rank: int,
    rng: np.random.Generator,
    resources: Resources,
    *,
    control: bool = False,
) -> Search[np.ndarray]:
    """Return at most `rank` columns of weight 1 near components of a whitened `target`.

    They come from the lifting alone. As a `control`, a random subspace stands in for the lifted.
    """
    lifting, rows = recipe.lifting, recipe.lifting.half_order
    # A few components span few dimensions, and the lifting costs the sixth power of those.
    frame = compress(target.tensor, 0, most=2 * rank).scaled(rank)
    traceless = lifting.order == 3 and rank > frame.dim > 2 and not lifting.has_trace
    source = without_trace(frame.tensor) if traceless else frame.tensor
    # The built-in roundings are rough anyway, and another may be exact.
    source = source if recipe.rounding else source.astype(np.float32)
    trials = trial_count(frame.dim, rank)
    yield Step("lift")
    if per_trial := rows == 2 and bool(lifting.gaussians) and not recipe.rounding:
        if control:
            tops = order_four.random_matrices(frame.dim, trials, rng)
        else:
            tops = order_four.top_eigenmatrices(lifting, source, rank, trials, rng, resources)
        subspace = order_four.principal_subspace(tops, rank)
    elif control:
        subspace = random_subspace((frame.dim,) * rows, rank, rng).astype(source.dtype)
    else:
        # The top eigenvalues are all set to 1: only their eigenspace is kept.
        lifted = lift(lifting, source, rank, rng, resources)
        subspace = (lifted.without_null() if recipe.rounding else lifted).vectors
    yield Found(subspace.shape[-1])
    if rows == 3 and not recipe.rounding:
        yield Step("truncate")
        truncated = truncate(subspace, subspace, symmetric=True)
    yield Step("round")
    if recipe.rounding:
        rough = recipe.rounded(subspace, rng)
    elif rows == 3:
        rough = gaussian_rounding(truncated, trials, rng)
    elif per_trial:
        rough = top_directions(tops, rng)
    else:
        rough = order_four.round_eigenspace(subspace, trials, rng)
    yield Found(rough.shape[1])
    yield Step("boost")
    directions = boost_on_subspace(subspace, rough, rank, thin=rough.shape[1] > rank)
    yield Found(directions.shape[1])
    model = frame.target.model
    columns = np.vstack([directions, np.ones((int(model.form.signed), directions.shape[1]))])
    signs = np.where((frame.target.gradient(columns) * columns).sum(axis=0) < 0, -1, 1)
    return target.model.directions(frame.back @ model.weighted(columns, signs))


def found_count(found: np.ndarray, components: np.ndarray) -> int:
    """Return how many of some unit `components` are near one of the unit columns `found`."""
    return int((np.abs(found.T @ components).max(axis=0, initial=0) > FOUND).sum())


def random_subspace(shape: tuple[int, ...], count: int, rng: np.random.Generator) -> np.ndarray:
    """Return an orthonormal basis (*shape, at most `count`) of random symmetric tensors."""
    tensors = symmetric_part(rng.normal(size=(*shape, count)), [range(len(shape))])
    columns = normalised(tensors.reshape(-1, count))
    squares, rotation = np.linalg.eigh(columns.T @ columns)
    kept = squares > np.sqrt(np.finfo(float).eps)
    return (columns @ (rotation[:, kept] / np.sqrt(squares[kept]))).reshape(*shape, -1)
