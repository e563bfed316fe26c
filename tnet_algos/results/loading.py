"""Saved results. docs/files.md gives the format; a change needs a new version and reader."""

import json
import math
import zipfile
from dataclasses import replace
from datetime import datetime
from typing import IO

import numpy as np

from tnet import TnetError
from tnet.files import PathLike
from tnet_algos.arrays.limits import MOST_ENTRIES
from tnet_algos.formats import matlab, numpy_files
from tnet_algos.formats.faults import reading
from tnet_algos.formats.streams import head_of, opened
from tnet_algos.model.components import Model
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.results.rounds import Round, StepRecord
from tnet_algos.results.saving import FORMAT_VERSION
from tnet_algos.results.unmixing import Unmixing
from tnet_algos.solvers.cancellation import HOPELESS, cancellation


def load_result(path: PathLike) -> Decomposition:
    """Read a result that `Decomposition.save` or ``tnet decompose`` wrote.

    Parameters
    ----------
    path : str or path-like
        A ``.npz`` or ``.mat`` file.

    Returns
    -------
    Decomposition

    Examples
    --------
    >>> import numpy as np, tempfile, tnet_algos
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tnet_algos.decompose(np.ones((2, 2, 2)), rng=0).save(f"{folder}/result.npz")
    ...     tnet_algos.load_result(f"{folder}/result.npz").factors.shape
    (2, 1)
    """
    with reading(path), opened(path) as (file, _):
        head, fields = head_of(file), {}
        if head.startswith(numpy_files.ZIP_MAGIC):
            with zipfile.ZipFile(file) as archive:
                fields = numpy_files.members(archive, _small_array)
        elif matlab.is_matlab(head):
            fields = matlab.variables(file)
        if "format_version" not in fields:
            raise TnetError(
                "it is not a saved result in .npz or .mat. For a tensor, use load_tensor; for a "
                "table of loadings, pandas.read_csv."
            )
        if (version := fields["format_version"].item()) not in _READERS:
            raise TnetError(
                f"it has format version {version!r}, and this tnet reads up to version "
                f"{FORMAT_VERSION}. Upgrade tnet."
            )
        return _READERS[version](fields)


def _small_array(file: IO[bytes]) -> np.ndarray:
    shape, dtype = numpy_files.header(file)
    if dtype.hasobject or math.prod(shape) * dtype.itemsize > 8 * MOST_ENTRIES:
        raise TnetError("it is not a saved result: it holds objects, or an array past the limit.")
    return np.lib.format.read_array(file, allow_pickle=False)


def _from_version_1(fields: dict[str, np.ndarray]) -> Decomposition:
    """Version 1 has no status. Whether the fit had settled is not known, but cancelling shows."""
    result = _common_part(fields)
    model = Model.symmetric(len(result.factors))
    columns = model.weighted(result.factors, result.weights / result.weights.max(initial=1e-300))
    diverged = cancellation(model, columns).max(initial=1) > HOPELESS
    return replace(result, status="degenerate") if diverged else result


def _from_version_2(fields: dict[str, np.ndarray]) -> Decomposition:
    return replace(
        _common_part(fields),
        order=int(fields["order"].item()),
        estimated=bool(fields["estimated"].item()),
        status=str(fields["status"].item()),
        agreement=fields["agreement"].ravel(),
        auto_tol=bool(fields["auto_tol"].item()),
        rank_curve=tuple(fields["rank_curve"].ravel().tolist()),
    )


def _from_version_3(fields: dict[str, np.ndarray]) -> Decomposition:
    result = _from_version_2(fields)
    axes = json.loads(
        fields["labels"].item(), object_hook=lambda tag: datetime.fromisoformat(tag["datetime"])
    )
    for (name, own), matrix in zip(axes, result._per_axis, strict=False):
        if len(own) != len(matrix):
            raise ValueError(f"{len(own)} labels for the {len(matrix)} slices of {name}")
    return replace(result, labels=dict(axes))


def _from_version_4(fields: dict[str, np.ndarray]) -> Decomposition:
    result = _from_version_3(fields)
    result = replace(result, nonnegative=tuple(map(int, fields["nonnegative"].ravel())))
    if "weight_errors" in fields:
        errors = _factors(fields, "factor_errors", result.rank)
        if list(map(np.shape, errors)) != list(map(np.shape, result.factors)):
            raise ValueError("the errors do not have the shapes of the factors")
        weight_errors = fields["weight_errors"].reshape(result.rank)
        result = replace(result, weight_errors=weight_errors, factor_errors=errors)
    if "unmixing" in fields:
        mean = fields["mean"].reshape(len(result.factors))
        matrix = fields["unmixing"].reshape(result.rank, len(mean))
        result = replace(result, _unmixing=Unmixing(mean, matrix))
    return result


def _from_version_5(fields: dict[str, np.ndarray]) -> Decomposition:
    found = int(fields["found_by_lifting"].item()) if "found_by_lifting" in fields else None
    result = replace(_from_version_4(fields), found_by_lifting=found)
    if "deviance" in fields:
        result = replace(result, deviance=float(fields["deviance"].item()))
    return replace(result, loss=str(fields["loss"].item())) if "loss" in fields else result


_READERS = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
    4: _from_version_4,
    5: _from_version_5,
}


def _factors(fields: dict[str, np.ndarray], name: str, rank: int) -> np.ndarray | list[np.ndarray]:
    """Return the matrix with this name, or the list of those with an axis's number after it."""
    names = [name] if name in fields else [f"{name}_{k}" for k in range(fields["order"].item())]
    matrices = [np.ascontiguousarray(fields[each]) for each in names]
    for matrix in (matrix for matrix in matrices if matrix.shape[1:] != (rank,)):
        raise ValueError(f"{rank} weights for {name} of shape {matrix.shape}")
    return matrices[0] if name in fields else matrices


def _common_part(fields: dict[str, np.ndarray]) -> Decomposition:
    weights = fields["weights"].ravel()
    factors = _factors(fields, "factors", len(weights))
    history = json.loads(fields["history"].item())
    rounds = tuple(
        Round(**entry | {"steps": tuple(StepRecord(**step) for step in entry["steps"])})
        for entry in history["rounds"]
    )
    residual, tol = (float(fields[name].item()) for name in ("residual", "tol"))
    method = str(fields["method"].item())
    return Decomposition(weights, factors, residual, tol, method, rounds, tuple(history["notes"]))
