"""Which topologies answer the question that the user has asked."""

from functools import cache

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.scenario import PostFaultProblem
from .candidate import Attempt, Proposal
from .enclosures import has_a_boundary


class Scope:
    """`islands` is the number that was asked for. With a cut `given`, only its other actions are sought.

    With `must_split`, a plan that makes no island is a last resort, where doing nothing fails.
    """

    def __init__(
        self, problem: PostFaultProblem, must_split: bool, islands: int | None, given: Proposal | None
    ) -> None:
        self.must_split, self.islands, self.given = must_split or bool(islands), islands, given
        self._problem, self._has_a_boundary = problem, has_a_boundary(problem)
        self._components = cache(
            lambda cut: problem.grid.opened(cut | problem.constraints.must_open).components
        )

    @property
    def is_bound(self) -> bool:
        """Whether the place of the cut is not the search's to choose."""
        return bool(self.given or self._problem.regions)

    def splits(self, actions: ActionSet) -> bool:
        grid = self._problem.grid
        running = grid.machines.online.copy()
        running[list(actions.trip)] = bool(self._problem.regions)  # whatever becomes of what lies beyond them
        at = grid.machines.bus[running & grid.machines.online]
        count = len(np.unique(self._components(actions.open)[at]))
        return count > len(np.unique(grid.components[at])) or count == self.islands

    def allows(self, actions: ActionSet) -> bool:
        """A named method's cut stays as it is, and the regions to keep alive stay apart from the mainland."""
        problem = self._problem
        if self.given:
            return actions.open == self.given.topology.open
        if self._has_a_boundary:
            return actions.open <= problem.constraints.must_open
        if not problem.regions:
            return True
        piece = self._components(actions.open)
        is_whole = all(np.ptp(piece[region & (problem.grid.islands >= 0)]) == 0 for region in problem.regions)
        is_apart = (piece[np.any(problem.regions, axis=0)] != np.bincount(piece).argmax()).all()
        return self.splits(actions) and bool(is_whole or is_apart)

    def allows_pruning(self, plan: Attempt, first: ActionSet) -> bool:
        """Whether that plan may do with only those actions in its first step."""
        problem, whole = self._problem, plan.steps[0]
        if first.switching == whole.switching and problem.settings.keep_rest:
            return True
        if first.open != whole.open and (self.is_bound or (self.must_split and self.splits(whole))):
            return False
        after, given_up = first.applied_to(problem.grid), plan.candidate.first.estimate.grid.islands < 0
        return (
            problem.constraints.met_by(problem.grid, after)
            and not (after.islands[given_up] >= 0).any()
            and not after.dead_since(problem.grid)[after.loads.bus[after.loads.served]].any()
        )
