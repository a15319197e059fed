"""Uses spare processors to simulate the plans that the search is likely to ask for next.

The search stays as it is, and only finds some answers waiting. So its result does not depend on their number.
"""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Self

from ..domain.assumptions import Variation
from ..domain.plan import Action
from ..runtime.forks import CAN_FORK, Fork
from ..verification.follower import Enough
from ..verification.run import Run
from .plan_verifier import PlanVerifier

_PATIENCE = 0.1  # s between two looks at the deadline

logger = logging.getLogger(__name__)


class Question(NamedTuple):
    """A plan, and when it is given up. Without `proving` it is only tried out."""

    actions: tuple[Action, ...]
    enough: Enough | None
    proving: bool

    def put_to(self, prover: PlanVerifier) -> Run:
        return (prover.prove if self.proving else prover.try_out)(self.actions, enough=self.enough)


# An answer depends on the order of the variations, and may change it.
_Task = tuple[Question, tuple[Variation, ...]]
_Answer = tuple[Run, list[Variation]]


class Lookahead:
    def __init__(self, prover: PlanVerifier, processes: int) -> None:
        # A fork shares the System and its tapes, which take longer to build than most plans to prove.
        if processes > 1 and not CAN_FORK:
            logger.warning("Plans are tried one at a time: doing several at once needs Linux.")
        self._prover, self._processes = prover, processes if CAN_FORK else 1
        self._running: dict[_Task, Fork] = {}
        self._answers: dict[_Task, _Answer] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for fork in self._running.values():
            fork.close()

    def answer(self, question: Question, upcoming: Iterator[Question]) -> Run:
        """Only forks draw from `upcoming`, so drawing may change anything."""
        task = self._task(question)
        for other in [other for other, fork in self._running.items() if fork.pipe.poll()]:
            self._collect(other)
        busy_here = task not in self._running
        while task not in self._answers and len(self._running) + busy_here < self._processes:
            if not self._start(task, upcoming):
                break
        if not busy_here:
            while not self._running[task].pipe.poll(_PATIENCE):
                self._prover.deadline.check()
            self._collect(task)
        if task not in self._answers:
            return question.put_to(self._prover)
        run, self._prover.order = self._answers.pop(task)
        return run

    def _task(self, question: Question) -> _Task:
        return question, tuple(self._prover.order)

    def _start(self, current: _Task, upcoming: Iterator[Question]) -> bool:
        try:
            fork = Fork(partial(self._work, current, upcoming))
        except OSError:  # no memory for another
            return False
        if (task := fork.receive()) is None:
            fork.close()
            return False
        self._running[task] = fork
        return True

    def _work(self, current: _Task, upcoming: Iterator[Question], send: Callable[[object], None]) -> None:
        taken = {current, *self._running, *self._answers}
        task = next(found for found in map(self._task, upcoming) if found not in taken)
        send(task)
        send((task[0].put_to(self._prover), self._prover.order))

    def _collect(self, task: _Task) -> None:
        if answer := self._running[task].receive():
            self._answers[task] = answer
        self._running.pop(task).close()
