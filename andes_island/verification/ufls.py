"""Under-frequency load shedding (UFLS) on each island's centre-of-inertia frequency: the setting `relays`."""

from collections.abc import Sequence

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid, parents
from ..domain.plan import Action
from ..domain.settings import RelayStage
from ..domain.types import Array
from ..protection.timers import DefiniteTime

_BREAKER_TIME = 1e-3  # s


class UflsStages:
    """A stage acts once in an island, and sheds its fraction of each divisible load that `may_shed` marks."""

    def __init__(self, stages: Sequence[RelayStage], grid: Grid, may_shed: Array) -> None:
        self.grid, self._stage_count = grid, len(stages)
        self._island = np.where(may_shed & grid.loads.divisible, grid.islands[grid.loads.bus], -1)
        self._left = np.ones(grid.island_count)
        # A column for each stage in each island.
        stage, self._where = np.indices((len(stages), grid.island_count)).reshape(2, -1)
        self._hertz, delay, self._fraction = np.array([(s.hz, s.delay, s.fraction) for s in stages])[stage].T
        self._timers, self._armed = DefiniteTime.at_rest(delay), np.ones(len(stage), bool)
        self._last: tuple[float, Array] | None = None

    def regroup(self, grid: Grid) -> None:
        """Other relays have made `grid` of this one's. A new island goes on from its former one."""
        was = parents(grid, self.grid)
        stage, self._where = np.indices((self._stage_count, grid.island_count)).reshape(2, -1)
        columns = stage * self.grid.island_count + was[self._where]
        self._hertz, self._fraction, self._armed = (
            self._hertz[columns],
            self._fraction[columns],
            self._armed[columns],
        )
        self._timers = DefiniteTime(self._timers.seconds[columns], self._timers.since[columns])
        self._last = self._last and (self._last[0], self._last[1][columns])
        self._island = np.where(self._island >= 0, grid.islands[grid.loads.bus], -1)
        self._left, self.grid = self._left[was], grid

    def timing(self) -> str | None:
        return "a load-shedding timer" if (self._timers.running & self._armed).any() else None

    def next_due(self) -> float:
        """When the first timer that is running will have run out."""
        return float((self._timers.since + self._timers.seconds)[self._armed].min(initial=np.inf))

    def observe(self, t: float, frequency: Array) -> list[Action]:
        margin = np.nan_to_num(self._hertz - frequency[self._where], nan=-1.0)
        (before, last_margin), self._last = self._last or (t, margin), (t, margin)
        columns, left = np.flatnonzero(self._armed), self._left.copy()
        margins = np.array([last_margin, margin])[:, columns]
        if not (margins > 0).any():
            return []
        self._timers, (acting, _), _ = self._timers.after(np.array([before, t]), margins, columns)
        self._armed[acting] = False
        self._left = np.maximum(left - np.bincount(self._where[acting], self._fraction[acting], len(left)), 0)
        shed = {
            load: 1 - self._left[island] / left[island]
            for island in np.flatnonzero(self._left < left)
            for load in np.flatnonzero((self._island == island) & (self.grid.load_mw > 0)).tolist()
        }
        actions = ActionSet(shed=shed).actions(self.grid, round(t + _BREAKER_TIME, 6), "relay")
        self.grid = self.grid.shedding(shed)
        return actions
