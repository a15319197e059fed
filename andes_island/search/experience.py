"""What the plans that were simulated say about those that wait. Its penalties only grow."""

import math
from collections import Counter, defaultdict

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.scenario import PostFaultProblem
from ..verification.run import Run
from . import tuning
from .candidate import Candidate
from .lessons import failed_islands
from .sizing import Step


class Experience:
    """`alone_mw` is the load that no action loses."""

    def __init__(self, problem: PostFaultProblem, alone_mw: float) -> None:
        self._grid, self._alone_mw = problem.grid, alone_mw
        self._tried: set[object] = {(ActionSet().key(),) * 2}
        self._slips: Counter[tuple[int, int]] = Counter()  # how often each two machines have parted
        self._failures: dict[int, float] = defaultdict(float)  # the penalty of each island, by its signature
        self._in_doubt: dict[frozenset[int], float] = defaultdict(float)  # that of each cut
        self._tries: Counter[frozenset[int]] = Counter()  # how often each cut has failed
        self._futile: dict[str | None, float] = defaultdict(float)  # that of each family of plans

    def note_failure(self, candidate: Candidate, run: Run, blame: float) -> None:
        """Machines that have parted are likely to part again, and an island that has failed to fail again."""
        self._slips.update(run.parted_pairs())
        estimate = candidate.first.estimate
        if cut := estimate.topology.open:
            self._tries[cut] += 1
        for island in failed_islands(estimate.grid, run):
            self._failures[estimate.signatures[island]] += blame
            if not candidate.second:
                self._tried.add(_as_sized(candidate.first, island))

    def note_cascade(self, candidate: Candidate, run: Run) -> None:
        """The more of the cascade goes on under plans of one family, the sooner the others have their turn.

        A cut loses its credit when a second step is given up, and more when half the time step undoes one.
        """
        cut = candidate.first.estimate.topology.open
        if candidate.second and cut and run.verdict.status == "inconclusive":
            self._in_doubt[cut] += tuning.SETBACK * (1 + run.finished)
        if self._alone_mw and not candidate.second:
            share = (run.cost.load_mw - candidate.first.shed_mw) / self._alone_mw
            self._futile[self._family(candidate)] += tuning.SETBACK * min(max(share, 0), 1)

    def penalty(self, candidate: Candidate, to_beat: float) -> float:
        """A second step is credited with what its first has been seen to save.

        Once some plan holds, a cut that keeps failing gives way to others. Until then it pays to persist.
        """
        estimate, cut = candidate.first.estimate, candidate.first.estimate.topology.open
        doubt = self._in_doubt[cut] + tuning.RETRY / 4 * self._tries[cut] * (to_beat < math.inf)
        if candidate.second:
            saved = max(min(to_beat, self._alone_mw) - candidate.sunk_mw, 0) * any(
                estimate.topology.switching
            )
            return doubt - tuning.LOSS_RISK * saved / max(float(self._grid.load_mw.sum()), 1e-9)
        island = estimate.grid.machine_islands.tolist()
        slips = sum(count for (a, b), count in self._slips.items() if island[a] == island[b] >= 0)
        failures = sum(self._failures[each] for each in estimate.signatures) if self._failures else 0
        futile = self._futile[self._family(candidate)] if self._futile else 0
        return doubt + tuning.SETBACK * math.log1p(slips) + failures + futile

    def takes_up(self, candidate: Candidate) -> bool:
        """Whether it is new. An island that failed will fail in any plan that leaves it just the same."""
        key = tuple(step.key() for step in candidate.steps)
        islands = range(0 if candidate.second else candidate.first.estimate.grid.island_count)
        if self._tried & {key, *(_as_sized(candidate.first, k) for k in islands)}:
            return False
        self._tried.add(key)
        return True

    def _family(self, candidate: Candidate) -> str | None:
        """Plans that make no island are one. The others go by where their groups came from."""
        makes_an_island = candidate.first.estimate.planned_grid.island_count > self._grid.island_count
        return candidate.proposal.groups if makes_an_island else None


def _as_sized(step: Step, island: int) -> object:
    """Equal for steps that make the same island, and do much the same to it."""
    x, estimate = step.x * (step.levers.islands == island), step.estimate
    totals = (float(f"{x[part].sum():.2g}") for part in step.levers.part.values())
    return estimate.signatures[island], np.flatnonzero(x).tobytes(), *totals
