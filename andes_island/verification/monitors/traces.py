"""The curves of a run: as they were recorded period by period, and by the islands in which it ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...domain.grid import Grid
from ...domain.types import Array


class Part(NamedTuple):
    """One stretch, with a row for each time step."""

    islands: Array  # of each machine at the time; -1 if it is out of service
    compared: Array  # the same, unless a slip has been cleared since: the groups whose angles count
    t: Array
    swing: Array  # of each machine, degrees
    speed: Array  # pu
    voltage: Array  # at each bus, pu
    frequency: Array  # of each of `islands`, Hz
    spread: Array  # of each of `compared`, degrees

    def compared_within(self, islands: Array) -> "Part":
        """With machines compared only if they also share one of those `islands`."""
        groups = _shared(self.compared, islands)
        return self._replace(compared=groups, spread=spread_within(groups, self.swing, groups.max() + 1))


def _shared(first: Array, second: Array) -> Array:
    """Labels from 0 that are equal where both labellings are; -1 where either is."""
    joint, groups = first * (second.max() + 1) + second, np.full(len(first), -1)
    known = (first >= 0) & (second >= 0)
    groups[known] = np.unique(joint[known], return_inverse=True)[1]
    return groups


def spread_within(groups: Array, swing: Array, count: int) -> Array:
    """For each group, the largest move of an angle difference between two of its machines."""
    spread = np.full((len(swing), count), np.nan)
    for k in range(count):
        if (theirs := swing[:, groups == k]).size:
            spread[:, k] = theirs.max(axis=1) - theirs.min(axis=1)
    return spread


@dataclass(frozen=True, eq=False)
class Traces:
    """One row for each time step. Island columns follow `Grid.islands`; NaN where there is no value.

    While an island's machines were still apart, its curves are those of the worst of its pieces.
    """

    t: Array
    frequency: Array  # of the centre of inertia, Hz
    spread: Array  # largest move of an angle difference, degrees
    v_low: Array  # at served loads, pu
    v_high: Array
    swing: Array  # of each machine from its pre-disturbance angle, degrees
    speed: Array  # of each machine, pu
    relative: Array  # of each machine: its swing from the centre of inertia of its island, or of its piece
    voltage: Array  # at each bus, pu

    @classmethod
    def of(cls, parts: Sequence[Part], final: Grid) -> "Traces":
        t, swing, speed, voltage = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("t", "swing", "speed", "voltage")
        )
        frequency, spread, low, high = np.full((4, len(t), final.island_count), np.nan)
        traces, first = cls(t, frequency, spread, low, high, swing, speed, np.zeros_like(swing), voltage), 0
        for _, group in groupby(parts, lambda part: part.islands.tobytes()):
            alike = list(group)
            rows = slice(first, first := first + sum(len(part.t) for part in alike))
            _fill_in(traces.rows(rows), alike[0].islands, final)
        return traces

    def rows(self, rows: slice) -> "Traces":
        """A view, which shares its values."""
        return Traces(*(values[rows] for values in vars(self).values()))

    def motion_at(self, t: float) -> tuple[Array, Array]:
        """`swing` and `speed` at that time, or at the end if that comes first."""
        row, share = divmod(np.interp(t, self.t, np.arange(len(self.t))), 1)
        rows = [int(row), min(int(row) + 1, len(self.t) - 1)]
        return [1 - share, share] @ self.swing[rows], [1 - share, share] @ self.speed[rows]


def _fill_in(traces: Traces, then: Array, final: Grid) -> None:
    """Works out the islands' curves and `relative`, for a time in which the machines lay in `then`."""
    frequency, spread, loads = traces.frequency, traces.spread, final.loads
    for k in range(final.island_count):
        members = final.members(k)
        for piece in (members[then[members] == label] for label in set(then[members].tolist()) - {-1}):
            weights = final.machines.inertia[piece] / final.machines.inertia[piece].sum()
            theirs, hertz = traces.swing[:, piece], traces.speed[:, piece] @ weights * final.hertz
            is_nearer = np.abs(hertz - final.hertz) < np.abs(frequency[:, k] - final.hertz)
            frequency[:, k] = np.where(is_nearer, frequency[:, k], hertz)
            spread[:, k] = np.fmax(spread[:, k], theirs.max(axis=1) - theirs.min(axis=1))
            traces.relative[:, piece] = theirs - (theirs @ weights)[:, None]
        if len(served := np.unique(loads.bus[loads.served & (final.islands[loads.bus] == k)])):
            theirs = traces.voltage[:, served]
            traces.v_low[:, k], traces.v_high[:, k] = theirs.min(axis=1), theirs.max(axis=1)
