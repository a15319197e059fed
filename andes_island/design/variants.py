"""Faults near those of a study, so that a scheme is not fitted to the very few that it is shown."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..domain.events import Event, Fault, Toggle
from ..domain.grid import Grid
from ..domain.timeline import switched
from ..planning.plan_verifier import clearing, stretched

_SHORTER = (0.93, 0.85)  # shares of the duration
_DURATIONS, _IMPEDANCES = (0.75, 1.15), (0.3, 2.0)  # ranges of factors


def _scaled(events: Sequence[Event], factor: float) -> list[Event] | None:
    fault = clearing(events)
    if not (fault and fault.clear and fault.clear - fault.t > 0.01):
        return None
    return stretched(events, round((factor - 1) * (fault.clear - fault.t), 3))


def duration(events: Sequence[Event]) -> float:
    fault = clearing(events)
    return fault.clear - fault.t if fault and fault.clear else 0.0


def family(events: Sequence[Event]) -> tuple[Event, ...]:
    """Equal for disturbances that differ only in their times."""
    return tuple(replace(e, t=0, clear=0) if isinstance(e, Fault) else replace(e, t=0) for e in events)


def redrawn(events: Sequence[Event], longest: float, chance: random.Random) -> list[Event]:
    """With any duration from a little under its own to a little over the `longest`, if it has a fault."""
    if not (own := duration(events)):
        return list(events)
    return _scaled(events, chance.uniform(_DURATIONS[0], _DURATIONS[1] * longest / own)) or list(events)


def shorter(events: Sequence[Event]) -> Iterator[list[Event]]:
    """Of an unstable fault. Those that are stable are the widest swings that a trigger must ride through."""
    return filter(None, (_scaled(events, factor) for factor in _SHORTER))


def harsher(events: Sequence[Event], grid: Grid, chance: random.Random) -> list[Event] | None:
    varied = _scaled(events, chance.uniform(*_DURATIONS))
    return varied and with_another_line(varied, grid, chance)


def with_another_line(events: Sequence[Event], grid: Grid, chance: random.Random) -> list[Event] | None:
    """With another fault impedance, and one more line lost at the fault's bus if the grid stays whole."""
    varied = list(events)
    if not ((fault := clearing(varied)) and fault.clear):
        return None
    varied[varied.index(fault)] = replace(
        fault, xf=round(fault.xf * chance.uniform(*_IMPEDANCES), 7) or fault.xf
    )
    lines, bus = grid.branches, grid.buses.idx.index(fault.bus)
    lost = [lines.position[key] for key in switched(events) if key in lines.position]
    near = lines.online & lines.switchable & ~lines.transformer & ((lines.bus1 == bus) | (lines.bus2 == bus))
    spare = [
        i
        for i in np.flatnonzero(near).tolist()
        if i not in lost and grid.opened([*lost, i]).components.max() == grid.components.max()
    ]
    return varied + [
        Toggle(fault.clear, "Line", lines.idx[i]) for i in chance.sample(spare, min(len(spare), 1))
    ]
