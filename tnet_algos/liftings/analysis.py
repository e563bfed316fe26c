"""How much a lifting costs, and how near it comes to its signal on planted components."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import aslinearoperator

import tnet
from tnet_algos.arrays import checks, limits
from tnet_algos.arrays.algebra import lengths, normalised
from tnet_algos.inputs.planted import COMPONENTS, SPIKED, Planted, checked_strength, planted
from tnet_algos.liftings.analysis_report import Analysis, Spectrum
from tnet_algos.liftings.bounds import bound_if_covered
from tnet_algos.liftings.definition import Lifting, LiftingLike
from tnet_algos.liftings.measurement import SpikedMatrices
from tnet_algos.liftings.signal import has_signal, signal_sign, without_corrections
from tnet_algos.liftings.spectra import eigenpairs, self_adjoint, spectral_norm
from tnet_algos.targets.frames import Frame, compress, whiten, without_trace

PAPER_POWER = 1.5  # of d, in the rank at which costs are compared

_BEYOND_RANK = 10  # eigenvalues past the n-th
_APPLICATIONS = 300  # about what the eigensolvers take
_MOST_BASIS_ENTRIES = 2**28


def analyze(
    lifting: LiftingLike,
    dim: int,
    rank: int | None = None,
    *,
    model: str = COMPONENTS,
    strength: float | None = None,
    symmetric: bool = True,
    rng: checks.Seed = None,
    memory_limit: int | str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Analysis:
    """Measure a lifting's cost, spectrum and noise on one random tensor.

    Parameters
    ----------
    lifting : str, path, tnet.Network, tnet.Formula or networkx.Graph
        Any lifting with as many row legs as column legs.
    dim, rank : int
        The dimension d, at least 2, and the number n of components.
    model, strength
        As in `planted`. The spiked model has one component, and its known mean is subtracted.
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
    generator, weight = checks.checked_rng(rng), checked_strength(model, strength)
    if model == SPIKED and (rank not in (None, 1) or not weight):
        raise tnet.TnetError("The spiked model is analysed with one spike, of a strength above 0.")
    rank = checks.checked_count(1 if model == SPIKED else rank, "rank", limits.MOST_COMPONENTS)
    check_analysable(checked, dim, rank, vectors=2 * rank + 3 * _BEYOND_RANK)
    truth = planted(dim, rank, model=model, strength=strength, order=checked.order, rng=generator)
    spectra, signal = list[Spectrum](), 0.0
    if has_signal(checked) and model == SPIKED:
        matrices = SpikedMatrices.of(checked, truth, generator, memory_limit, symmetric)
        spectra, signal = [_of_spike(matrices, truth, generator)], 1.0
    elif has_signal(checked):
        options = {"symmetric": symmetric, "memory_limit": memory_limit}
        spectra, signal = _of_components(checked, truth, generator, options, progress)
    applied = checked.network.applied(symmetric=symmetric)
    count = tnet.plan(applied, {**checked.sizes(dim, rank), str(applied.shape[-1]): rank})
    return Analysis(
        dim,
        rank,
        symmetric,
        applying_plan(checked, model, "multiplications"),
        applying_plan(checked, model, "omega"),
        count.multiplications,
        tuple(spectra),
        bound_if_covered(checked, model),
        signal,
        weight if model == SPIKED else None,
    )


def applying_plan(lifting: Lifting, model: str, cost: str) -> tnet.Plan:
    """Return the plan that applies a lifting to d^1.5 vectors or, in the spiked model, to one."""
    applied = lifting.network.applied()
    if (count := 1 if model == SPIKED else "n") != applied.shape[-1]:
        applied = tnet.Formula.of(applied).renamed({}, {applied.shape[-1]: count, "n": count})
    scaling = {name: 1 if name == "d" else PAPER_POWER for name in applied.size_names}
    return tnet.plan(applied, scaling=scaling, cost=cost)


def _of_spike(matrices: SpikedMatrices, truth: Planted, rng: np.random.Generator) -> Spectrum:
    """Return the spectrum of a spiked tensor's lifting, in units of its signal."""
    unit = matrices.signal(rng, spectral_norm)
    values, vectors = matrices.top_eigenpairs(1 + _BEYOND_RANK, rng)
    captured = np.vdot(vectors[..., 0], _powers(truth.factors, vectors.ndim - 1)) ** 2
    noise = matrices.noise(rng, spectral_norm) / unit
    return Spectrum(False, False, values / unit, noise, np.array([captured]), centred=True)


