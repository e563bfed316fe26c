"""Running a search to its end: the one place that times it, reports on it, and takes Ctrl-C."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tnet.lazy import whole_imports
from tnet_algos.diagnostics.diagnosis import Diagnosis, diagnosed
from tnet_algos.diagnostics.standard_errors import standard_errors
from tnet_algos.errors import Interrupted
from tnet_algos.inputs.problems import Problem
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.results.assembly import assembled
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.results.rounds import Round, StepRecord
from tnet_algos.results.warning import DecompositionWarning
from tnet_algos.solvers.elimination import pruned
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.progress import (
    Candidates,
    Draft,
    Found,
    Method,
    Outcome,
    Search,
    Significant,
    Step,
)

Progress = Callable[[str], None] | None


class Log:
    """The `rounds` of one search, its liftings' `candidates`, and the best fit that it showed."""

    def __init__(self, task: Task, method: str, progress: Progress = None) -> None:
        self.rounds: list[Round] = []
        self.candidates = Fit.empty(task.target).columns
        self._task, self._method, self._progress = task, method, progress
        self._steps: list[StepRecord] = []
        self._started: float | None = None
        self._best = Fit.empty(task.target)
        self._draft: Draft | None = None

    def follow(self, search: Search[Outcome]) -> Outcome:
        """Return a search's outcome, having recorded all that it yields."""
        while True:
            try:
                event = next(search)
            except StopIteration as stop:
                self._end_step()
                if self._steps and self.rounds:
                    steps = (*self.rounds[-1].steps, *self._steps)
                    self.rounds[-1] = replace(self.rounds[-1], steps=steps)
                return stop.value
            match event:
                case Method(name):
                    self._method = name
                case Step(name):
                    self._begin_step(name)
                case Found(count):
                    self._steps[-1] = replace(self._steps[-1], found=count)
                case Candidates(columns):
                    self.candidates = np.hstack([self.candidates, columns])
                case Draft() if self._task.rank is not None:
                    self._draft = event
                case Significant(columns):
                    self._best = Fit.of(self._task.target, columns)
                case Fit():
                    self._end_round(event)

    def best_so_far(self) -> Answer:
        """Return the best fit at the given rank or, with none, the last that passed the test."""
        if self._draft is not None:
            target, columns = self._task.target, self._draft.frame.back @ self._draft.columns
            self._end_round(
                Fit.of(target, pruned(target.model, columns.astype(float), self._task.rank))
            )
        return Answer(self._best, self._method)

    def _begin_step(self, name: str) -> None:
        self._end_step()
        if self._progress is not None:
            so_far = f"best so far: {self._best.rank} components, residual {self._best.error:.1e}"
            self._progress(f"{self._method}, round {len(self.rounds) + 1}: {name} ({so_far})")
        self._steps.append(StepRecord(name, None, 0.0))
        self._started = time.perf_counter()

    def _end_step(self) -> None:
        if self._started is not None:
            self._steps[-1] = replace(self._steps[-1], seconds=time.perf_counter() - self._started)
            self._started = None

    def _end_round(self, fit: Fit) -> None:
        self._end_step()
        self.rounds.append(Round(self._method, tuple(self._steps), fit.rank, fit.error))
        self._steps, self._draft = [], None
        is_better = (fit.degenerate, fit.error) < (self._best.degenerate, self._best.error)
        if self._task.rank is not None and (is_better or not self._best.rank):
            self._best = fit


def run_to_result(
    problem: Problem,
    task: Task,
    method: str,
    search: Callable[[Task], Search[Answer]],
    progress: Progress,
    *,
    per_axis: bool,
    errors: bool,
) -> Decomposition:
    """Return a search's result. `per_axis` gives each axis its factors."""

    def examined() -> Search[Diagnosis]:
        diagnosis = Diagnosis.none(Answer(Fit.empty(task.target), method))
        if task.target.norm:
            diagnosis = yield from diagnosed(task, (yield from search(task)))
        if not errors:
            return diagnosis
        yield Step("errors")
        columns = diagnosis.answer.fit.columns
        return replace(diagnosis, errors=standard_errors(problem, columns, task.rng))

    log = Log(task, method, progress)
    try:
        with whole_imports():
            diagnosis = log.follow(examined())
    except KeyboardInterrupt:
        stopped = assembled(
            problem, task, Diagnosis.none(log.best_so_far()), log.rounds, log.candidates, per_axis
        )
        status = "unfinished" if stopped.status == "settled" else stopped.status
        notes = ("The run was interrupted.",)
        raise Interrupted(replace(stopped, status=status, notes=notes)) from None
    return assembled(problem, task, diagnosis, log.rounds, log.candidates, per_axis)


def warned(result: Decomposition) -> Decomposition:
    """Return a result, having warned the caller of an entry point of its notes."""
    for note in result.notes:
        warnings.warn(note, DecompositionWarning, stacklevel=3)
    return result
