"""Cuts worth trying: around the machines that break away, and between the slowly coherent groups."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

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
from . import tuning
from .candidate import Idea, Proposal

NO_CUT = "no cut"
TRIPPING = "trip the machines that break away"
_SWING = "swing groups"


class Topologies:
    """`islands` is how many a cut must make, or None for any number.

    The quick cuts are minimum cuts. The `thorough` ones are those of the paper's solver.
    """

    def __init__(self, problem: PostFaultProblem, splitter: Splitter, islands: int | None) -> None:
        self._problem, self._splitter, self._islands = problem, splitter, islands
        self._proposed: set[object] = set()

    def slow(self, source: Proposal, thorough: bool = False) -> Idea:
        """Cuts by slow coherency, on top of the units that `source` trips."""
        source = replace(source, topology=ActionSet(trip=source.topology.trip))
        return Idea.on_top_of(source, partial(self._between_slow_groups, source, thorough))

    def _between_slow_groups(self, source: Proposal, thorough: bool) -> Iterator[Proposal]:
        splitter, trip = self._splitter, source.topology.trip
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
                yield replace(
                    source, topology=ActionSet(spectral, trip), method="spectral clustering", groups=""
                )
            yield from self._between(coherency, splitter.grid, source, thorough, "slow coherency")

    def finer(self, source: Proposal) -> Iterator[Idea]:
        """Cuts around each group of a finer slow coherency, for when the main ones cost load."""
        slow = self._splitter.coherency_of_any(len(self._splitter.modes.values))
        for label in np.unique(slow.groups):
            group = frozenset(slow.machines[slow.groups == label].tolist())
            yield self._around(group, replace(source, topology=ActionSet()), False, "one slow group")

    def after_slip(self, failed: Proposal, run: Run, thorough: bool = False) -> Iterator[Idea | Proposal]:
        """Those machines must part: by tripping, by a cut on top of the `failed` plan, or by a fresh one.

        The widest gap between their angles need not be where the grid parts, so narrower ones get a turn.
        """
        if (slip := run.verdict.slip) is None:
            return
        grid, done, (members, angle) = run.grid, failed.topology, run.swing_at(slip)
        for rank, mask in enumerate(breakaways(angle, grid.machines.inertia[members], tuning.GAPS)):
            group = frozenset(members[mask].tolist())
            mw = float(grid.machines.power.real[list(group)].sum())
            # Relays take a tiny unit out by themselves, and that is seldom what costs load.
            is_tiny = (
                bool(self._problem.settings.protection) and mw < tuning.RESOLUTION**2 * grid.load_mw.sum()
            )
            source = replace(
                failed,
                penalty=failed.penalty + (rank + is_tiny) * tuning.SETBACK,
                separated=failed.separated | group,
                groups="",
                makes_up=0.0,
            )
            afresh, slowly = replace(source, topology=ActionSet(), is_tested=False), thorough and not rank
            yield (tripping := replace(source, topology=done.tripping(group), method=TRIPPING))
            yield self._around(group, source, slowly)
            if done:
                yield self._around(source.separated, afresh, slowly)
            if rank:
                continue
            yield replace(tripping, method=f"{TRIPPING}, and shed as much", makes_up=mw)
            regrouped = replace(afresh, penalty=failed.penalty + tuning.SETBACK)
            if done.open:
                yield replace(afresh, topology=ActionSet(trip=source.separated), method=TRIPPING)
                yield self._around(group, replace(regrouped, separated=group), slowly)
            elif len(members) == grid.machines.online.sum() > (count := self._islands or 3):
                swinging = group_coherency(
                    members, swing_groups(angle, count), grid.machines.inertia[members]
                )
                source = replace(regrouped, topology=ActionSet(trip=done.trip), separated=failed.separated)
                yield Idea.on_top_of(
                    source, partial(self._between, swinging, self._splitter.grid, source, slowly, _SWING)
                )

    def tripping(self, source: Proposal, run: Run) -> Iterator[Idea | Proposal]:
        """Of the machines beyond the widest gap alone."""
        return islice(self.after_slip(source, run), 1)

    def as_the_relays_would(self, source: Proposal, no_action: Run) -> Iterator[Proposal]:
        """Opens the first lines of a cascade at once."""
        lines, opened = self._problem.grid.branches, frozenset[int]()
        for trip in [trip for trip in no_action.trips if trip.kind == "open_line"][: tuning.GAPS]:
            opened |= {lines.position[trip.model, trip.idx]}
            yield replace(source, topology=ActionSet(opened), method="open what the relays would")

    def _around(self, group: frozenset[int], source: Proposal, thorough: bool, origin: str = _SWING) -> Idea:
        """Cuts that part `group` from the rest, on top of what `source` does."""
        return Idea.on_top_of(source, partial(self._parting, group, source, thorough, origin))

    def _parting(
        self, group: frozenset[int], source: Proposal, thorough: bool, origin: str
    ) -> Iterator[Proposal]:
        splitter, done = self._splitter, source.topology
        if (key := (group, done.switching, thorough)) in self._proposed:
            return
        self._proposed.add(key)
        grid = replace(done, open=done.open - self._problem.constraints.must_open).applied_to(splitter.grid)
        machines = np.flatnonzero(grid.machines.online)
        groups = np.isin(machines, list(group)) + 2 * grid.components[grid.machines.bus[machines]]
        missing = (self._islands or 0) - len(np.unique(groups))
        if missing < 0 and self._islands:
            return
        if missing > 0:  # the slow modes divide the rest
            slow = splitter.coherency_of_any(missing + splitter.modes.components)
            groups = np.where(groups % 2, -1, slow.groups[np.isin(slow.machines, machines)])
        starter = np.isin(machines, list(self._problem.constraints.black_start))
        inertia = grid.machines.inertia[machines]
        weight = inertia + inertia.max() * starter  # a black-start unit is its group's reference
        coherency = group_coherency(machines, np.unique(groups, return_inverse=True)[1], weight)
        yield from self._between(coherency, grid, source, thorough, origin)

    def _between(
        self, groups: Coherency, grid: Grid, source: Proposal, thorough: bool, origin: str
    ) -> Iterator[Proposal]:
        done = source.topology
        for cut, method in self._cuts(grid, groups, thorough):
            yield replace(source, topology=replace(done, open=done.open | cut), method=method, groups=origin)

    def _cuts(self, grid: Grid, coherency: Coherency, thorough: bool) -> Iterator[tuple[frozenset[int], str]]:
        if (problem := self._splitter.pose(coherency, grid)) is None or not len(problem.flow):
            return
        seen = set()
        for labels, method in self._thorough(problem) if thorough else self._quick(problem):
            if (key := labels.tobytes()) not in seen:
                seen.add(key)
                if (allowed := self._splitter.comply(problem, labels, tuning.EFFORT)) is not None:
                    yield problem.cut(grid, allowed), method

    def _quick(self, problem: Problem) -> Iterator[tuple[Array, str]]:
        capacity = problem.flow + tuning.LINE_CAPACITY * np.median(problem.flow) * problem.lines
        found = zip(tuning.BALANCES, separate(problem, capacity, tuning.BALANCES), strict=True)
        for weight, labels in {
            labels.tobytes(): (weight, labels) for weight, labels in reversed(list(found))
        }.values():
            method = "balanced cut" if weight else "least flow"
            yield connect(problem, labels, problem.roots), method
            if not self._islands:  # a group that lies in several places may make several islands
                yield connect(problem, labels, np.flatnonzero(problem.inertia)), method

    def _thorough(self, problem: Problem) -> Iterator[tuple[Array, str]]:
        """The paper's Algorithm 1, and its cut refined under a price for each line and each MW."""
        settings, xi = self._problem.settings, self._problem.settings.xi
        labels = submodular.solve(
            problem, xi, settings.epsilon, min(settings.restarts, tuning.EFFORT), settings.seed
        )
        yield labels, f"submodular (xi {xi:g})"
        line_cost = settings.line_cost or tuning.LINE_WEIGHT / problem.buses.sum()
        yield refine(problem, labels, xi, line_cost, settings.flow_cost), f"submodular (xi {xi:g}, priced)"
