"""The queue of plans that wait to be simulated."""

import heapq
import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..plan import cost_of
from ..scenario import Scenario
from . import balance
from .candidates import Candidate
from .screen import Screen

# How the ranking weighs the shares of load and generation that a plan loses.
_LOAD_WEIGHT, _GENERATION_WEIGHT = 6.0, 1.0


class Shortlist:
    """Admissible candidates that have not been tried, the most promising first."""

    def __init__(self, scenario: Scenario, islands: int | None, correct: bool) -> None:
        self._scenario, self._islands, self._correct = scenario, islands, correct
        self._heap: list[tuple[float, int, Candidate]] = []
        self._order = itertools.count()
        self._seen: set[object] = set()

    def propose(self, candidates: Iterable[Candidate]) -> None:
        """Add new cuts, each with the corrective actions that the screen expects it to need."""
        for candidate in candidates:
            moves = replace(candidate.moves, open=candidate.moves.open | self._scenario.constraints.must_open)
            if ("cut", moves.key()) not in self._seen:
                self._seen.add(("cut", moves.key()))
                corrected = balance.settled(self._scenario, moves) if self._correct else moves
                if not self.add(replace(candidate, moves=corrected)) or corrected.shed:
                    self.add(replace(candidate, moves=moves, doubt=candidate.doubt + 1))

    def add(self, candidate: Candidate) -> bool:
        moves, grid = candidate.moves, self._scenario.grid
        if moves.key() in self._seen:
            return False
        self._seen.add(moves.key())
        screen, total = Screen(self._scenario, moves), max(grid.load_mw.sum(), 1e-9)
        load, generation, _ = cost_of(moves.actions(grid, 0))
        if load > self._scenario.settings.max_load_loss * total or not self._admissible(screen):
            return False
        loss = (_LOAD_WEIGHT * load + _GENERATION_WEIGHT * generation) / total
        # Stock ANDES freezes a bus that has no line, so it cannot replay a one-bus island.
        lone = (np.bincount(screen.grid.islands + 1)[1:] == 1).any()
        heapq.heappush(
            self._heap, (screen.risk() + loss + candidate.doubt + 10 * lone, next(self._order), candidate)
        )
        return True

    def _admissible(self, screen: Screen) -> bool:
        scenario, before, after = self._scenario, self._scenario.grid, screen.grid
        references = [
            after.islands[after.machines.bus[i]] for i in scenario.references if after.machines.online[i]
        ]
        dead = (after.islands < 0) & (before.islands >= 0)
        split = len(np.unique(after.islands[after.machines.bus[after.machines.online]]))
        return (
            (self._correct or not screen.moves.trip)
            and (self._islands in (None, split) or not screen.moves.open)
            and (len(set(references)) == len(scenario.references) or not screen.moves.open)
            and not dead[after.loads.bus[after.loads.served]].any()
            and scenario.constraints.met_by(before, after)
        )

    def pop(self) -> Candidate | None:
        return heapq.heappop(self._heap)[2] if self._heap else None
