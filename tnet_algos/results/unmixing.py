"""From a row of samples to its sources."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.algebra import lengths
from tnet_algos.arrays.foreign import as_entries
from tnet_algos.arrays.labels import Labels, listed
from tnet_algos.inputs.sparse_tensors import check_finite
from tnet_algos.results.scores import places_in_fit
from tnet_algos.samples.moments import Estimate
from tnet_algos.samples.rows import Samples, checked_samples
from tnet_algos.targets.frames import Block

_LEAST_VARIANCE = 1e-10  # of the largest, which a direction without any is taken to have
_UPDATES = 1000  # of the sources' variances, which set only their scales


@dataclass(frozen=True)
class Unmixing:
    """The sources of a row x are `matrix` · (x − `mean`)."""

    mean: np.ndarray
    matrix: np.ndarray

    @classmethod
    def of(cls, estimate: Estimate, forth: Block, mixing: np.ndarray) -> "Unmixing":
        """Return the estimator of s in x − mean = mixing · s, from the directions in `forth`.

        With A the mixing and C the covariance, it is (AᵀC⁻¹A)⁻¹AᵀC⁻¹, which is unbiased. With
        more sources than directions it is the best linear one, D AᵀC⁻¹, for their variances D.
        """
        covariance = np.dot(np.dot(forth, estimate.covariance), np.transpose(forth))
        values, vectors = np.linalg.eigh(covariance)
        spreads = np.sqrt(np.maximum(values, _LEAST_VARIANCE * values[-1]))
        sphering = np.dot((vectors / np.where(spreads > 0, spreads, 1)).T, forth)
        sphered = sphering @ mixing
        sizes = lengths(sphered)
        units = sphered / sizes
        is_overcomplete = units.shape[1] > len(units)
        inverse = (units * _variances(units)).T if is_overcomplete else np.linalg.pinv(units)
        return cls(estimate.mean, inverse @ sphering / sizes[:, None])

    @classmethod
    def of_topics(cls, forth: Block, topics: np.ndarray) -> "Unmixing":
        """Return the least-squares estimator of s in counts = topics · s, in the coordinates."""
        return cls(np.zeros(len(topics)), np.dot(np.linalg.pinv(np.dot(forth, topics)), forth))

    def sources(self, new: Any, labels: Labels) -> np.ndarray:
        """Return the sources of each row of a table, whose columns go by name if they have any."""
        if (entries := as_entries(new, "new")) is not None and entries.shape[1:] == self.mean.shape:
            check_finite(entries, {}, "new")
            return entries.array @ self.matrix.T - self.matrix @ self.mean
        if getattr(new, "dims", ())[:1] == (next(iter(labels), None),):
            new = new.T  # a DataArray whose first axis is the one of the columns
        table, mean, matrix = checked_samples(new, fewest=1), self.mean, self.matrix
        if labels and table.labels:
            ((name, fitted),) = labels.items()
            if (places := places_in_fit(list(table.labels.values())[1], fitted, name)) is not None:
                if lacking := [label for label, at in zip(fitted, places, strict=True) if at < 0]:
                    raise TnetError(f"new lacks {listed(lacking)}. Pass every fitted column.")
                mean, matrix = mean[np.argsort(places)], matrix[:, np.argsort(places)]
        if table.shape[1] != len(mean):
            raise TnetError(
                f"new has shape {table.shape}, but the fit is of samples with {len(mean)} columns. "
                "Pass a row per sample, with those columns."
            )
        return np.concatenate(list(Samples.of(table.values).mapped(matrix, mean).each(np.asarray)))


def _variances(units: np.ndarray) -> np.ndarray:
    """Return the D > 0 for which units · D · unitsᵀ is nearest to the identity.

    The updates are Lee and Seung's. They keep every source, even where several D would do.
    """
    overlaps, variances = np.square(units.T @ units), np.ones(units.shape[1])
    for _ in range(_UPDATES):
        variances /= overlaps @ variances
    return variances
