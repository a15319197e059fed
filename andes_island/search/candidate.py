"""A plan as the search holds it, and what came of simulating it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..domain.action_set import ActionSet
from ..verification.run import Run
from ..verification.verdict import Verdict
from . import tuning
from .sizing import Step

Steps = tuple[ActionSet, ActionSet]  # what is done at once, and what an operator does later


@dataclass(frozen=True, eq=False)
class Proposal:
    """Lines to open and units to trip, before any sizing."""

    topology: ActionSet
    method: str  # that proposed it, in words
    penalty: float = 0.0  # counts against it in the ranking, beside the estimate's risk
    separated: frozenset[int] = frozenset()  # the machines that it cuts off or trips for breaking away
    groups: str = ""  # where the groups of machines that its cut parts came from
    parent: Verdict | None = None  # on the failed plan that it answers
    foreseen: ActionSet | None = None  # the units that relays will trip in any case
    makes_up: float = 0.0  # MW of tripped units, for which it sheds as much
    is_tested: bool = False  # an ancestor held for longer than its estimated risk suggests

    @property
    def origin(self) -> str:
        return f"{self.method}, {self.groups}" if self.groups else self.method


@dataclass(frozen=True, eq=False)
class Idea:
    """Cuts that are still to be drawn. The other fields hold for all of them, as in a `Proposal`."""

    topology: ActionSet
    penalty: float
    is_tested: bool
    draw: Callable[[], Iterable[Proposal]]

    @classmethod
    def on_top_of(cls, source: Proposal, draw: Callable[[], Iterable[Proposal]]) -> "Idea":
        return cls(source.topology, source.penalty, source.is_tested, draw)


@dataclass(frozen=True, eq=False)
class Candidate:
    proposal: Proposal
    first: Step
    second: Step | None = None
    sunk_mw: float = 0.0  # of load, that its first step has been seen to lose before the second can act

    @property
    def last(self) -> Step:
        return self.second or self.first

    def with_last(self, step: Step) -> "Candidate":
        return replace(self, second=step) if self.second else replace(self, first=step)

    @property
    def steps(self) -> Steps:
        return self.first.actions, self.second.actions if self.second else ActionSet()


Waiting = Idea | Proposal | Candidate


@dataclass(frozen=True, eq=False)
class Attempt:
    """Pruning leaves fewer `steps` than its candidate has."""

    candidate: Candidate
    steps: Steps
    run: Run
    loss: float

    @property
    def origin(self) -> str:
        return self.candidate.proposal.origin

    def ends_like(self, other: "Attempt") -> bool:
        """As when one trips a unit that relays trip in the other. It then has nothing new to teach."""
        if not (self.run.trips and self.steps[0].switching != other.steps[0].switching):
            return False
        mine, theirs = (
            [*each.run.cost[:2], len(each.run.trips), each.run.traces.t[-1], each.run.grid.island_count]
            for each in (self, other)
        )
        is_alike = (
            np.allclose(mine, theirs, rtol=tuning.RESOLUTION / 3)
            and self.steps[1].key() == other.steps[1].key()
        )
        return is_alike and self.run.verdict.status == other.run.verdict.status
