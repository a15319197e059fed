"""Makes the winner minimal, with as few full proofs as will do.

Most plans with an action left out fail at once, and of those that hold only the last matters. So each is
only tried out, and the last is proved. If that proof fails, the pruning is repeated with a proof for each.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..domain.action_set import ActionSet
from ..verification.verdict import Verdict
from .candidate import Attempt, Steps
from .logbook import Logbook, OutOfBudgetError
from .loss import Loss, NoBetterThan
from .pruning import prune
from .scope import Scope
from .simulator import Simulator

_UNPROVED = Verdict("inconclusive", "it holds at the stated time step, and was not repeated at half of it")


class Pruner:
    """`best` is always a plan that has been proved."""

    def __init__(
        self, best: Attempt, simulator: Simulator, logbook: Logbook, scope: Scope, loss: Loss
    ) -> None:
        self._simulator, self._logbook, self._scope, self._loss = simulator, logbook, scope, loss
        self.best = self._smallest = best  # the second may only have been tried out
        self._proves_each = False

    def run(self) -> None:
        try:
            prune(self.best.steps, self._is_as_good)
        except OutOfBudgetError:
            self._prove(self._smallest)
            raise
        if not self._prove(self._smallest):
            self._smallest, self._proves_each = self.best, True
            prune(self.best.steps, self._is_as_good)

    def _is_as_good(self, steps: Steps, upcoming: Iterator[Steps]) -> bool:
        if not self._is_in_question(steps):
            return False
        self._logbook.make_room(self.best)
        enough = NoBetterThan(math.nextafter(self._smallest.loss, math.inf), self._loss)  # a tie wins
        run = self._simulator.try_out(steps, enough, filter(self._is_in_question, upcoming))
        entry = replace(run, verdict=_UNPROVED) if run.verdict else run
        attempt = replace(self._logbook.enter(self.best.candidate, steps, entry), run=run)
        if not run.verdict or attempt.loss >= enough.best:
            return False
        # Load that is saved must not be lost again if the time runs out.
        if self._proves_each or attempt.run.cost.load_mw < self.best.run.cost.load_mw:
            return self._prove(attempt)
        self._smallest = attempt
        return True

    def _is_in_question(self, steps: Steps) -> bool:
        """No action at all is known to be worse, as is every plan that has had its verdict."""
        known = (each for each in self._logbook.attempts if each.steps == steps)
        return (
            steps != (ActionSet(), ActionSet())
            and all(self._proves_each and each.run.verdict == _UNPROVED for each in known)
            and self._scope.allows_pruning(self.best, steps[0])
        )

    def _prove(self, attempt: Attempt) -> bool:
        if attempt is self.best:
            return True
        proved = self._logbook.amend(attempt.steps, self._simulator.confirm(attempt.run))
        if proved.run.verdict:
            self.best = self._smallest = proved
        return bool(proved.run.verdict)
