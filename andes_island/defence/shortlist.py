"""The plans that wait to be simulated."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..grid import Array
from ..plan import Moves, cost_of
from ..scenario import Scenario
from ..verification.bench import Trial
from . import balance
from .candidates import Candidate
from .screen import Screen

# What a share of the load counts in the ranking: at first, and once the search is pressed.
_LOAD_WEIGHT = 6.0, 1.0
_BEYOND_GOVERNORS = 1.0  # Hz past a limit, which no change of set points makes good
_ALIKE = 0.005  # of the load shed
_DEAD_END_DOUBT = 0.5
_SLIP_DOUBT, _MOST_SLIPS = 0.15, 5  # for each time that two of an island's machines have parted


@dataclass(frozen=True, eq=False)
class _Entry:
    candidate: Candidate
    rank: float  # without the load lost
    load: float  # as a share of all
    island: Array  # of each machine; -1 if it is tripped
    signatures: frozenset[int]  # of its islands


class Shortlist:
    def __init__(self, scenario: Scenario, islands: int | None, idle: Trial | None = None) -> None:
        self._scenario, self._islands = scenario, islands
        self._motion = idle.traces.motion_at(scenario.action_time) if idle else None
        self._entries: list[_Entry] = []
        self._seen: set[object] = set()
        self._failed: set[int] = set()
        self._distrust: Counter[object] = Counter()
        self._slips: Counter[tuple[int, int]] = Counter()

    def propose(self, candidates: Iterable[Candidate]) -> None:
        """Add new cuts, each with the corrective actions that the screen expects it to need."""
        scenario = self._scenario
        for candidate in candidates:
            moves = replace(candidate.moves, open=candidate.moves.open | scenario.constraints.must_open)
            if ("cut", moves.key()) not in self._seen:
                self._seen.add(("cut", moves.key()))
                bare = Screen(scenario, moves)
                corrected = balance.settled(bare) if scenario.settings.corrects else bare
                if not self.add(candidate, corrected) or corrected.moves.shed:
                    self.add(replace(candidate, doubt=candidate.doubt + 1), bare)

    def add(self, source: Candidate, screen: Screen) -> bool:
        """List the plan of `screen`, which comes from `source`. Says whether it was new and admissible."""
        moves, grid = screen.moves, self._scenario.grid
        if moves.key() in self._seen:
            return False
        self._seen.add(moves.key())
        candidate, total = replace(source, moves=moves), max(grid.load_mw.sum(), 1e-9)
        load, generation, _ = cost_of(moves.actions(grid, 0))
        if load > self._scenario.settings.max_load_loss * total or not self._admissible(screen):
            return False
        after = screen.grid
        # Stock ANDES freezes a bus that has no line, so a one-bus island is a last resort.
        lone = after.has_lone_bus
        rank = max(screen.risk() - candidate.excused, 0) + generation / total + candidate.doubt + 10 * lone
        rank += screen.headlong(*self._motion) if self._motion else 0
        signatures = frozenset(
            screen.signature(k, both) for k in range(after.island_count) for both in (False, True)
        )
        self._entries.append(_Entry(candidate, rank, load / total, after.machine_islands, signatures))
        return True

    def _admissible(self, screen: Screen) -> bool:
        scenario, before, after, moves = self._scenario, self._scenario.grid, screen.grid, screen.moves
        machines = after.machines
        references = {after.islands[machines.bus[i]] for i in scenario.references if machines.online[i]}
        return (
            (scenario.settings.corrects or not (moves.trip or moves.shed))
            and (
                not moves.open
                or self._islands in (None, len(np.unique(after.islands[machines.bus[machines.online]])))
            )
            and (not moves.open or len(references) == len(scenario.references))
            and not after.dead_since(before)[after.loads.bus[after.loads.served]].any()
            and scenario.constraints.met_by(before, after)
        )

    def learn(self, screen: Screen, trial: Trial) -> None:
        """Take note of a failure. An island that failed will fail again in any plan that has it.

        Nor is the same cut any use with almost the same shedding or, after a low frequency, with less.
        """
        moves = screen.moves
        for found in trial.verdict.violations if screen.grid.island_count == trial.grid.island_count else ():
            if found.island:
                too_far = (
                    found.criterion == "frequency" and abs(found.value - found.limit) > _BEYOND_GOVERNORS
                )
                self._failed.add(screen.signature(found.island - 1, with_setpoints=not too_far))
        self._slips.update(trial.parted_pairs())
        low = {
            v.island or 0
            for v in trial.verdict.violations
            if "frequency" in v.criterion and v.value < v.limit
        }
        there = np.isin(trial.grid.islands[trial.grid.loads.bus] + 1, list(low)) * self._scenario.grid.load_mw

        def relief(plan: Moves) -> float:
            return sum(there[load] * share for load, share in plan.shed.items())

        def hopeless(other: Moves) -> bool:
            if other.switching != moves.switching:
                return False
            return relief(other) < relief(moves) or (other.setpoint == moves.setpoint and alike(other))

        def alike(other: Moves) -> bool:
            load_mw, loads = self._scenario.grid.load_mw, {*other.shed, *moves.shed}
            change = sum(load_mw[i] * abs(other.shed.get(i, 0) - moves.shed.get(i, 0)) for i in loads)
            return change < _ALIKE * screen.shed_mw.sum()

        self._entries = [entry for entry in self._entries if not hopeless(entry.candidate.moves)]

    def distrust(self, moves: Moves) -> None:
        """Put back the plans that open and trip the same."""
        self._distrust[moves.switching] += 1

    def pop(self, pressed: bool) -> Candidate | None:
        """The most promising candidate. When `pressed`, holding counts for more than saving the most load."""

        def rank(entry: _Entry) -> float:
            island = entry.island
            slips = sum(count for (a, b), count in self._slips.items() if island[a] == island[b] >= 0)
            doubt = _SLIP_DOUBT * min(slips, _MOST_SLIPS) / (1 + 20 * entry.load)
            doubt += _DEAD_END_DOUBT * self._distrust[entry.candidate.moves.switching]
            return entry.rank + _LOAD_WEIGHT[pressed] * entry.load + doubt

        self._entries = [entry for entry in self._entries if not entry.signatures & self._failed]
        if not self._entries:
            return None
        self._entries.remove(best := min(self._entries, key=rank))
        return best.candidate
