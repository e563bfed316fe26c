"""The paper's steps, as functions on plain arrays: run one, swap one, or skip one.

`decompose` with ``method="spectral"`` takes them in this order, and fits jointly before it peels.

Examples
--------
>>> import tnet_algos
>>> from tnet_algos import steps
>>> truth = tnet_algos.planted(dim=12, rank=14, rng=0)
>>> white, back = steps.whiten(truth.tensor, rank=14)
>>> values, vectors = steps.lift(white, rank=14, rng=0)
>>> rough = steps.round(*steps.truncate(vectors), trials=200, rng=0)
>>> found = back @ steps.boost(rough, vectors, most=14)
>>> int((tnet_algos.score(found, truth).correlations > 0.9).sum()) >= 12
True
"""

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet_algos.arrays import checks, limits
from tnet_algos.arrays.algebra import cubic_form, normalised, sum_of_cubes
from tnet_algos.inputs import tensors
from tnet_algos.liftings.definition import DEFAULT_LIFTING, Lifting, LiftingLike
from tnet_algos.networks.resources import Resources
from tnet_algos.spectral import boost as boosting
from tnet_algos.spectral import lift as lifting_step
from tnet_algos.spectral import order_four, rounding
from tnet_algos.spectral import truncate as truncation
from tnet_algos.targets import frames
from tnet_algos.targets.dense import Dense

__all__ = ["boost", "lift", "peel", "remove_trace", "round", "truncate", "whiten"]

_MOST_TRIALS = 10**6