def _of_components(
    lifting: Lifting,
    truth: Planted,
    rng: np.random.Generator,
    options: Mapping[str, Any],
    progress: Callable[[str], None] | None,
) -> tuple[list[Spectrum], float]:
    """Return the spectrum of each preparation of T, and the signal's size in the first."""
    arrays, order = lifting.arrays(truth.tensor, rng), lifting.order
    frames = {False: Frame.identity(truth.tensor), True: whiten(compress(truth.tensor, 0))}
    preparations = list(itertools.product((False, True), (False, True)[: 1 + (order == 3)]))
    spectra, signals = list[Spectrum](), []
    for whitened, traceless in preparations:
        if progress is not None:
            progress(f"spectrum {len(spectra) + 1} of {len(preparations)}")
        columns = np.dot(frames[whitened].forth.blocks[0], truth.factors)
        unit = np.mean(lengths(columns) ** (order * lifting.degree)) ** (1 / lifting.degree)
        tensor = frames[whitened].tensor / unit
        given = {name: arrays[name][: len(tensor)] for name in lifting.gaussians}
        given[lifting.tensor] = without_trace(tensor) if traceless else tensor
        matrix = tnet.operator(
            lifting.network,
            given,
            sizes=lifting.sizes(*columns.shape),
            applications=_APPLICATIONS,
            store=False,
            check_symmetry=False,
            **options,
        )
        found = _measure(lifting, matrix, given, columns / unit ** (1 / order), rng)
        spectra.append(
            Spectrum(whitened, traceless, found.eigenvalues, found.noise, found.captured)
        )
        signals.append(found.signal)
    return spectra, signals[0]


def check_analysable(lifting: Lifting, dim: int, rank: int, vectors: int) -> None:
    """Refuse sizes at which an eigensolver's `vectors` would not fit."""
    checks.checked_count(rank, "rank", limits.MOST_COMPONENTS)
    if checks.checked_count(dim, "dim", limits.MOST_DIM) < 2:
        raise tnet.TnetError("In one dimension all components are alike. Use dim of 2 or more.")
    lifting.check_dim(dim)
    legs = max(lifting.half_order, len(lifting.network.columns))
    if (entries := vectors * dim**legs) > _MOST_BASIS_ENTRIES:
        raise tnet.TnetError(
            f"At dim {dim} and rank {rank} the eigensolver needs {entries:,} entries; the limit "
            f"is {_MOST_BASIS_ENTRIES:,}. Use smaller sizes."
        )


class _Measured(NamedTuple):
    eigenvalues: np.ndarray
    noise: float
    captured: np.ndarray
    signal: float


def _measure(
    lifting: Lifting,
    matrix: tnet.Operator,
    arrays: Mapping[str, np.ndarray],
    columns: np.ndarray,
    rng: np.random.Generator,
) -> _Measured:
    """Return the top eigenvalues, the noise, the captured shares and the signal's size."""
    rank = columns.shape[1]
    powers = matrix.pack(_powers(normalised(columns), lifting.half_order))
    strengths = _strengths(lifting, arrays, columns)
    signal = aslinearoperator(powers * strengths) @ aslinearoperator(powers.T)
    sign = signal_sign(lifting, len(columns), rank)
    values, vectors = eigenpairs(
        self_adjoint(matrix, lifting) * (sign or 1), rank + _BEYOND_RANK, rng, by_magnitude=not sign
    )
    captured = np.square(vectors[:, :rank].T @ powers).sum(axis=0)
    noise = spectral_norm(matrix - signal, rng, symmetric=lifting.is_mirrored)
    return _Measured(values * (sign or 1), noise, captured, math.sqrt(np.mean(strengths**2)))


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
    net, sizes = without_corrections(lifting).network, lifting.sizes(*columns.shape)
    apply = tnet.compile(net.applied(symmetric=True), sizes, check_symmetry=False)

    def along(power: np.ndarray, tensor: np.ndarray) -> float:
        given = {**arrays, lifting.tensor: tensor}
        return np.vdot(power, apply(*(given[name] for name in net.tensors), power))

    strengths, zero = [], np.zeros_like(arrays[lifting.tensor])
    for column in np.hsplit(columns, columns.shape[1]):
        power = _powers(normalised(column), lifting.half_order)
        offset = along(power, zero) if isinstance(net, tnet.Formula) else 0  # its terms without T
        strengths.append(along(power, _powers(column, lifting.order)[..., 0]) - offset)
    return np.array(strengths)
