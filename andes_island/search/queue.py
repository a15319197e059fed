"""The plans that wait to be simulated, best first.

    rank = estimated risk + penalties from earlier failures + LOSS_RISK * share of the load that is lost

An `Idea` is drawn into `Proposal`s, each of those is balanced into `Candidate`s, and those are sized. That
takes time, so a plan waits with the part of its rank that is known, and goes a stage on only in its turn.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from itertools import count

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.scenario import PostFaultProblem
from ..domain.types import Array
from ..verification.run import Run
from . import tuning
from .candidate import Candidate, Idea, Proposal, Waiting
from .estimate import Estimate, disrupted
from .experience import Experience
from .levers import Levers
from .loss import Loss
from .sizing import Step, frequency_of, without_excess

_Place = tuple[bool, float]


@dataclass(frozen=True, eq=False)
class _Entry:
    plan: Waiting
    rank: float  # but for the penalties of experience
    last_resort: bool = False  # it comes too late, or no verdict on its islands could be trusted or replayed
    loss: float | None = None  # once it is sized


class Queue:
    """`islands` is how many a cut must make, and `trusted` says whether a verdict on a grid could be.

    `pickup` is that of each branch's overload relay, in MVA at 1 pu. A topology must be `allowed`.
    """

    def __init__(
        self,
        problem: PostFaultProblem,
        islands: int | None,
        trusted: Callable[[Grid], bool],
        no_action: Run | None = None,
        pickup: Array | None = None,
        allowed: Callable[[ActionSet], bool] = lambda _: True,
    ) -> None:
        self._problem, self._islands, self._trusted, self._allowed = problem, islands, trusted, allowed
        self._loss, self._load = Loss.for_problem(problem), max(problem.grid.load_mw.sum(), 1e-9)
        self._motion = no_action.traces.motion_at(problem.action_time) if no_action else None
        self._limits = None if pickup is None else _megawatts(problem, pickup)
        self.experience = Experience(problem, no_action.cost.load_mw if no_action else 0.0)
        self._heap: list[tuple[_Place, int, _Entry]] = []
        self._serial = count()
        self._proposed: dict[object, float] = {}  # with the least penalty so far

    def add(self, plans: Iterable[Waiting]) -> None:
        for plan in plans:
            if isinstance(plan, Candidate):
                self._push(self._unsized(plan))
            elif isinstance(plan, Idea) or self._allowed(plan.topology):
                flow = _doubt(plan) * disrupted(self._problem.grid, plan.topology)
                self._push(_Entry(plan, plan.penalty + flow + self._risk_of(self._floor(plan))))

    def pop(self, to_beat: float, wanted: Callable[[Candidate], bool] = lambda _: True) -> Candidate | None:
        """The most promising of those that may lose less than `to_beat`. The others are dropped for good."""
        while self._heap:
            place, _, entry = heappop(self._heap)
            if not isinstance(plan := entry.plan, Candidate):
                if self._floor(plan) < to_beat:
                    self.add(plan.draw() if isinstance(plan, Idea) else self._balanced(plan))
            elif not wanted(plan) or self._least_loss(plan, sized=False) >= to_beat:
                continue
            elif self._place(entry, to_beat) > place:
                self._push(entry, to_beat)
            elif entry.loss is None or entry.loss >= to_beat:
                for sized in self._sized(entry, plan, to_beat):
                    self._push(sized, to_beat)
            elif self.experience.takes_up(plan):
                return plan
        return None

    def _push(self, entry: _Entry, to_beat: float = np.inf) -> None:
        heappush(self._heap, (self._place(entry, to_beat), next(self._serial), entry))

    def _place(self, entry: _Entry, to_beat: float) -> _Place:
        learned = self.experience.penalty(entry.plan, to_beat) if isinstance(entry.plan, Candidate) else 0
        return entry.last_resort, entry.rank + learned

    def _risk_of(self, loss: float) -> float:
        return float(tuning.LOSS_RISK * loss / self._load)

    def _floor(self, plan: Idea | Proposal) -> float:
        """An idea opens at least one more line."""
        lines = tuning.LINE_WEIGHT * isinstance(plan, Idea)
        return self._loss.floor(plan.topology.least_cost(self._problem.grid)) + self._loss.rest * lines

    def _balanced(self, proposal: Proposal) -> Iterator[Candidate]:
        problem = self._problem
        topology = replace(proposal.topology, open=proposal.topology.open | problem.constraints.must_open)
        key = topology.switching, proposal.makes_up > 0, proposal.foreseen and proposal.foreseen.key()
        if self._proposed.get(key, np.inf) <= proposal.penalty:
            return
        self._proposed[key], bare = proposal.penalty, Estimate(problem, topology, proposal.foreseen)
        for step in self._first_sizes(proposal, bare) if self._is_admissible(bare) else ():
            yield Candidate(replace(proposal, topology=step.estimate.topology), step)

    def _first_sizes(self, proposal: Proposal, bare: Estimate) -> Iterator[Step]:
        """As the estimate advises; the same without shedding, since it leaves a margin; and as it is."""
        if not self._problem.settings.corrects:
            yield Step(Levers(bare))
            return
        estimate = without_excess(bare) if (bare.surplus > tuning.SMALLEST_MW).any() else bare
        if estimate is not bare:
            yield Step.balancing(bare, self._limits)
        if estimate is not bare and not self._is_admissible(estimate):
            return
        step = Step.balancing(estimate, self._limits)
        if (
            proposal.makes_up
            and (island := estimate.grid.islands[bare.grid.machines.bus[max(bare.topology.trip)]]) >= 0
        ):
            shed = step.levers.vector(shed=estimate.grid.islands[estimate.grid.loads.bus] == island)
            yield step.needing(frequency_of(estimate, island), 1, shed, proposal.makes_up, 0 * shed)
        else:
            yield from (step, step.capped(0.0))

    def _unsized(self, candidate: Candidate) -> _Entry:
        estimate = candidate.first.estimate
        late = estimate.lateness(*self._motion) if self._motion and not candidate.second else 0.0
        last_resort = late == np.inf or estimate.grid.has_lone_bus or not self._trusted(estimate.grid)
        rank = candidate.proposal.penalty + (late if late < np.inf else 0)
        rank += self._risk_of(self._least_loss(candidate, sized=False))
        flow = _doubt(candidate) * disrupted(self._problem.grid, estimate.topology)
        return _Entry(candidate, rank + flow, last_resort)

    def _is_admissible(self, estimate: Estimate) -> bool:
        problem, before, after, topology = (
            self._problem,
            self._problem.grid,
            estimate.planned_grid,
            estimate.topology,
        )
        machines = after.machines
        references = {after.islands[machines.bus[i]] for i in problem.references if machines.online[i]}
        count = len(np.unique(after.islands[machines.bus[machines.online]]))
        return (
            (problem.settings.corrects or not topology.trip or not problem.settings.keep_rest)
            and (
                not topology.open
                or (self._islands in (None, count) and len(references) == len(problem.references))
            )
            and not after.dead_since(before)[after.loads.bus[after.loads.served]].any()
            and problem.constraints.met_by(before, after)
            and count > 0
        )

    def _least_loss(self, candidate: Candidate, sized: bool) -> float:
        estimate, before = candidate.first.estimate, self._problem.grid
        sunk = candidate.sunk_mw * self._loss.rest
        if not sized:
            return max(self._loss.least(estimate.topology, before, estimate.planned_grid), sunk)
        first = candidate.first.actions
        after = estimate.planned_grid.shedding(first.shed) if self._loss.buses else before
        later = candidate.second.shed_mw * self._loss.rest if candidate.second else 0.0
        return max(self._loss.least(first, before, after), sunk) + later

    def _sized(self, entry: _Entry, candidate: Candidate, to_beat: float) -> Iterator[_Entry]:
        """The estimate keeps a margin, so a plan that sheds a little too much may hold with less."""
        step, allowed = candidate.last, self._problem.most_shed_mw
        shed = candidate.first.shed_mw + (candidate.second.shed_mw if candidate.second else 0)
        too_much = shed - allowed * (1 - tuning.RESOLUTION / 3)  # shares of loads are rounded up
        too_dear = self._least_loss(candidate, sized=True) - to_beat * (1 - tuning.RESOLUTION)
        if max(shed - allowed, too_dear) > 0 and step.shed_mw:
            cap = min(step.shed_mw - too_much, (step.shed_mw - too_dear) * (1 - tuning.RESOLUTION))
            if cap < step.shed_mw / 2:
                return
            candidate = candidate.with_last(step.capped(cap))
        loss = self._least_loss(candidate, sized=True)
        if loss < to_beat and candidate.first.shed_mw <= allowed:
            more = self._risk_once_sized(candidate, loss) if entry.loss is None else 0.0
            yield _Entry(candidate, entry.rank + more, entry.last_resort, loss)

    def _risk_once_sized(self, candidate: Candidate, loss: float) -> float:
        first, problem = candidate.first, self._problem
        grid = first.estimate.grid
        shed_power = grid.at_buses(grid.loads) - grid.at_buses(grid.shedding(first.actions.shed).loads)
        unmet = sum(
            float(need.effect @ first.x) < need.target * tuning.AIM - tuning.SMALLEST_MW
            for need in first.needs
            if need.failed is None
        )
        generation = first.actions.least_cost(problem.grid).generation_mw * problem.settings.keep_rest
        return float(
            first.estimate.risk(shed_power) * _doubt(candidate)
            + self._risk_of(loss - self._least_loss(candidate, sized=False))
            + generation / self._load
            + tuning.SETBACK * unmet
        )


def _doubt(plan: Waiting) -> float:
    """The share of its estimated risk that simulations have not disproved."""
    if isinstance(plan, Candidate):
        return 0.0 if plan.second else _doubt(plan.proposal)
    return 1 - tuning.AIM * plan.is_tested


def _megawatts(problem: PostFaultProblem, pickup: Array) -> Array:
    """That each branch may carry beside its first Mvar."""
    grid, lines = problem.intact, problem.intact.branches
    apparent = (
        (1 - tuning.RESOLUTION) * pickup * np.minimum(*np.abs(grid.buses.voltage)[[lines.bus1, lines.bus2]])
    )
    return np.sqrt(np.maximum(apparent**2 - lines.flow.imag**2, apparent**2 / 4))