def whiten(T: ArrayLike, rank: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Change the basis so that the components are spread evenly. This is not in the paper.

    Parameters
    ----------
    T : array_like of shape (d, d, d)
        Symmetric, as in all the steps.
    rank : int, optional
        The number of components, by default d. A typical one gets weight 1, as `truncate` needs.

    Returns
    -------
    whitened : ndarray of shape (e, e, e)
        e is d, unless the components span less.
    back : ndarray of shape (d, e)
        The matrix that turns components of `whitened` into those of `T`.

    Examples
    --------
    >>> import numpy as np
    >>> from tnet_algos import steps
    >>> steps.whiten(np.ones((4, 4, 4)))[1].round(3).tolist()
    [[1.0], [1.0], [1.0], [1.0]]
    """
    if not (tensor := _cube(T)).any():
        raise TnetError("T is zero, so there is nothing to whiten.")
    frame = frames.whiten(frames.compress(tensor, 0))
    frame = frame if rank is None else frame.scaled(_rank(rank))
    back = frame.back @ np.eye(frame.dim)
    # One dimension leaves a sign to choose.
    sign = -1 if frame.dim == 1 and frame.tensor.item() < 0 else 1
    return sign * frame.tensor, sign * back


def remove_trace(T: ArrayLike) -> np.ndarray:
    """Return T, of shape (d, d, d), less the three placements of its trace. Not in the paper.

    Examples
    --------
    >>> import numpy as np
    >>> from tnet_algos import steps
    >>> bool(abs(steps.remove_trace(np.ones((3, 3, 3))).trace()).max() < 1e-12)
    True
    """
    return frames.without_trace(_cube(T))


def lift(
    T: ArrayLike,
    rank: int,
    lifting: LiftingLike = DEFAULT_LIFTING,
    *,
    symmetric: bool = True,
    rng: checks.Seed = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the top eigenpairs of a lifting of T, by subspace iteration.

    Parameters
    ----------
    T : array_like of shape (d, d, d)
    rank : int
        The number n of eigenpairs.
    lifting : str, path, tnet.Network, tnet.Formula or networkx.Graph
    symmetric : bool
        Restrict the lifting to symmetric tensors. The paper does not.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    values : ndarray of shape (n,)
    vectors : ndarray of shape (d, d, d, n), or (d, d, n) for a lifting of order 4
        Orthonormal.

    Examples
    --------
    >>> import numpy as np
    >>> from tnet_algos import steps
    >>> values, vectors = steps.lift(np.ones((1, 1, 1)), 1, rng=0)
    >>> values, vectors.shape
    (array([1.]), (1, 1, 1, 1))
    """
    checked, generator = Lifting.of(lifting), checks.checked_rng(rng)
    checked.check_square("lifted")
    if checked.order != 3:
        raise TnetError("The paper's steps take a lifting of a tensor of order 3. See decompose.")
    checked.check_dim(len(tensor := _cube(T)))
    top = lifting_step.lift(
        checked, tensor, _rank(rank), generator, Resources(), symmetric=symmetric
    )
    return top.values, top.vectors


def truncate(
    vectors: ArrayLike, values: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Clip two flattenings of the lifted matrix at singular value 1.

    Parameters
    ----------
    vectors : array_like of shape (d, d, d, n)
    values : array_like of shape (n,), optional
        The paper uses those of `lift`. By default all are 1, which works better.

    Returns
    -------
    left, right : ndarray of shape (d, d, d, n)
    excess : ndarray of shape (d, d, m)
        The clipped matrix is left · rightᵀ, times I − excess · excessᵀ on its middle two modes.

    Examples
    --------
    >>> import numpy as np
    >>> from tnet_algos import steps
    >>> left, right, _ = steps.truncate(np.ones((1, 1, 1, 1)), [4.0])
    >>> (left * right).ravel()
    array([1.])
    """
    right = _stack(vectors, "vectors", (4,))
    scales = (
        np.ones(right.shape[-1]) if values is None else checks.real_array(values, "values", True)
    )
    if scales.shape != right.shape[-1:]:
        raise TnetError(
            f"There are {right.shape[-1]} vectors, and values has shape {scales.shape}."
        )
    clipped = truncation.truncate(right * scales, right)
    return clipped.left, clipped.right, clipped.excess


def round(
    left: ArrayLike,
    right: ArrayLike | None = None,
    excess: ArrayLike | None = None,
    *,
    trials: int | None = None,
    rng: checks.Seed = None,
) -> np.ndarray:
    """Contract two modes with Gaussian matrices, and take a top direction from each outcome.

    Parameters
    ----------
    left, right, excess : array_like
        What `truncate` returns. To skip truncation, pass only the vectors of `lift`; those of a
        lifting of order 4 are mixed at random instead.
    trials : int, optional
        By default about d², but from 8 to 32 for each vector.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray of shape (d, trials)
        Rough unit vectors.

    Examples
    --------
    >>> import numpy as np
    >>> from tnet_algos import steps
    >>> abs(steps.round(np.ones((1, 1, 1, 1)), trials=2, rng=0))
    array([[1., 1.]])
    """
    first, generator = _stack(left, "left", (3, 4)), checks.checked_rng(rng)
    dim = len(first)
    trials = rounding.trial_count(dim, first.shape[-1]) if trials is None else trials
    trials = checks.checked_count(trials, "trials", _MOST_TRIALS)
    if first.ndim == 3:
        return order_four.round_eigenspace(first, trials, generator)
    second = first if right is None else _stack(right, "right", (4,))
    clipping = np.zeros((dim, dim, 0)) if excess is None else _stack(excess, "excess", (3,))
    return rounding.gaussian_rounding(
        truncation.Truncated(first, second, clipping, False), trials, generator
    )


def boost(
    directions: ArrayLike,
    vectors: ArrayLike | None = None,
    *,
    T: ArrayLike | None = None,
    most: int | None = None,
) -> np.ndarray:
    """Improve rough directions: on the lifted subspace or, as the paper does, on T.

    Parameters
    ----------
    directions : array_like of shape (d, m)
    vectors : array_like of shape (d, d, d, n) or (d, d, n), optional
        Those of `lift`. Each direction climbs towards their span, and the highest that differ stay.
    T : array_like of shape (d, d, d), optional
        Instead of `vectors`: run the power iteration x ← T(·, x, x).
    most : int, optional
        How many to return.

    Returns
    -------
    ndarray of shape (d, at most m)
        Unit columns.

    Examples
    --------
    >>> import numpy as np
    >>> from tnet_algos import steps
    >>> steps.boost([[1], [0], [0], [0]], T=np.ones((4, 4, 4))).T
    array([[0.5, 0.5, 0.5, 0.5]])
    """
    start = normalised(_stack(directions, "directions", (2,)))
    most = start.shape[1] if most is None else checks.checked_count(most, "most", _MOST_TRIALS)
    if T is not None and vectors is None:
        return boosting.boost_on_tensor(_cube(T), start)[:, :most]
    if vectors is None or T is not None:
        raise TnetError("Boost on one thing: give either the vectors of lift, or T=.")
    return boosting.boost_on_subspace(_stack(vectors, "vectors", (3, 4)), start, most)


def peel(T: ArrayLike, directions: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Subtract components from T, with the weights that leave least.

    Parameters
    ----------
    T : array_like of shape (d, d, d)
    directions : array_like of shape (d, m)

    Returns
    -------
    rest : ndarray of shape (d, d, d)
    weights : ndarray of shape (m,)
        Those of the directions at unit length.

    Examples
    --------
    >>> import numpy as np
    >>> from tnet_algos import steps
    >>> rest, weights = steps.peel(np.ones((4, 4, 4)), np.ones((4, 1)))
    >>> float(abs(rest).max()), weights
    (0.0, array([8.]))
    """
    tensor, units = _cube(T), normalised(_stack(directions, "directions", (2,)))
    weights = np.linalg.lstsq((units.T @ units) ** 3, cubic_form(tensor, units))[0]
    return tensor - sum_of_cubes(units * np.cbrt(weights)), weights


def _cube(tensor: ArrayLike) -> np.ndarray:
    checked = tensors.checked_symmetric(tensor, None, False, "A step of the paper")
    if not isinstance(whole := checked.whole, Dense) or whole.tensor.ndim != 3:
        raise TnetError(
            "The paper's steps take a whole tensor of order 3. For others, see decompose."
        )
    return np.ldexp(whole.tensor, checked.exponent)


def _rank(rank: int) -> int:
    return checks.checked_count(rank, "rank", limits.MOST_COMPONENTS)


def _stack(value: ArrayLike, name: str, orders: tuple[int, ...]) -> np.ndarray:
    array = checks.real_array(value, name, finite=True)
    if array.ndim not in orders or len(set(array.shape[:-1])) != 1:
        shapes = " or ".join(f"({'d, ' * (order - 1)}n)" for order in orders)
        raise TnetError(f"{name} has shape {array.shape}. Pass an array of shape {shapes}.")
    return np.asarray(array, np.float64)
