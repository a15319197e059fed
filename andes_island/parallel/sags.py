"""Runs that keep synchronism but end too low, which shedding some load would cure. See `design.relief`."""

import numpy as np

from ..domain.grid import Grid
from ..domain.settings import Settings
from ..domain.types import Row
from ..simulation.simulation import Samples
from ..verification.monitors.criteria import voltage_limits
from ..verification.run import Run

FREQUENCY_MARGIN = 0.05  # Hz above the final limit, at which it picks up
_BRIEF = 1.0  # s; no relief stage is that quick
_DEEPEST = 0.7  # pu; a voltage below it has collapsed


def sag_of(run: Run) -> Row | None:
    """The quantity, the load bus at which to watch it, and its limit. None if anything else is wrong."""
    violations, grid = run.verdict.violations, run.grid
    low = [
        v.value < v.limit and v.criterion in ("voltage", "final frequency") and v.value > _DEEPEST
        for v in violations
    ]
    if not (run.held_on_the_way and low and all(low)):
        return None
    worst = violations[0]
    if worst.criterion == "voltage":
        return {"quantity": "voltage", "bus": worst.where.removeprefix("bus "), "limit": worst.limit}
    largest = (grid.load_mw * (grid.islands[grid.loads.bus] + 1 == worst.island)).argmax()
    bus = str(grid.buses.idx[grid.loads.bus[largest]])
    return {"quantity": "frequency", "bus": bus, "limit": worst.limit + FREQUENCY_MARGIN}


class SagWatch:
    """Finds for how long at a stretch a run stays low at each bus."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        hertz = settings.frequency_limits(grid.hertz)[2] + FREQUENCY_MARGIN
        self._grid, self._limits = grid, np.r_[voltage_limits(grid, settings)[0], hertz]
        self._last_sound, self._longest = np.zeros((2, grid.size + 1))

    def feed(self, samples: Samples) -> None:
        slowest = samples.speed[:, self._grid.machines.online].min(axis=1) * self._grid.hertz
        sound = np.c_[samples.voltage, slowest] >= self._limits
        last_sound = np.maximum(np.maximum.accumulate(sound * samples.t[:, None]), self._last_sound)
        self._longest = np.maximum(self._longest, (samples.t[:, None] - last_sound).max(axis=0))
        self._last_sound = last_sound[-1]

    def found(self) -> dict[str, float]:
        """By their idx, and under ``frequency`` for the slowest machine. Brief spells are left out."""
        places = [*map(str, self._grid.buses.idx), "frequency"]
        return {places[k]: float(self._longest[k]) for k in np.flatnonzero(self._longest > _BRIEF)}
