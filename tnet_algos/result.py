"""The result of a decomposition."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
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

_MOST_ROWS = 16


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
        The residual that counts as converged. With ``tol="auto"``, the noise level that was found.
    method : str
        The method that gave this fit.
    rounds : tuple
        Each with its ``method``, ``components``, ``residual`` and ``steps``; each step has a
        ``name``, the number of vectors that it ``found``, and its ``seconds``.
    notes : tuple of str
        The warnings that were given.
    status : str
        ``"fitted"``: within a numeric `tol`, or exact. ``"settled"``: a stationary least-squares
        fit that is not. ``"degenerate"``: components grow and cancel. ``"unfinished"``:
        none of these.
    agreement : ndarray of shape (n,)
        Each component's cosine with its match in an independent fit; NaN if none was made.
    auto_tol : bool
        Whether ``tol="auto"`` was given.
    rank_curve : tuple of float
        Where the rank was told from noise, the least residual that was seen at rank 0, 1, 2, ...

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
    status: str = ""
    agreement: np.ndarray = field(default_factory=lambda: np.empty(0))
    auto_tol: bool = False
    rank_curve: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not self.status:
            object.__setattr__(self, "status", "fitted" if self.converged else "unfinished")
        if len(self.agreement) != self.rank:
            object.__setattr__(self, "agreement", np.full(self.rank, np.nan))

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.weights, self.factors))

    @property
    def rank(self) -> int:
        """The number of components."""
        return len(self.weights)

    @property
    def converged(self) -> bool:
        """Whether the residual is within `tol` or, with ``tol="auto"``, the fit has settled."""
        return self.status in ("fitted", "settled") if self.auto_tol else self.residual <= self.tol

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
        level = f"noise level {self.tol:.2g}" if self.auto_tol else f"tol {self.tol:g}"
        title = [
            f"{counted(self.rank, 'component')} in {counted(len(self.factors), 'dimension')} by "
            f"the {self.method} method: residual {self.residual:.1e}, {verdict} ({level})",
            f"status: {self.status}; {self._agreement_in_words()}",
        ]
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["⋮", *[""] * 5]]
        seconds: dict[str, float] = {}
        for step in (step for entry in self.rounds for step in entry.steps):
            seconds[step.name] = seconds.get(step.name, 0) + step.seconds
        spent = ", ".join(f"{name} {total:.2f}" for name, total in seconds.items())
        return Table(header, rows, "rlrrrl", title, [f"seconds: {spent}"] if spent else [])

    def _agreement_in_words(self) -> str:
        if np.isnan(self.agreement).all():
            return "agreement not measured (no independent fit was made)"
        least, median = self.agreement.min(), np.median(self.agreement)
        return f"agreement with an independent fit: least {least:.4f}, median {median:.4f}"

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the residual: against the rank if that was told from noise, else against time.

        Needs the extra ``plot``.
        """
        from tnet_algos import plots

        return (plots.rank_curve if self.rank_curve else plots.convergence)(self, ax)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
