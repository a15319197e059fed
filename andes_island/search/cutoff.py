"""The loss at which a run is given up, since it can no longer be of use."""

import math

from . import tuning
from .candidate import Attempt, Candidate


class Cutoff:
    """`allowed_mw` is what a plan may shed. `no_action` is given where it may be the answer.

    A plan that holds is of no use if it loses more than both that and the cascade that it is to prevent.
    """

    def __init__(self, allowed_mw: float, no_action: Attempt | None) -> None:
        is_cascade = no_action and no_action.run.trips and no_action.run.finished
        self.cascade_loss = no_action.loss if no_action and is_cascade else math.inf
        self._allowed_mw, self._worst = allowed_mw, max(self.cascade_loss, allowed_mw)
        self._postponed: list[Candidate] | None = []  # None once they have been taken up

    def of_use(self, rival: Attempt | None) -> float:
        """Against a cascade, a gain within the noise of its loss is none."""
        if rival is None:
            return self._worst
        is_cascade = bool(rival.run.trips and rival.run.cost.load_mw)
        return min(rival.loss * (1 - tuning.RESOLUTION * is_cascade), self._worst)

    def for_now(self, rival: Attempt | None) -> float:
        """While the best plan is itself a collapse, one that would not halve its loss can wait."""
        if self._postponed is None or not (rival and rival.run.trips):
            return self.of_use(rival)
        return min(self.of_use(rival), max(self._allowed_mw, rival.loss / 2))

    def note(self, attempt: Attempt, rival: Attempt | None) -> None:
        was_put_off = not attempt.run.finished and self.for_now(rival) <= attempt.loss < self.of_use(rival)
        if was_put_off and self._postponed is not None:
            self._postponed.append(attempt.candidate)

    def postponed(self) -> list[Candidate]:
        """From now on, nothing more is put off."""
        postponed, self._postponed = self._postponed or [], None
        return postponed
