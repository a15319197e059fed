"""The plans that wait to be simulated."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.plan import cost_of
from ..domain.scenario import PostFaultProblem
from ..domain.types import Array
from ..verification.run import Run
from . import balance, heuristics
from .candidates import Candidate
from .estimate import Estimate


@dataclass(frozen=True, eq=False)
class _Entry:
    candidate: Candidate
    rank: float  # without the load lost
    load: float  # as a share of all
    island: Array  # of each machine; -1 if it is tripped
    signatures: frozenset[int]  # of its islands


class CandidateQueue:
    def __init__(
        self,
        emergency: PostFaultProblem,
        islands: int | None,
        trusted: Callable[[Grid], bool],
        no_action: Run | None = None,
    ) -> None:
        self._emergency, self._islands, self._trusted = emergency, islands, trusted
        self._motion = no_action.traces.motion_at(emergency.action_time) if no_action else None
        self._entries: list[_Entry] = []
        self._waiting: list[tuple[_Entry, Estimate]] = []  # bare cuts, ranked as if correcting them were free
        self._seen: set[object] = set()
        self._handicaps: dict[object, float] = {}
        self._failed: set[int] = set()
        self._distrust: Counter[object] = Counter()
        self._slips: Counter[tuple[int, int]] = Counter()

    def propose(self, candidates: Iterable[Candidate]) -> None:
        """Add new cuts.

        Their corrective actions take time, so they are worked out only once a cut's turn may come.
        """
        emergency = self._emergency
        for candidate in candidates:
            action_set = replace(
                candidate.action_set, open=candidate.action_set.open | emergency.constraints.must_open
            )
            if ("cut", action_set.key()) not in self._seen:
                self._seen.add(("cut", action_set.key()))
                bare = Estimate(emergency, action_set)
                least = max(bare.disrupted - candidate.excused, 0) + candidate.doubt + self._handicap(bare)
                self._waiting.append(
                    (
                        _Entry(
                            replace(candidate, action_set=action_set),
                            least,
                            0,
                            bare.grid.machine_islands,
                            frozenset(),
                        ),
                        bare,
                    )
                )

    def _correct(self, candidate: Candidate, bare: Estimate) -> None:
        corrected = balance.settled(bare) if self._emergency.settings.corrects else bare
        if not self.add(candidate, corrected) or corrected.action_set.shed:
            self.add(candidate, bare)

    def _handicap(self, estimate: Estimate) -> float:
        """The part of the rank that shedding and set points cannot change."""
        if (switching := estimate.action_set.switching) not in self._handicaps:
            last_resort = estimate.grid.has_lone_bus + 2 * (not self._trusted(estimate.grid))
            headlong = estimate.headlong(*self._motion) if self._motion else 0
            self._handicaps[switching] = heuristics.LAST_RESORT * last_resort + headlong
        return self._handicaps[switching]

    def add(self, source: Candidate, estimate: Estimate) -> bool:
        """List the plan of `estimate`, which comes from `source`. Says whether it did.

        It does not if the plan is inadmissible, has been tried, or waits already with as good a rank.
        """
        action_set, grid = estimate.action_set, self._emergency.grid
        twin = next((entry for entry in self._entries if entry.candidate.action_set == action_set), None)
        if action_set.key() in self._seen and not twin:
            return False
        self._seen.add(action_set.key())
        candidate, total = replace(source, action_set=action_set), max(grid.load_mw.sum(), 1e-9)
        load, generation, _ = cost_of(action_set.actions(grid, 0))
        if load > self._emergency.settings.max_load_loss * total or not self._admissible(estimate):
            return False
        after = estimate.grid
        rank = max(estimate.risk() - candidate.excused, 0) + generation / total + candidate.doubt
        rank += self._handicap(estimate)
        if twin:
            if twin.rank <= rank:
                return False
            self._entries.remove(twin)
        signatures = frozenset(
            estimate.signature(k, both) for k in range(after.island_count) for both in (False, True)
        )
        self._entries.append(_Entry(candidate, rank, load / total, after.machine_islands, signatures))
        return True

    def _admissible(self, estimate: Estimate) -> bool:
        emergency, before, after, action_set = (
            self._emergency,
            self._emergency.grid,
            estimate.grid,
            estimate.action_set,
        )
        machines = after.machines
        references = {after.islands[machines.bus[i]] for i in emergency.references if machines.online[i]}
        return (
            (emergency.settings.corrects or not (action_set.trip or action_set.shed))
            and (
                not action_set.open
                or self._islands in (None, len(np.unique(after.islands[machines.bus[machines.online]])))
            )
            and (not action_set.open or len(references) == len(emergency.references))
            and not after.dead_since(before)[after.loads.bus[after.loads.served]].any()
            and emergency.constraints.met_by(before, after)
        )

    def learn(self, estimate: Estimate, run: Run) -> None:
        """Take note of a failure. An island that failed will fail again in any plan that has it.

        Nor, after a low frequency, is the same cut any use with less shedding.
        """
        action_set = estimate.action_set
        for found in run.verdict.violations if estimate.grid.island_count == run.grid.island_count else ():
            if found.island:
                too_far = (
                    found.criterion == "frequency"
                    and abs(found.value - found.limit) > heuristics.BEYOND_GOVERNORS
                )
                self._failed.add(estimate.signature(found.island - 1, with_setpoints=not too_far))
        self._slips.update(run.parted_pairs())
        low = {
            v.island or 0 for v in run.verdict.violations if "frequency" in v.criterion and v.value < v.limit
        }
        there = np.isin(run.grid.islands[run.grid.loads.bus] + 1, list(low)) * self._emergency.grid.load_mw

        def relief(plan: ActionSet) -> float:
            return sum(there[load] * share for load, share in plan.shed.items())

        def hopeless(other: ActionSet) -> bool:
            return other.switching == action_set.switching and relief(other) < relief(action_set)

        self._entries = [entry for entry in self._entries if not hopeless(entry.candidate.action_set)]

    def distrust(self, action_set: ActionSet) -> None:
        """Put back the plans that open and trip the same."""
        self._distrust[action_set.switching] += 1

    def pop(self, pressed: bool, wanted: Callable[[Candidate], bool] = lambda _: True) -> Candidate | None:
        """The most promising candidate. When `pressed`, holding counts for more than saving the most load.

        Those that are not `wanted` are dropped for good, bare cuts before any work goes into correcting them.
        """

        def rank(entry: _Entry) -> float:
            island = entry.island
            slips = sum(count for (a, b), count in self._slips.items() if island[a] == island[b] >= 0)
            doubt = heuristics.SLIP_DOUBT * min(slips, heuristics.MOST_SLIPS)
            doubt += heuristics.DEAD_END_DOUBT * self._distrust[entry.candidate.action_set.switching]
            return entry.rank + heuristics.LOAD_WEIGHT[pressed] * entry.load + doubt

        waiting = sorted(
            ((rank(entry), k, entry, bare) for k, (entry, bare) in enumerate(self._waiting)), reverse=True
        )
        ranks: dict[_Entry, float] = {}
        while True:
            self._entries = [entry for entry in self._entries if not entry.signatures & self._failed]
            ranks |= {entry: rank(entry) for entry in self._entries if entry not in ranks}
            best = min(self._entries, key=ranks.__getitem__, default=None)
            if waiting and not (best and ranks[best] <= waiting[-1][0]):
                _, _, entry, bare = waiting.pop()
                if wanted(entry.candidate):
                    self._correct(entry.candidate, bare)
            elif best is None or wanted(best.candidate):
                break
            else:
                self._entries.remove(best)
        self._waiting = [(entry, bare) for _, _, entry, bare in reversed(waiting)]
        if best is None:
            return None
        self._entries.remove(best)
        return best.candidate
