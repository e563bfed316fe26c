"""One decomposition in progress: what is asked, and the record of what has been done."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from tnet_algos.networks.resources import Resources
from tnet_algos.results.rounds import Round, StepRecord
from tnet_algos.selection.fits import Fit, prefers
from tnet_algos.selection.reading import Reading
from tnet_algos.selection.tolerance import Tolerance
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.target import Target


@dataclass
class Tally:
    """What a step reports about itself."""

    found: int | None = None


@dataclass
class Job:
    """The state that the methods share. The target's entries are near 1."""

    target: Target
    rank: int | None
    tol: Tolerance
    rng: np.random.Generator
    method: str
    resources: Resources = field(default_factory=Resources)
    progress: Callable[[str], None] | None = None
    side: int = 0  # of the user's tensor, of which the target may be only the part in use
    rounds: list[Round] = field(default_factory=list)
    latest: np.ndarray | None = None  # columns in mid-round, for use if the round is cut short
    witness: Fit | None = None  # the best fit that owes nothing to `best`
    reading: Reading | None = None  # how the rank was told from noise, if it was
    widest: Fit | None = None  # the fit with too many columns that it was read from
    halves: tuple[np.ndarray, np.ndarray] | None = None  # the columns fitted to each, of samples
    # The gaps that were tested, by rank: the columns before each, or None if it was none.
    gaps: dict[int, np.ndarray | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        nothing = np.zeros((self.target.model.height, 0))
        self.best = Fit(nothing, float(self.target.norm > 0), self.method)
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

    @property
    def dense(self) -> Dense:
        """The target, for the methods that need its entries."""
        assert isinstance(self.target, Dense)
        return self.target

    def fit_of(self, columns: np.ndarray, rest: Target | None = None, at_rest: bool = False) -> Fit:
        """Return the columns as a fit. `rest` is what they leave of the target, if known."""
        return Fit.of(
            self.target, columns, rest or self.target.minus(columns), self.method, at_rest
        )

    def prefers(self, fit: Fit, other: Fit) -> bool:
        """Tell whether `fit` is the better answer."""
        return prefers(fit, other, self.target, self.tol.level)

    def end_round(self, fit: Fit) -> Fit:
        """Record the round, and keep its fit if that is the best."""
        self.rounds.append(Round(self.method, tuple(self._steps), fit.count, fit.residual))
        self._steps, self.latest = [], None
        if not self.best.count or self.prefers(fit, self.best):
            self.best = fit
        return fit
