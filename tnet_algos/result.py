"""The result of a decomposition."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet import TnetError
from tnet.errors import counted
from tnet.files import PathLike
from tnet.table import Table
from tnet_algos.algebra import sum_of_cubes
from tnet_algos.rounds import Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """T ≈ Σ weights[i] · factors[:, i]⊗³. It unpacks as ``weights, factors``.

    Attributes
    ----------
    weights : ndarray of shape (n,)
        Positive and descending; a negative sign goes into the vector.
    factors : ndarray of shape (d, n)
        Unit columns.
    residual : float
        ‖T − fit‖ / ‖T‖, computed from `weights` and `factors`.
    tol : float
        The residual that counts as converged.
    method : str
        The method that gave this fit.
    rounds : tuple
        Each with its ``method``, ``components``, ``residual`` and ``steps``; each step has a
        ``name``, the number of vectors that it ``found``, and its ``seconds``.
    notes : tuple of str
        The warnings that were given.

    Examples
    --------
    >>> import numpy as np, tnet_algos
    >>> result = tnet_algos.decompose(np.ones((4, 4, 4)), rng=0)
    >>> weights, factors = result
    >>> result.rank, weights.round(6), factors.T.round(6)
    (1, array([8.]), array([[0.5, 0.5, 0.5, 0.5]]))
    """

    weights: np.ndarray
    factors: np.ndarray
    residual: float
    tol: float
    method: str
    rounds: tuple[Round, ...] = ()
    notes: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.weights, self.factors))

    @property
    def rank(self) -> int:
        """The number of components."""
        return len(self.weights)

    @property
    def converged(self) -> bool:
        """Whether the residual is within the tolerance."""
        return self.residual <= self.tol

    def reconstruct(self) -> np.ndarray:
        """Return the fitted tensor, of shape (d, d, d)."""
        return sum_of_cubes(self.factors * np.cbrt(self.weights))

    def to_tensorly(self) -> Any:
        """Return the fit as a ``tensorly.cp_tensor.CPTensor``."""
        try:
            import tensorly
        except ImportError:
            raise TnetError("to_tensorly needs TensorLy. Run: pip install tensorly") from None
        factors = [tensorly.tensor(self.factors) for _ in range(3)]
        return tensorly.cp_tensor.CPTensor((tensorly.tensor(self.weights), factors))

    def save(self, path: PathLike) -> None:
        """Write a ``.npz`` or ``.mat`` file, whole or not at all, that `load_result` reads."""
        from tnet_algos.formats.results import save_result

        save_result(self, path)

    def table(self) -> Table:
        """Return the table of the rounds: what each step found, and how long it took."""
        rows = [
            [
                str(number),
                entry.method,
                str(entry.components),
                f"{entry.residual:.1e}",
                f"{entry.seconds:.2f}",
                " → ".join(f"{s.name} {s.found}" for s in entry.steps if s.found is not None),
            ]
            for number, entry in enumerate(self.rounds, start=1)
        ]
        header = ["round", "method", "components", "residual", "seconds", "vectors after each step"]
        verdict = "converged" if self.converged else "NOT converged"
        title = (
            f"{counted(self.rank, 'component')} in {counted(len(self.factors), 'dimension')} by "
            f"the {self.method} method: residual {self.residual:.1e}, {verdict} (tol {self.tol:g})"
        )
        seconds: dict[str, float] = {}
        for step in (step for entry in self.rounds for step in entry.steps):
            seconds[step.name] = seconds.get(step.name, 0) + step.seconds
        spent = ", ".join(f"{name} {total:.2f}" for name, total in seconds.items())
        return Table(header, rows, "rlrrrl", [title], [f"seconds: {spent}"] if spent else [])

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the residual after each round against time (extra ``plot``)."""
        from tnet_algos.plots import convergence

        return convergence(self, ax)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
