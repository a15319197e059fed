"""The plans that a search has simulated, within its budget."""

from dataclasses import replace

from ..verification.run import Run
from .candidate import Attempt, Candidate, Steps
from .loss import Loss


class OutOfBudgetError(Exception):
    pass


class Logbook:
    def __init__(self, loss: Loss, budget: int) -> None:
        self._loss, self._budget = loss, budget
        self.attempts: list[Attempt] = []

    def make_room(self, answer: Attempt) -> None:
        """For one more. What all but the `answer` teach has been learned, and their traces are large."""
        if len(self.attempts) >= self._budget:
            raise OutOfBudgetError
        for k, attempt in enumerate(self.attempts):
            if attempt is not answer and len(attempt.run.traces.t) > 1:
                self.attempts[k] = replace(attempt, run=attempt.run.in_brief())

    def enter(self, candidate: Candidate, steps: Steps, run: Run) -> Attempt:
        self.attempts.append(Attempt(candidate, steps, run, self._loss.of(run.journal)))
        return self.attempts[-1]

    def amend(self, steps: Steps, run: Run) -> Attempt:
        """The latest attempt with those steps has come to that `run` instead."""
        k = max(k for k, attempt in enumerate(self.attempts) if attempt.steps == steps)
        self.attempts[k] = replace(self.attempts[k], run=run, loss=self._loss.of(run.journal))
        return self.attempts[k]
