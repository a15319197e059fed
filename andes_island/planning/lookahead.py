"""Uses spare processors to prove the plans that the search is likely to ask for next.

The search stays as it is, and only finds some answers waiting. So its result does not depend on their number.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Self

from ..domain.assumptions import Variation
from ..domain.plan import Action
from ..runtime.forks import CAN_FORK, Fork
from ..verification.follower import Enough
from ..verification.run import Run
from .plan_verifier import PlanVerifier

# A plan, the order of its variations, and when it is given up.
_Question = tuple[tuple[Action, ...], tuple[Variation, ...], Enough | None]
_Answer = tuple[Run, list[Variation]]
_PATIENCE = 0.1  # s between two looks at the deadline

logger = logging.getLogger(__name__)


class Lookahead:
    def __init__(self, prover: PlanVerifier, processes: int) -> None:
        # A fork shares the System and its tapes, which take longer to build than most plans to prove.
        if processes > 1 and not CAN_FORK:
            logger.warning("Plans are tried one at a time: doing several at once needs Linux.")
        self._prover, self._processes = prover, processes if CAN_FORK else 1
        self._running: dict[_Question, Fork] = {}
        self._answers: dict[_Question, _Answer] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for fork in self._running.values():
            fork.close()

    def prove(self, actions: Sequence[Action], upcoming: Iterator[Sequence[Action]]) -> Run:
        """As `PlanVerifier.prove`. Only forks draw from `upcoming`, so drawing may change anything."""
        question = self._question(actions)
        for other in [other for other, fork in self._running.items() if fork.pipe.poll()]:
            self._collect(other)
        busy_here = question not in self._running
        while question not in self._answers and len(self._running) + busy_here < self._processes:
            if not self._start(question, upcoming):
                break
        if not busy_here:
            while not self._running[question].pipe.poll(_PATIENCE):
                self._prover.deadline.check()
            self._collect(question)
        if question not in self._answers:
            return self._prover.prove(actions)
        run, self._prover.order = self._answers.pop(question)
        return run

    def _question(self, actions: Sequence[Action]) -> _Question:
        return tuple(actions), tuple(self._prover.order), self._prover.enough

    def _start(self, current: _Question, upcoming: Iterator[Sequence[Action]]) -> bool:
        try:
            fork = Fork(partial(self._work, current, upcoming))
        except OSError:  # no memory for another
            return False
        if (question := fork.receive()) is None:
            fork.close()
            return False
        self._running[question] = fork
        return True

    def _work(
        self, current: _Question, upcoming: Iterator[Sequence[Action]], send: Callable[[object], None]
    ) -> None:
        taken = {current, *self._running, *self._answers}
        question = next(found for found in map(self._question, upcoming) if found not in taken)
        send(question)
        send((self._prover.prove(question[0]), self._prover.order))

    def _collect(self, question: _Question) -> None:
        if answer := self._running[question].receive():
            self._answers[question] = answer
        self._running.pop(question).close()
