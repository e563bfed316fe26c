"""The record of a decomposition: what each step of each round found, and how long it took."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StepRecord:
    """One step: its `name`, how many vectors it `found` (None if it finds none), its `seconds`."""

    name: str
    found: int | None
    seconds: float


@dataclass(frozen=True)
class Round:
    """One round of one `method`: its `steps`, and the `components` and `residual` after it."""

    method: str
    steps: tuple[StepRecord, ...]
    components: int
    residual: float

    @property
    def seconds(self) -> float:
        """The time of all the steps."""
        return sum(step.seconds for step in self.steps)
