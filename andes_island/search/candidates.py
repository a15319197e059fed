"""Cuts worth trying: around the machines that break away, and between the slowly coherent groups."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..coherency.references import Coherency
from ..coherency.swing import breakaways, group_coherency, swing_groups
from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.scenario import PostFaultProblem
from ..domain.types import Array
from ..errors import ConstraintError
from ..partition import submodular
from ..partition.mincut import connect, separate
from ..partition.problem import Problem
from ..partition.splitter import Splitter
from ..partition.switching_cost import refine
from ..verification.run import Run
from ..verification.verdict import Verdict
from . import balance, heuristics
from .estimate import Estimate


@dataclass(frozen=True, eq=False)
class Candidate:
    action_set: ActionSet
    origin: str
    doubt: float = 0.0  # counts against it in the ranking, beside the estimate's risk
    parted: frozenset[int] = frozenset()  # the machines that it cuts off or trips for breaking away
    source: Verdict | None = None  # on the plan that it came from
    excused: float = (
        0.0  # the estimate's risk of a plan that it extends, which a simulation has not borne out
    )


class CandidateGenerator:
    """`islands` is how many a cut must make, or None for any number."""

    def __init__(self, emergency: PostFaultProblem, splitter: Splitter, islands: int | None) -> None:
        self._emergency, self._splitter, self._islands = emergency, splitter, islands
        self._proposed: set[object] = set()

    def slow(self, doubt: float, thorough: bool, trip: frozenset[int] = frozenset()) -> Iterator[Candidate]:
        """Cuts by slow coherency. The `thorough` ones take longer to find."""
        splitter = self._splitter
        natural, least = splitter.count, splitter.modes.components + 1
        others = () if self._islands else range(least, min(least + 2, len(splitter.modes.values)))
        for count in dict.fromkeys([natural, *others]):
            try:
                coherency = splitter.coherency(count)
                spectral = splitter.split("spectral", count).cut if thorough else None
            except ConstraintError:
                if count == natural:
                    raise
                continue
            if spectral is not None:
                yield Candidate(ActionSet(spectral, trip), "spectral clustering", doubt)
            for cut, method in self._cuts(splitter.grid, coherency, thorough):
                yield Candidate(ActionSet(cut, trip), f"{method}, slow coherency", doubt)

    def finer(self) -> Iterator[Candidate]:
        """Cuts around each group of a finer slow coherency, for when the main ones cost load."""
        modes = self._splitter.modes
        slow = self._splitter.coherency_of_any(len(modes.values))
        for label in np.unique(slow.groups):
            group = frozenset(slow.machines[slow.groups == label].tolist())
            for found in self._around(group, ActionSet(), 0.0, frozenset(), thorough=False):
                yield replace(found, origin=found.origin.replace("swing groups", "one slow group"))

    def after_slip(self, failed: Candidate, run: Run, thorough: bool = False) -> Iterator[Candidate]:
        """Answers to the first loss of synchronism in `run`, if it had one."""
        slip = run.verdict.slip
        if slip is None:
            return
        grid, action_set, (members, angle) = run.grid, failed.action_set, run.swing_at(slip)
        for rank, mask in enumerate(breakaways(angle, grid.machines.inertia[members], heuristics.GAPS)):
            group, doubt = (
                frozenset(members[mask].tolist()),
                failed.doubt + heuristics.NARROWER_GAP_DOUBT * rank,
            )
            parted = failed.parted | group
            yield Candidate(
                ActionSet(action_set.open, action_set.trip | group),
                "trip the machines that break away",
                doubt,
                parted,
            )
            if rank == 0 and self._emergency.settings.corrects:
                made_up = balance.offset(Estimate(self._emergency, action_set), group).action_set
                yield Candidate(made_up, "trip the machines that break away, and shed as much", doubt, parted)
            deep = thorough and rank == 0
            yield from self._around(group, ActionSet(action_set.open, action_set.trip), doubt, parted, deep)
            if action_set.open or action_set.trip:
                yield from self._around(parted, ActionSet(), doubt, parted, deep)
            if action_set.open and rank == 0:
                yield Candidate(ActionSet(trip=parted), "trip the machines that break away", doubt, parted)
                yield from self._around(
                    group, ActionSet(), doubt + heuristics.NARROWER_GAP_DOUBT, group, deep
                )
        if not action_set.open and len(members) == grid.machines.online.sum() > (count := self._islands or 3):
            coherency = group_coherency(members, swing_groups(angle, count), grid.machines.inertia[members])
            for cut, method in self._cuts(self._splitter.grid, coherency, thorough):
                yield Candidate(
                    ActionSet(cut, action_set.trip),
                    f"{method}, swing groups",
                    failed.doubt + heuristics.NARROWER_GAP_DOUBT,
                    failed.parted,
                )

    def _around(
        self, group: frozenset[int], done: ActionSet, doubt: float, parted: frozenset[int], thorough: bool
    ) -> Iterator[Candidate]:
        """Cuts that part `group` from the rest, on top of what is `done` already."""
        key = (group, done.open, done.trip, thorough)
        if key in self._proposed:
            return
        self._proposed.add(key)
        splitter = self._splitter
        grid = ActionSet(done.open - self._emergency.constraints.must_open, done.trip).applied_to(
            splitter.grid
        )
        machines = np.flatnonzero(grid.machines.online)
        groups = (
            np.where(np.isin(machines, list(group)), 1, 0) + 2 * grid.components[grid.machines.bus[machines]]
        )
        missing = (self._islands or 0) - len(np.unique(groups))
        if missing < 0 and self._islands:
            return
        if missing > 0:  # the slow modes divide the rest
            slow = splitter.coherency_of_any(missing + splitter.modes.components)
            groups = np.where(groups % 2, -1, slow.groups[np.isin(slow.machines, machines)])
        starter = np.isin(machines, list(self._emergency.constraints.black_start))
        weight = grid.machines.inertia[machines] * (1 + 1e6 * starter)
        coherency = group_coherency(machines, np.unique(groups, return_inverse=True)[1], weight)
        for cut, method in self._cuts(grid, coherency, thorough):
            yield Candidate(ActionSet(done.open | cut, done.trip), f"{method}, swing groups", doubt, parted)

    def _cuts(self, grid: Grid, coherency: Coherency, thorough: bool) -> Iterator[tuple[frozenset[int], str]]:
        problem = self._splitter.pose(coherency, grid)
        if problem is None:
            return
        seen = set()
        for labels, method in self._thorough(problem) if thorough else self._quick(problem):
            if labels is not None and (key := labels.tobytes()) not in seen:
                seen.add(key)
                if (
                    allowed := self._splitter.comply(problem, labels, heuristics.COMPLYING_ROUNDS)
                ) is not None:
                    yield problem.cut(grid, allowed), method

    def _quick(self, problem: Problem) -> Iterator[tuple[Array | None, str]]:
        capacity = problem.flow + heuristics.LINE_CAPACITY * np.median(problem.flow) * problem.lines
        found = zip(heuristics.BALANCES, separate(problem, capacity, heuristics.BALANCES), strict=True)
        seen = set()
        for weight, labels in found:
            if labels.tobytes() in seen:
                continue
            seen.add(labels.tobytes())
            method = "balanced cut" if weight else "least flow"
            yield connect(problem, labels, problem.roots), method
            if not self._islands:  # a group that lies in several places may make several islands
                yield connect(problem, labels, np.flatnonzero(problem.inertia)), method

    def _thorough(self, problem: Problem) -> Iterator[tuple[Array | None, str]]:
        settings = self._emergency.settings
        for xi in (factor * settings.xi for factor in heuristics.XI_FACTORS):
            restarts = min(settings.restarts, heuristics.RESTARTS)
            labels = submodular.solve(problem, xi, settings.epsilon, restarts, settings.seed)
            yield labels, f"submodular (xi {xi:g})"
            line_cost = settings.line_cost or heuristics.LINE_COST / problem.buses.sum()
            yield (
                refine(problem, labels, xi, line_cost, settings.flow_cost),
                f"submodular (xi {xi:g}, priced)",
            )
        if problem.size <= heuristics.RELAXED_UP_TO:
            yield self._splitter.optimise(problem, rounds=0).labels, "linear relaxation"
