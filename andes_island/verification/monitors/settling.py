"""Whether a run that meets every criterion has settled, or is only slow to fail."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...domain.grid import Grid
from ...domain.settings import Criteria
from ...domain.types import Array
from .end_state import voltage_limits
from .traces import Part

# Times from the first action, in s.
SPAN = 60.0  # slow failures are hard to foresee, so all but a motionless grid are followed this long
BOUND = 180.0  # what is still undecided then is inconclusive
STRIDE = 10.0  # between two looks
TIMER_BOUND = 3600.0  # as BOUND, for a grid that waits for a relay's timer
LONG_STRIDE = 0.25  # or, while a timer runs, this share of the time so far

_MOTIONLESS = 0.05, 1e-3, 1e-4  # degrees, Hz and pu, over a quarter of the run
_SHORTEST_LOOK = 8.0  # s, from which a grid may count as motionless
_GROWTH, _SMALLEST_SWING = 1.02, 0.2  # from one quarter to the next, and degrees
_FURTHEST = 10  # quarters that a trend is carried on for
_NOISE = 1e-4  # degrees
_RESTLESS, _LATEST = 1.0, 8  # degrees, and stretches


class Summary(NamedTuple):
    """Of one stretch."""

    middle: float  # s
    seconds: float
    integrals: Array  # over time: of each island's frequency, of its spread, and of each bus's voltage
    least_swing: Array  # of each machine from its island's centre of inertia, degrees
    most_swing: Array

    @classmethod
    def of(cls, part: Part, began: float, voltage: Array, grid: Grid) -> "Summary":
        lengths = part.t - np.concatenate([[began], part.t[:-1]])
        integrals = np.concatenate([lengths @ part.frequency, lengths @ part.spread, lengths @ voltage])
        swing = (part.swing - (part.swing @ grid.inertia_shares)[:, part.islands]) * (part.islands >= 0)
        return cls(
            (began + part.t[-1]) / 2, part.t[-1] - began, integrals, swing.min(axis=0), swing.max(axis=0)
        )


def _swing_over(summaries: Sequence[Summary]) -> Array:
    most = np.max([each.most_swing for each in summaries], axis=0)
    return np.nan_to_num(most - np.min([each.least_swing for each in summaries], axis=0))


class Settling:
    """Compares the last three quarters of the time from `start` to `now`, in which nothing was switched."""

    def __init__(
        self, grid: Grid, criteria: Criteria, summaries: Sequence[Summary], start: float, now: float
    ) -> None:
        self._grid, self._criteria, self._parts, self._start, self._t = grid, criteria, summaries, start, now

    @cached_property
    def _quarters(self) -> list[list[Summary]]:
        elapsed = max(self._t - self._start, 1e-9)
        return [
            [p for p in self._parts if k < 4 * (p.middle - self._start) / elapsed <= k + 1] for k in (1, 2, 3)
        ]

    def is_growing(self) -> bool:
        """Whether the largest swing is."""
        if not all(self._quarters[1:]):
            return False
        earlier, latest = (_swing_over(quarter).max() for quarter in self._quarters[1:])
        return bool(latest > max(_GROWTH * earlier, _NOISE))

    def swinging(self) -> str | None:
        """The machine that has swung most within one of the latest stretches, if that is much."""
        latest = [_swing_over([part]) for part in self._parts[-_LATEST:]]
        most = np.max(latest, axis=0) if latest else np.zeros(1)
        return self._grid.machines.name[most.argmax()] if most.max() > _RESTLESS else None

    def doubt(self) -> str | None:
        """Why the run must go on, if it must."""
        elapsed, quarters = self._t - self._start, self._quarters
        if elapsed < _SHORTEST_LOOK or not all(quarters):
            return "too little has been simulated"
        means = [
            np.nan_to_num(sum(p.integrals for p in parts) / sum(p.seconds for p in parts))
            for parts in quarters
        ]
        earlier, latest = map(_swing_over, quarters[1:])
        before, change = means[1] - means[0], means[2] - means[1]
        islands, growing = self._grid.island_count, latest.max() > _GROWTH * earlier.max()
        if elapsed < SPAN - 1e-6:
            motion = latest.max(), np.abs(change[:islands]).max(), np.abs(change[2 * islands :]).max()
            still = np.less(motion, _MOTIONLESS).all() and not (growing and latest.max() > _NOISE)
            return None if still else "it is still moving"
        if growing and latest.max() > _SMALLEST_SWING:
            return f"the swing of {self._grid.machines.name[latest.argmax()]} is still growing"
        # A trend that shrinks by r each quarter has r / (1 - r) of its last change still to go.
        with np.errstate(all="ignore"):
            ratio = np.clip(np.nan_to_num(change / before), 0, _FURTHEST / (_FURTHEST + 1))
        forecast = means[2] + change * ratio / (1 - ratio)
        low, high = self._limits()
        heading = np.flatnonzero(((forecast < low) | (forecast > high)) & (np.abs(change) > 1e-9))
        return f"{self._signal(heading[0])} is still heading for its limit" if len(heading) else None

    def _limits(self) -> tuple[Array, Array]:
        """In the order of `Summary.integrals`."""
        grid, criteria = self._grid, self._criteria
        islands, (_, _, low, high) = np.ones(grid.island_count), criteria.frequency_limits(grid.hertz)
        lowest, highest = voltage_limits(grid, criteria)
        return (
            np.concatenate([low * islands, -np.inf * islands, lowest]),
            np.concatenate([high * islands, criteria.angle_limit * islands, highest]),
        )

    def _signal(self, column: int) -> str:
        islands = self._grid.island_count
        if column >= 2 * islands:
            return f"the voltage at bus {self._grid.buses.idx[column - 2 * islands]}"
        return f"the {'frequency' if column < islands else 'angle spread'} of island {column % islands + 1}"
