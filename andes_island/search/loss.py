"""The one measure by which plans are compared: load, with a little for generation and for lines opened."""

from dataclasses import dataclass

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.journal import Journal
from ..domain.ledger import Cost
from ..domain.scenario import PostFaultProblem
from ..domain.types import Array
from . import tuning


def loss_of(cost: Cost) -> float:
    others = tuning.GENERATION_WEIGHT * cost.generation_mw + tuning.LINE_WEIGHT * cost.lines_opened
    return round(cost.load_mw + others, 3)


@dataclass(frozen=True)
class Loss:
    """In MW of load. A region to keep alive outweighs the rest, and each bus of its island is a line."""

    buses: tuple[int, ...] = ()  # of those regions
    rest: float = 1.0  # the weight of all else
    weight: float = tuning.REGION_WEIGHT  # of a MW there

    @classmethod
    def for_problem(cls, problem: PostFaultProblem) -> "Loss":
        if not problem.regions:
            return cls()
        buses = tuple(np.flatnonzero(np.any(problem.regions, axis=0)).tolist())
        # However small a region is, to lose it costs more than the largest island.
        mw = max(problem.grid.load_mw[np.isin(problem.grid.loads.bus, buses)].sum(), tuning.SMALLEST_MW)
        weight = max(tuning.REGION_WEIGHT, float(problem.grid.size / mw))
        return cls(buses, problem.settings.keep_rest / tuning.REGION_WEIGHT, weight)

    def of(self, journal: Journal) -> float:
        """It only grows during a run, but for the islands' size."""
        if not self.buses:
            return loss_of(journal.cost)
        return self._weighted(
            journal.cost, sum(journal.ledger.loads.lost.values(), 0 * journal.grid.load_mw), journal.grid
        )

    def least(self, actions: ActionSet, before: Grid, after: Grid) -> float:
        """What `of` will give if nothing else is lost."""
        cost = actions.least_cost(before)
        return self._weighted(cost, before.load_mw - after.load_mw, after) if self.buses else loss_of(cost)

    def floor(self, cost: Cost) -> float:
        """Of any plan that costs as much, whatever islands it makes."""
        return self.rest * loss_of(cost)

    def _weighted(self, cost: Cost, lost_mw: Array, grid: Grid) -> float:
        in_regions = lost_mw[np.isin(grid.loads.bus, self.buses)].sum()
        size = np.isin(grid.components, grid.components[list(self.buses)]).sum() + cost.lines_opened
        return round(self.weight * in_regions + tuning.LINE_WEIGHT * size + self.rest * loss_of(cost), 3)


@dataclass(frozen=True)
class NoBetterThan:
    """Whether a run has lost as much as `best`, and so cannot win."""

    best: float
    loss: Loss

    def __call__(self, journal: Journal) -> bool:
        return self.loss.of(journal) >= self.best
