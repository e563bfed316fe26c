"""How much a lifting costs, and how near it comes to its signal on planted components."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

import tnet
from tnet.table import Table
from tnet_algos.arrays import checks, limits
from tnet_algos.arrays.algebra import lengths, normalised, sum_of_cubes
from tnet_algos.inputs.planted import planted
from tnet_algos.liftings.bounds import NoiseBound, bound_if_covered
from tnet_algos.liftings.definition import Lifting, LiftingLike
from tnet_algos.liftings.spectra import eigenpairs, spectral_norm
from tnet_algos.targets.frames import Frame, compress, whiten, without_trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAPER_SCALING = {"d": 1, "n": 1.5}

_BEYOND_RANK = 10  # eigenvalues past the n-th
_APPLICATIONS = 300  # about what the eigensolvers take
_MOST_BASIS_ENTRIES = 2**28


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The lifting of one preparation of T, in units of the signal's typical eigenvalue.

    `eigenvalues` are the top n + 10, `noise` is ‖M − signal‖, and `captured` (n,) is the share of
    each component's power that lies in the top n eigenvectors.
    """

    whitened: bool
    traceless: bool
    eigenvalues: np.ndarray
    noise: float
    captured: np.ndarray

    @property
    def name(self) -> str:
        """The preparation, in words."""
        steps = ["whitened"] * self.whitened + ["trace removed"] * self.traceless
        return ", ".join(steps) or "as given"


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` found.

    `plan` and `omega_plan` apply the lifting to n vectors at n = d^1.5, with ordinary and with fast
    multiplication. `multiplications` is the count at the analysed sizes. `spectra` has one entry
    per preparation: as given, trace removed, whitened, and both. `bound` is the lifting's
    `noise_bound`, where the rule for that applies.
    """

    dim: int
    rank: int
    symmetric: bool
    plan: tnet.Plan
    omega_plan: tnet.Plan
    multiplications: int
    spectra: tuple[Spectrum, ...]
    bound: NoiseBound | None = None

    def table(self) -> Table:
        """Return the report."""
        space = "symmetric tensors" if self.symmetric else "all tensors"
        title = [
            f"Applying the lifting to n vectors: {self.plan.cost} multiplications.",
            f"At n = d^1.5 that is d^{self.plan.exponent:g}, or d^{self.omega_plan.exponent:.6f} "
            "with fast multiplication (the ω exponent).",
            f"At d = {self.dim}, n = {self.rank}, on {space}: {self.multiplications:,}.",
        ]
        header = ["T", "λ(1)", "λ(n)", "λ(n+1)", "gap", "noise", "captured: mean", "least"]
        notes = [
            "The signal's eigenvalues are near 1. gap: λ(n) / λ(n+1). noise: ‖M − signal‖.",
            "captured: the share of a component that lies in the top n eigenvectors.",
        ]
        if self.bound is not None and self.bound.noise:
            nu = math.log(self.rank, self.dim)
            notes.append(
                f"Derived, up to logarithms: at n = d^{nu:.2f} the noise as given is "
                f"{'' if self.bound.exact else 'at most '}d^{float(self.bound.exponent(nu)):.2f}."
            )
            notes.append(self.bound.verdict())
        return Table(header, list(map(self._row, self.spectra)), "lr", title, notes)

    def _row(self, spectrum: Spectrum) -> list[str]:
        values = np.abs(np.r_[spectrum.eigenvalues, np.zeros(self.rank + 1)])
        first, last, next_ = values[[0, self.rank - 1, self.rank]]
        gap = f"{last / next_:.2f}" if next_ > 1e-9 else "∞" if last > 1e-9 else "–"
        figures = (spectrum.noise, spectrum.captured.mean(), spectrum.captured.min())
        return [
            spectrum.name,
            *(f"{x:.2f}" for x in (first, last, next_)),
            gap,
            *(f"{x:.2f}" for x in figures),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data, fit for JSON."""
        spectra = [
            {name: np.asarray(value).tolist() for name, value in vars(spectrum).items()}
            for spectrum in self.spectra
        ]
        return {
            "dim": self.dim,
            "rank": self.rank,
            "symmetric": self.symmetric,
            "cost": str(self.plan.cost),
            "exponent": self.plan.exponent,
            "omega_exponent": self.omega_plan.exponent,
            "multiplications": self.multiplications,
            "spectra": spectra,
            "bound": self.bound and self.bound.to_dict(),
        }

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the spectra (extra ``plot``)."""
        from tnet_algos.liftings.plots import spectra

        return spectra(self, ax)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def analyze(
    lifting: LiftingLike,
    dim: int,
    rank: int,
    *,
    symmetric: bool = True,
    rng: checks.Seed = None,
    memory_limit: int | str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Analysis:
    """Measure a lifting on random unit components, without ever forming its matrix.

    Parameters
    ----------
    lifting : str, path, tnet.Network, tnet.Formula or networkx.Graph
        Any lifting with as many row legs as column legs.
    dim, rank : int
        The dimension d, at least 2, and the number n of components.
    symmetric : bool
        Restrict the lifting to symmetric tensors, as the spectral method does.
    rng, memory_limit, progress
        As in `decompose`.

    Returns
    -------
    Analysis
        It prints as a table. Its ``spectra`` hold the ``eigenvalues`` (n + 10,), the ``noise`` and
        the ``captured`` shares (n,), with and without whitening and trace removal.

    Examples
    --------
    >>> import tnet_algos
    >>> analysis = tnet_algos.analyze("ge_ma", dim=8, rank=10, rng=0)
    >>> analysis.plan.cost, analysis.spectra[-1].name
    (n·d^4 + d^5, 'whitened, trace removed')
    """
    checked = Lifting.of(lifting)
    checked.check_square("analysed")
    generator = checks.checked_rng(rng)
    check_analysable(checked, dim, rank, vectors=2 * rank + 3 * _BEYOND_RANK)
    truth = planted(dim, rank, rng=generator)
    arrays = checked.arrays(truth.tensor, generator)
    plain = Frame.identity(truth.tensor)
    frames = {False: plain, True: whiten(compress(truth.tensor, 0))}
    spectra: list[Spectrum] = []
    for whitened, traceless in itertools.product((False, True), repeat=2):
        if progress is not None:
            progress(f"spectrum {len(spectra) + 1} of 4")
        columns = frames[whitened].forth @ truth.factors
        unit = np.mean(lengths(columns) ** (3 * checked.degree)) ** (1 / checked.degree)
        tensor = frames[whitened].tensor / unit
        given = {name: arrays[name][: len(tensor)] for name in checked.gaussians}
        given[checked.tensor] = without_trace(tensor) if traceless else tensor
        matrix = tnet.operator(
            checked.network,
            given,
            symmetric=symmetric,
            applications=_APPLICATIONS,
            store=False,
            memory_limit=memory_limit,
            check_symmetry=False,
        )
        measured = _measure(checked, matrix, given, columns / np.cbrt(unit), generator)
        spectra.append(Spectrum(whitened, traceless, *measured))
    applied = checked.network.applied()
    count = tnet.plan(checked.network.applied(symmetric=symmetric), {"d": dim, "n": rank})
    plans = (
        tnet.plan(applied, scaling=PAPER_SCALING, cost=c) for c in ("multiplications", "omega")
    )
    return Analysis(
        dim,
        rank,
        symmetric,
        next(plans),
        next(plans),
        count.multiplications,
        tuple(spectra),
        bound_if_covered(checked),
    )


def check_analysable(lifting: Lifting, dim: int, rank: int, vectors: int) -> None:
    """Refuse sizes at which an eigensolver's `vectors` would not fit."""
    checks.checked_count(rank, "rank", limits.MOST_COMPONENTS)
    if checks.checked_count(dim, "dim", limits.MOST_DIM) < 2:
        raise tnet.TnetError("In one dimension all components are alike. Use dim of 2 or more.")
    if (entries := vectors * dim**lifting.half_order) > _MOST_BASIS_ENTRIES:
        raise tnet.TnetError(
            f"At dim {dim} and rank {rank} the eigensolver needs {entries:,} entries; the limit "
            f"is {_MOST_BASIS_ENTRIES:,}. Use smaller sizes."
        )


def _measure(
    lifting: Lifting,
    matrix: tnet.Operator,
    arrays: Mapping[str, np.ndarray],
    columns: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the top eigenvalues, the noise, and the captured share of each component."""
    rank = columns.shape[1]
    powers = matrix.pack(_powers(normalised(columns), lifting.half_order))
    strengths = _strengths(lifting, arrays, columns)
    signal = aslinearoperator(powers * strengths) @ aslinearoperator(powers.T)
    self_adjoint = matrix if lifting.is_mirrored else (matrix + matrix.H) / 2
    values, vectors = eigenpairs(
        self_adjoint, rank + _BEYOND_RANK, rng, by_magnitude=bool(lifting.gaussians)
    )
    captured = np.square(vectors[:, :rank].T @ powers).sum(axis=0)
    return values, spectral_norm(matrix - signal, rng, symmetric=lifting.is_mirrored), captured


def _powers(directions: np.ndarray, order: int) -> np.ndarray:
    """Return the tensor power of each column."""
    builder = tnet.Builder()
    nodes = [builder.add(tnet.Tensor("B", ("d", "n"))) for _ in range(order)]
    builder.connect(*(node[1] for node in nodes))
    return tnet.compile(builder.build([*(node[0] for node in nodes), nodes[0][1]]))(directions)


def _strengths(
    lifting: Lifting, arrays: Mapping[str, np.ndarray], columns: np.ndarray
) -> np.ndarray:
    """Return the signal's eigenvalues: the lifting of each component alone, along its own power."""
    apply = tnet.compile(lifting.network.applied(symmetric=True), check_symmetry=False)
    strengths = []
    for column in np.hsplit(columns, columns.shape[1]):
        power = _powers(normalised(column), lifting.half_order)
        alone = {**arrays, lifting.tensor: sum_of_cubes(column)}
        strengths.append(
            np.vdot(power, apply(*(alone[name] for name in lifting.network.tensors), power))
        )
    return np.array(strengths)
