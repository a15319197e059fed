"""A design's second step: action sets that stabilise contingencies, and how late each may come."""

import math

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.plan import cost_of
from ..domain.types import Array
from ..parallel import design_tasks
from .selection import CoverageTable
from .survey import Surveyed, TaskRunner, task
from .triggers import Triggers

_DELAYS = np.array([0.0, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5])  # s after the earliest trigger, that are tried
_SEARCH_DELAYS = np.array([0.25, 0.05])  # s; a plan that may come late is sought first
_AMPLE_DELAY = 0.1  # s; a contingency with that much to spare needs no further search
_ROUNDS = 3
# In each round:
_SEARCHED = 16  # contingencies for which plans are sought
_SAMPLED = 32  # contingencies on which those are first tried
_KEPT = 10  # plans that are then tried on all


def _evenly_sample(items: list[int], count: int) -> list[int]:
    return items[:: max(math.ceil(len(items) / count), 1)]


class ActionSetFinder:
    """`latency` is the scheme's, from a trigger to its breakers being open."""

    def __init__(
        self, grid: Grid, unstable: list[Surveyed], triggers: Triggers, latency: float, run: TaskRunner
    ) -> None:
        self._grid, self._unstable, self._triggers, self._latency, self._run = (
            grid,
            unstable,
            triggers,
            latency,
            run,
        )
        self._earliest = triggers.firing.min(axis=0, initial=np.inf).astype(float).round(6)

    def find(self) -> tuple[list[ActionSet], CoverageTable]:
        """Searches on a sample, tries the finds on all, and goes on with those left
        over.
        """
        sets, latest, searched = list[ActionSet](), np.empty((0, len(self._unstable))), set[int]()
        detectable = np.flatnonzero(np.isfinite(self._earliest)).tolist()
        for _ in range(_ROUNDS):
            spare = latest.max(axis=0, initial=-np.inf) - self._earliest
            uncovered = [u for u in detectable if not spare[u] >= _AMPLE_DELAY - 1e-6]
            batch = _evenly_sample([u for u in uncovered if u not in searched], _SEARCHED)
            searched |= set(batch)
            new, sample = self._search(batch, sets), sorted({*batch, *_evenly_sample(uncovered, _SAMPLED)})
            on_the_sample = self._latest_safe_times(new, sample)
            kept = self._promising(new, on_the_sample)
            new = [new[k] for k in kept]
            on_the_rest = self._latest_safe_times(new, [u for u in detectable if u not in sample])
            sets, latest = sets + new, np.vstack([latest, np.maximum(on_the_sample[kept], on_the_rest)])
        return sets, self._coverage(sets, latest)

    def _action_times(self, contingency: int, delays: Array) -> list[float]:
        return (self._earliest[contingency] + self._latency + delays).round(6).tolist()

    def _search(self, contingencies: list[int], known: list[ActionSet]) -> list[ActionSet]:
        tasks = [
            task("search", self._unstable[u].events, times=self._action_times(u, _SEARCH_DELAYS))
            for u in contingencies
        ]
        found = [
            design_tasks.action_set(row)
            for rows in self._run("Searching for plans", tasks)
            for row in rows or ()
        ]
        distinct, old = {actions.key(): actions for actions in found}, {actions.key() for actions in known}
        return [actions for key, actions in distinct.items() if key not in old]

    def _latest_safe_times(self, sets: list[ActionSet], contingencies: list[int]) -> Array:
        """For each action set and each of those contingencies, the latest trigger that stabilises it."""
        rows, latest = (
            list(map(design_tasks.to_json, sets)),
            np.full((len(sets), len(self._unstable)), -np.inf),
        )
        tasks = [
            task(
                "ladder",
                self._unstable[u].events,
                parted=self._unstable[u].separated,
                sets=rows,
                times=self._action_times(u, _DELAYS),
            )
            for u in (contingencies if rows else ())
        ]
        for u, safe in zip(contingencies, self._run("Trying plans on other faults", tasks), strict=False):
            latest[:, u] = self._earliest[u] + np.r_[-np.inf, _DELAYS][safe or 0]
        return latest

    def _coverage(self, sets: list[ActionSet], latest: Array) -> CoverageTable:
        lost = np.array([cost_of(actions.actions(self._grid, 0)).load_mw for actions in sets])
        return CoverageTable(
            self._triggers.firing, latest.astype(np.float32), lost / max(self._grid.load_mw.sum(), 1e-9)
        )

    def _promising(self, sets: list[ActionSet], latest: Array) -> list[int]:
        """Those that add most to the cover of a sample. Only they are worth trying on every contingency."""
        coverage, kept, covered = self._coverage(sets, latest), list[int](), np.zeros(len(self._unstable))
        scores = np.reshape([coverage.score(k, self._earliest) for k in range(len(sets))], latest.shape)
        while len(kept) < _KEPT and (gain := np.maximum(scores - covered, 0).sum(axis=1)).max(initial=0) > 0:
            kept.append(int(gain.argmax()))
            covered = np.maximum(covered, scores[kept[-1]])
        return kept
