"""Under-frequency load-shedding relays, acting on their island's centre-of-inertia frequency."""

from collections.abc import Sequence

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.plan import Action
from ..domain.settings import RelayStage
from ..domain.types import Array

_BREAKER_TIME = 1e-3


class UflsStages:
    """A stage acts once in an island, and sheds its fraction of each divisible load that `may_shed` marks."""

    def __init__(self, stages: Sequence[RelayStage], grid: Grid, may_shed: Array) -> None:
        self._stages, self.grid = stages, grid
        self._island = np.where(may_shed & grid.loads.divisible, grid.islands[grid.loads.bus], -1)
        self._left = np.ones(grid.island_count)
        self._below_since = np.full((len(stages), grid.island_count), np.inf)
        self._armed = np.ones_like(self._below_since, bool)

    def observe(self, t: float, frequency: Array) -> list[Action]:
        before = self._left.copy()
        for stage, since, armed in zip(self._stages, self._below_since, self._armed, strict=True):
            since[:] = np.where(frequency < stage.hz, np.minimum(since, t), np.inf)
            acting = armed & (t - since >= stage.delay - 1e-9)
            armed &= ~acting
            self._left = np.maximum(self._left - stage.fraction * acting, 0)
        shed = {
            load: 1 - self._left[island] / before[island]
            for island in np.flatnonzero(self._left < before)
            for load in np.flatnonzero((self._island == island) & (self.grid.load_mw > 0)).tolist()
        }
        if not shed:
            return []
        actions = ActionSet(shed=shed).actions(self.grid, round(t + _BREAKER_TIME, 6), "relay")
        self.grid = self.grid.shedding(shed)
        return actions
