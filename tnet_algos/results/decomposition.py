"""The result of a decomposition."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet import TnetError
from tnet.errors import counted, import_extra
from tnet.files import PathLike, write_whole
from tnet.table import Table
from tnet_algos.arrays.factored import from_factors
from tnet_algos.arrays.labels import listed
from tnet_algos.inputs.axis_lists import checked_axis
from tnet_algos.inputs.problems import POISSON, SQUARES
from tnet_algos.results import loading_plots, plots
from tnet_algos.results.loadings import Loadings
from tnet_algos.results.rounds import Round
from tnet_algos.results.saving import checked_suffix, save_result
from tnet_algos.results.scores import checked_slices, count_scores, slice_scores
from tnet_algos.results.unmixing import Unmixing
from tnet_algos.results.warning import DecompositionWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 16


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """T ≈ Σ weights[i] · the outer product of the factors' columns i. It unpacks as those two.

    Attributes
    ----------
    weights : ndarray of shape (n,)
        Descending in size, after any that were ``fixed``. They are positive, and a sign goes into a
        vector, unless every factor is fixed or stands an even number of times.
    factors : ndarray of shape (d, n), or from `cp` a list with one such per axis
        Unit columns.
    residual : float
        ‖T − fit‖ / ‖T‖ over the known entries, computed from `weights` and `factors`.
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
        ``"fitted"``: within a numeric `tol`, or exact. ``"settled"``: a stationary
        fit that is not. ``"degenerate"``: components grow and cancel. ``"approximate"``: from
        the paper's algorithm, with errors near its theorem's √n/d. ``"unfinished"``: none of these.
    agreement : ndarray of shape (n,)
        Each component's cosine with its match in an independent fit; NaN if none was made. With
        samples, the cosine between its two refits to opposite draws of the sampling error.
    auto_tol : bool
        Whether ``tol="auto"`` was given.
    rank_curve : tuple of float
        Where the rank was told from noise, the least residual that was seen at rank 0, 1, 2, ...
        With samples, it is measured in the coordinates of the fit. With the Poisson loss it is the
        held-out deviance, and rank 0 stands for one rate in all entries.
    order : int
        The number of T's axes.
    estimated : bool
        Whether `residual` is an estimate, good to about a tenth, as T was never formed.
    labels : dict
        The name of each of T's axes, in their order, with the list of its labels; empty if T had
        none. From `moments` of a table it has one entry: the names of the columns.
    nonnegative : tuple of int
        The axes whose factors were kept at 0 or above.
    weight_errors, factor_errors : shaped like `weights` and `factors`, or None
        Standard errors, with ``errors=True``. Those of a component that is degenerate or not
        unique are infinite.
    found_by_lifting : int or None
        How many of the components are within cosine 0.9 of a candidate that the lifting gave in
        some round, before the fit. None unless the method is the spectral one.
    loss : str
        What the fit minimises: ``"squares"`` or ``"poisson"``.
    deviance : float or None
        With the Poisson loss, 2 Σ (t log(t/m) − t + m) over the known counts t and their means m.

    Examples
    --------
    >>> import numpy as np, tnet_algos
    >>> result = tnet_algos.decompose(np.ones((4, 4, 4)), rng=0)
    >>> weights, factors = result
    >>> result.rank, weights.round(6), factors.T.round(6)
    (1, array([8.]), array([[0.5, 0.5, 0.5, 0.5]]))
    """

    weights: np.ndarray
    factors: Any
    residual: float
    tol: float
    method: str
    rounds: tuple[Round, ...] = ()
    notes: tuple[str, ...] = ()
    status: str = ""
    agreement: np.ndarray = field(default_factory=lambda: np.empty(0))
    auto_tol: bool = False
    rank_curve: tuple[float, ...] = ()
    order: int = 3
    estimated: bool = False
    labels: dict[str, list[Any]] = field(default_factory=dict)
    nonnegative: tuple[int, ...] = ()
    weight_errors: np.ndarray | None = None
    factor_errors: Any = None
    _unmixing: Unmixing | None = None
    found_by_lifting: int | None = None
    loss: str = SQUARES
    deviance: float | None = None

    def __post_init__(self) -> None:
        if not self.status:
            object.__setattr__(self, "status", "fitted" if self.converged else "unfinished")
        if len(self.agreement) != self.rank:
            object.__setattr__(self, "agreement", np.full(self.rank, np.nan))

    def __iter__(self) -> Iterator[Any]:
        return iter((self.weights, self.factors))

    @property
    def rank(self) -> int:
        """The number of components."""
        return len(self.weights)

    @property
    def converged(self) -> bool:
        """Whether the residual is within `tol` or, with ``tol="auto"``, the fit has settled."""
        is_final = self.status in ("fitted", "settled", "approximate")
        return is_final if self.auto_tol else self.residual <= self.tol

    @property
    def _per_axis(self) -> list[np.ndarray]:
        return self.factors if isinstance(self.factors, list) else [self.factors] * self.order

    @property
    def _loadings(self) -> Loadings:
        factors, errors = self.factors, self.factor_errors
        if not isinstance(factors, list):
            factors, errors = [factors], None if errors is None else [errors]
        return Loadings(
            self.weights, factors, self.labels, self.weight_errors, errors, self.nonnegative
        )

    def reconstruct(self) -> np.ndarray:
        """Return the fitted tensor, in T's shape."""
        return from_factors(self.weights, self._per_axis)

    def transform(self, new: Any, axis: int | str = 0, mask: Any = None) -> np.ndarray:
        """Return the scores of new slices, or for a result from `moments` the sources of new rows.

        Parameters
        ----------
        new : array_like
            Shaped like T, but with any number m of slices along `axis`. If both have labels, they
            are matched by name, and what `new` lacks is unknown. For a result from `moments`, a
            table of shape (m, d) with no holes.
        axis : int or str
            The axis of T along which the slices lie.
        mask : array_like of bool, optional
            True where an entry of `new` is known.

        Returns
        -------
        ndarray of shape (m, n)
            The scores under the fit's loss, weights included, so that T's own are
            ``factors[axis] * weights``; at least 0 if that axis was non-negative. For samples, the
            s in x − mean ≈ ``factors @ s``; with n > d, its best linear estimate.

        Warns
        -----
        DecompositionWarning
            If too little of a slice is known to tell the components apart.

        Examples
        --------
        >>> import numpy as np, tnet_algos
        >>> result = tnet_algos.cp(np.ones((3, 2, 2)), rng=0)
        >>> result.transform([[[5, 5], [5, 0]]], mask=[[1, 1], [1, 0]]).round(6)
        array([[10.]])
        """
        if self._unmixing is not None:
            if mask is not None or axis != 0:
                raise TnetError(
                    "A result from moments takes whole rows, and no mask= or axis=. Drop the rows "
                    "with holes, or fill them in."
                )
            return self._unmixing.sources(new, self.labels)
        axis, factors = checked_axis(axis, "axis", self.order, self.labels), self._per_axis
        slices = checked_slices(new, mask, axis, list(map(len, factors)), self.labels)
        if self.loss == POISSON:
            scores = count_scores(slices, factors, axis)
        else:
            scores = slice_scores(slices, factors, axis, axis in self.nonnegative)
        if scores.undetermined:
            warnings.warn(
                f"The scores of {counted(len(scores.undetermined), 'slice')} (at "
                f"{listed(scores.undetermined)}, counting from 0) are not unique: what is known "
                "there does not tell the components apart. Measure more, or fit a lower rank.",
                DecompositionWarning,
                stacklevel=2,
            )
        return scores.values

    def to_tensorly(self) -> Any:
        """Return the fit as a ``tensorly.cp_tensor.CPTensor``."""
        try:
            import tensorly
        except ImportError:
            raise TnetError("to_tensorly needs TensorLy. Run: pip install tensorly") from None
        factors = [tensorly.tensor(factor) for factor in self._per_axis]
        return tensorly.cp_tensor.CPTensor((tensorly.tensor(self.weights), factors))

    def to_frame(self) -> Any:
        """Return the loadings as a ``pandas.DataFrame`` (extra ``tables``).

        It has a row per axis, label and component, with the ``loading`` and the ``weight``,
        and with errors also the ``loading_error`` and the ``weight_error``.

        Examples
        --------
        >>> import numpy as np, tnet_algos, xarray
        >>> labels = {"site": ["north"], "species": ["ash", "oak"], "year": [2020]}
        >>> tnet_algos.cp(xarray.DataArray([[[3], [4]]], labels), rng=0).to_frame()
              axis  label  component  loading  weight
        0     site  north          0      1.0     5.0
        1  species    ash          0      0.6     5.0
        2  species    oak          0      0.8     5.0
        3     year   2020          0      1.0     5.0
        """
        pandas = import_extra("pandas", "tables", "to_frame")
        table = self._loadings
        rows = np.array(list(table.rows()), object).reshape(-1, len(table.columns))
        # Built as objects, so that one axis's whole numbers do not turn into another's floats.
        return pandas.DataFrame(rows, columns=table.columns).infer_objects()

    def save(self, path: PathLike) -> None:
        """Write a file, whole or not at all.

        A ``.npz`` or ``.mat`` file holds the whole result, and `load_result` reads it. A ``.csv``
        file holds the table of `to_frame`, for a spreadsheet.
        """
        if checked_suffix(path) != ".csv":
            return save_result(asdict(self) | {"converged": self.converged}, path)
        with write_whole(path) as file:
            self._loadings.write_csv(file)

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
        level = f"noise level {self.tol:.2g}" if self.auto_tol else f"tol {self.tol:g}"
        verdict = f"{'converged' if self.converged else 'NOT converged'} ({level})"
        if self.status == "settled" and not self.converged:
            verdict = f'the best fit of this rank, but not exact ({level}); tol="auto" accepts it'
        if self.status == "approximate":
            verdict = "within the error near √n/d that the paper's theorem promises"
            verdict += f", but not exact ({level})" * (not self.converged)
        where = f"in {counted(len(self.factors), 'dimension')}" + f", at order {self.order}," * (
            self.order != 3
        )
        if isinstance(self.factors, list):
            where = f"of shape {' × '.join(str(len(factor)) for factor in self.factors)}"
            where += f" ({' × '.join(self.labels)})" * bool(self.labels)
        residual = f"residual {self.residual:.1e}" + " (estimated)" * self.estimated
        if self.deviance is not None:
            residual, verdict = f"Poisson deviance {self.deviance:,.1f}", verdict.partition(" (")[0]
        title = [
            f"{counted(self.rank, 'component')} {where} by the {self.method} method: "
            f"{residual}, {verdict}",
            f"status: {self.status}; {self._agreement_in_words()}",
            *self._loadings.errors_in_words(),
        ]
        if self.found_by_lifting is not None:
            title.append(
                f"found by the lifting, before any fit: {self.found_by_lifting} of {self.rank}"
            )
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

    def plot(self, ax: Any = None, *, show: str | None = None) -> Figure:
        """Plot the factors or the residual (extra ``plot``).

        Parameters
        ----------
        ax : matplotlib.axes.Axes or array of them, optional
            Where to plot, as ``plt.subplots`` returns it. The residual takes one panel, and the
            factors one for each matrix. Several rows of that many take a component each.
        show : {"factors", "components", "rank", "time"}, optional
            The first ten components together, with a panel per axis; a row of such panels for each;
            or the residual against the rank or the time. By default what `ax` has room for. Without
            it, the factors for `cp` and wherever there are errors, of which two are shown to each
            side; else the rank if that was told from noise, and the time if not.

        Examples
        --------
        >>> import tnet_algos
        >>> from matplotlib.figure import Figure
        >>> result = tnet_algos.cp(tnet_algos.planted((4, 5, 6), 2, rng=0).tensor, rng=0)
        >>> column = Figure(figsize=(3.5, 5), layout="constrained")
        >>> result.plot(ax=column.subplots(3, 1)) is column
        True
        >>> len(result.plot(show="components").axes)
        6
        """
        show = self._default_plot(ax) if show is None else show
        if show == "factors":
            return loading_plots.factors(self._loadings, ax)
        if show == "components":
            return loading_plots.components(self._loadings, ax)
        if show == "time":
            return plots.convergence(self.rounds, self.tol, ax)
        if show == "rank" and self.rank_curve:
            return plots.rank_curve(self.rank_curve, self.rank, self.loss == POISSON, ax)
        raise TnetError(
            f"Cannot show {show!r}. Use 'factors', 'components', 'time', or 'rank' if that was "
            "found."
        )

    def _default_plot(self, ax: Any) -> str:
        if (panels := np.array(ax, object)).size > 1:
            across = len(self._loadings.matrices)
            is_grid = panels.ndim == 2 and panels.shape[1] == across < panels.size
            return "components" if is_grid or across == 1 else "factors"
        if ax is None and (isinstance(self.factors, list) or self.factor_errors is not None):
            return "factors"
        return "rank" if self.rank_curve else "time"

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
