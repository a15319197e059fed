"""Whether a run that meets every criterion has settled, or is only slow to fail."""

import numpy as np

from ...domain.grid import Grid
from ...domain.settings import Criteria
from ...domain.types import Array
from .criteria import voltage_limits

# Times from the first action, in s.
SPAN = 60.0  # slow failures are hard to foresee, so all but a motionless grid are followed this long
BOUND = 180.0  # what is still undecided then is inconclusive
STRIDE = 10.0  # between two looks
TIMER_BOUND = 3600.0  # as BOUND, for a grid that waits for a relay's timer
LONG_STRIDE = 40  # long steps between two looks

_MOTIONLESS = 0.05, 1e-3, 1e-4  # degrees, Hz and pu, over a quarter of the run
_SHORTEST_LOOK = 8.0  # s, from which a grid may count as motionless
_GROWTH, _SMALLEST_SWING = 1.02, 0.2  # from one quarter to the next, and degrees
_FURTHEST = 10  # quarters that a trend is carried on for
_CALM_FOR, _CALM_SWING = 2.0, 0.2  # s, and degrees
_MOST_TURN, _LONGEST_STEP = 0.8, 1.0  # rad in one step, and s


class Settling:
    """Compares the last three quarters of the time since `start`."""

    def __init__(self, grid: Grid, criteria: Criteria, start: float, now: float = 0.0) -> None:
        self._grid, self._start = grid, start
        islands, (_, _, low, high) = grid.island_count, criteria.frequency_limits(grid.hertz)
        lowest, highest = voltage_limits(grid, criteria)
        self._low = np.r_[np.full(islands, low), np.full(islands, -np.inf), lowest]
        self._high = np.r_[np.full(islands, high), np.full(islands, criteria.angle_limit), highest]
        self._parts: list[tuple[float, float, Array, Array, Array]] = []
        self._t = now

    def feed(self, t: Array, frequency: Array, spread: Array, voltage: Array, swing: Array) -> None:
        """`swing` is each machine's from its island's centre of inertia."""
        lengths = t - np.concatenate([[self._t], t[:-1]])
        sums = np.concatenate([lengths @ frequency, lengths @ spread, lengths @ voltage])
        self._parts.append(((self._t + t[-1]) / 2, lengths.sum(), sums, swing.min(axis=0), swing.max(axis=0)))
        self._t = float(t[-1])

    def doubt(self) -> str | None:
        """Why the run must go on, if it must."""
        elapsed = max(self._t - self._start, 1e-9)
        quarters = [
            [p for p in self._parts if k < 4 * (p[0] - self._start) / elapsed <= k + 1] for k in (1, 2, 3)
        ]
        if elapsed < _SHORTEST_LOOK or not all(quarters):
            return "too little has been simulated"
        means = [np.nan_to_num(sum(p[2] for p in parts) / sum(p[1] for p in parts)) for parts in quarters]
        earlier, latest = (
            np.max([p[4] for p in parts], axis=0) - np.min([p[3] for p in parts], axis=0)
            for parts in quarters[1:]
        )
        before, change = means[1] - means[0], means[2] - means[1]
        islands, growing = self._grid.island_count, latest.max() > _GROWTH * earlier.max()
        if elapsed < SPAN - 1e-6:
            motion = latest.max(), np.abs(change[:islands]).max(), np.abs(change[2 * islands :]).max()
            still = np.less(motion, _MOTIONLESS).all() and not (growing and latest.max() > 1e-4)
            return None if still else "it is still moving"
        if growing and latest.max() > _SMALLEST_SWING:
            return f"the swing of {self._grid.machines.name[latest.argmax()]} is still growing"
        # A trend that shrinks by r each quarter has r / (1 - r) of its last change still to go.
        with np.errstate(all="ignore"):
            ratio = np.clip(np.nan_to_num(change / before), 0, _FURTHEST / (_FURTHEST + 1))
        forecast = means[2] + change * ratio / (1 - ratio)
        heading = np.flatnonzero(((forecast < self._low) | (forecast > self._high)) & (change != 0))
        return f"{self._signal(heading[0])} is still heading for its limit" if len(heading) else None

    def long_step(self) -> float:
        """The step, in s, at which a calm grid can wait for a timer; 0 if it is not calm.

        Long steps would hide a growing swing, so the last two seconds must show next to none. They are also
        bound by the angle through which an island off nominal frequency turns in one step.
        """
        recent = [part for part in self._parts if part[0] + part[1] / 2 > self._t - _CALM_FOR]
        if self._t - self._start < _SHORTEST_LOOK or not recent:
            return 0.0
        swing = np.max([p[4] for p in recent], axis=0) - np.min([p[3] for p in recent], axis=0)
        hertz = recent[-1][2][: self._grid.island_count] / max(recent[-1][1], 1e-12)
        turning = 2 * np.pi * np.abs(np.nan_to_num(hertz - self._grid.hertz)).max(initial=0)
        return min(_MOST_TURN / max(turning, 1e-9), _LONGEST_STEP) if swing.max() < _CALM_SWING else 0.0

    def _signal(self, column: int) -> str:
        islands = self._grid.island_count
        if column >= 2 * islands:
            return f"the voltage at bus {self._grid.buses.idx[column - 2 * islands]}"
        return f"the {'frequency' if column < islands else 'angle spread'} of island {column % islands + 1}"
