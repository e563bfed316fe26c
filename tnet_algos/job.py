"""One decomposition in progress: what is asked, the record so far, and the best fit so far."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import tnet
from tnet_algos.algebra import lengths, norm, sum_of_cubes, symmetric_dimension
from tnet_algos.judging.fits import EXACT, Fit, prefers
from tnet_algos.networks import network
from tnet_algos.rounds import Round, StepRecord

_UNKNOWN_RANK_START = 2  # times the dimension


@dataclass(frozen=True)
class Resources:
    """Where the lifting may run."""

    memory_limit: int | str | None = None
    client: Any = None

    @classmethod
    def checked(cls, memory_limit: int | str | None, client: Any) -> "Resources":
        """Refuse a bad limit or client now, as the lifting may come late or never."""
        tnet.compile(network("power_step"), memory_limit=memory_limit, client=client)
        return cls(memory_limit, client)


@dataclass
class Tally:
    """What a step reports about itself."""

    found: int | None = None


@dataclass
class Job:
    """The state that the methods share. `tensor` is symmetric, float64, and of entries near 1."""

    tensor: np.ndarray
    rank: int | None
    tol: float
    rng: np.random.Generator
    method: str
    resources: Resources = field(default_factory=Resources)
    progress: Callable[[str], None] | None = None
    rounds: list[Round] = field(default_factory=list)
    latest: np.ndarray | None = None  # columns in mid-round, for use if the round is cut short
    caution: float = 1.0  # scales the weight that passes for noise; it falls while fits fall short

    def __post_init__(self) -> None:
        self.best = Fit(np.zeros((len(self.tensor), 0)), float(self.tensor.any()), self.method)
        self._steps: list[StepRecord] = []

    @contextmanager
    def step(self, name: str) -> Iterator[Tally]:
        """Announce a step, and record it when it ends."""
        if self.progress is not None:
            so_far = f"best so far: {self.best.count} components, residual {self.best.residual:.1e}"
            self.progress(f"{self.method}, round {len(self.rounds) + 1}: {name} ({so_far})")
        tally, start = Tally(), time.perf_counter()
        yield tally
        self._steps.append(StepRecord(name, tally.found, time.perf_counter() - start))

    def residual(self, columns: np.ndarray) -> float:
        """Return ‖T − Σ b⊗³‖ / ‖T‖."""
        return norm(self.tensor - sum_of_cubes(columns)) / norm(self.tensor)

    @property
    def noise(self) -> float:
        """The stated level of noise, or 0 if the tolerance only allows for round-off."""
        return self.tol if self.tol > EXACT else 0.0

    def strongest(self, columns: np.ndarray) -> np.ndarray:
        """Return the columns by falling weight, no more than the rank."""
        return columns[:, np.argsort(-lengths(columns), kind="stable")[: self.rank]]

    def fit_of(self, columns: np.ndarray) -> Fit:
        """Return the columns with their residual."""
        return Fit(columns, self.residual(columns), self.method)

    def end_round(self, fit: Fit) -> Fit:
        """Record the round, and keep its fit if that is the best."""
        self.rounds.append(Round(self.method, tuple(self._steps), fit.count, fit.residual))
        self._steps, self.latest = [], None
        if not self.converged and fit.residual > self.tol and fit.count <= self.best.count:
            self.caution /= 2
        if prefers(fit, self.best, self.tol):
            self.best = fit
        return fit

    @property
    def converged(self) -> bool:
        """Whether the best fit is within the tolerance."""
        return self.best.residual <= self.tol

    def missing(self, found: int, dim: int) -> int:
        """Return how many components to look for next, in `dim` dimensions; at least one."""
        # Almost every tensor is a sum of about this many cubes, so more are never needed.
        enough = math.ceil(symmetric_dimension(dim) / dim) + 2
        wanted = self.rank or max(_UNKNOWN_RANK_START * dim, found + max(dim, found // 2))
        return max(1, min(wanted, enough) - found)
