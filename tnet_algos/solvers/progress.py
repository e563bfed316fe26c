"""What a search yields while it works, so that its caller alone times, reports and interrupts it.

Besides these, it yields the `Fit` that ends each round.
"""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from tnet_algos.solvers.fit import Fit
from tnet_algos.targets.frames import Frame


class Method(NamedTuple):
    """The rounds from here on are those of the method with this `name`."""

    name: str


class Step(NamedTuple):
    """The step with this `name` begins, and the one before has ended."""

    name: str


class Found(NamedTuple):
    """The present step has found so many `vectors`."""

    vectors: int


class Candidates(NamedTuple):
    """A lifting has found these `columns` by itself. They are in the target's coordinates."""

    columns: np.ndarray


class Draft(NamedTuple):
    """The `columns` in the middle of a round, in its `frame`. There may be too many."""

    frame: Frame
    columns: np.ndarray


class Significant(NamedTuple):
    """These `columns` have passed the test of rank."""

    columns: np.ndarray


Outcome = TypeVar("Outcome")
Search = Generator[Method | Step | Found | Candidates | Draft | Significant | Fit, None, Outcome]


def outcome(search: Search[Outcome]) -> Outcome:
    """Return the outcome of a search whose steps are not to be shown."""
    while True:
        try:
            next(search)
        except StopIteration as stop:
            return stop.value
