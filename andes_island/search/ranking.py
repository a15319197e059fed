"""Which of two plans loses less."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..domain.plan import Action, Cost, cost_of
from . import heuristics

Order = Callable[[Cost], tuple[float, ...]]


def all_that_is_lost(cost: Cost) -> tuple[float, ...]:
    """The order of plans where relays trip. Generation counts, and not just between equal losses of load."""
    others = heuristics.GENERATION_WEIGHT * cost.generation_mw + heuristics.LINE_WEIGHT * cost.lines_opened
    return round(cost.load_mw + others, 3), cost.load_mw


@dataclass(frozen=True)
class NoBetterThan:
    """Whether those actions lose as much as `best`. Losses only grow, so such a run cannot win."""

    best: Cost
    order: Order

    def __call__(self, actions: Sequence[Action]) -> bool:
        return self.order(cost_of(actions)) >= self.order(self.best)
