"""A disturbance in time: its events, what they cut off, and the grid that they leave."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .action_set import ActionSet
from .events import Alter, Event, Toggle, last_time, moments
from .grid import Grid
from .plan import Action, as_events
from .types import Array, Idx

# ANDES skips an event at the very time at which a run starts or resumes.
EARLIEST = 1e-3


@dataclass(frozen=True, eq=False)
class Moment:
    """Where a user's own simulation stands."""

    t: float
    x: Array
    y: Array
    f: Array


@dataclass(frozen=True, eq=False)
class Timeline:
    intact: Grid
    after: Callable[[Iterable[Event]], Grid]  # what the simulator makes of any events
    disturbance: list[Event]
    case_events: bool = False  # the disturbance includes the case's own events
    now: float = 0.0
    moment: Moment | None = None
    by_hand: tuple[Event, ...] = ()  # those of the disturbance that the user's System has had already
    later: tuple[Event, ...] = ()  # events of the user's simulation that come after the plan

    @cached_property
    def events(self) -> list[Event]:
        return [*self.disturbance, *as_events(self.fallout)]

    @cached_property
    def grid(self) -> Grid:
        """The grid after the disturbance, on which plans are made."""
        return self.after(self.events).with_settled_flows(self.intact) if self.events else self.intact

    def action_time(self, delay: float) -> float:
        return round(max((last_time(self.disturbance) or 0.0) + delay, self.now + EARLIEST), 9)

    def standing_at(self, now: float, moment: Moment | None, by_hand: list[Event]) -> "Timeline":
        """That of a simulation that has run until `now`.

        Once it has begun, a plan waits only for a fault to clear.
        """
        events = sorted([*self.disturbance, *by_hand], key=lambda event: event.t)
        settled = max(now, last_time(event for event in events if event.t <= now) or 0.0) if now else np.inf
        due = [event for event in events if event.t <= settled]
        later = tuple(events[len(due) :])
        return replace(self, disturbance=due, now=now, moment=moment, by_hand=tuple(by_hand), later=later)

    @cached_property
    def fallout(self) -> list[Action]:
        """Actions that take out of service what the disturbance cuts off for good.

        That is every part left with no source, or with no load. Its units would trip, and ANDES solves a
        dead part only once each of its buses stands alone.
        """
        events, actions = self.disturbance, list[Action]()
        if not events:
            return actions
        lost = self._cut_off(self.after(events)) & ~self._cut_off(self.intact)
        for t in sorted({t for event in events for t in moments(event)}) if lost.any() else ():
            state = self.after([*(event for event in events if event.t <= t), *as_events(actions)])
            gone, lines = lost & self._cut_off(state), state.branches
            later = switched(event for event in events if event.t > t)
            inside = np.flatnonzero(lines.online & lines.switchable & gone[lines.bus1])
            action_set = ActionSet(
                frozenset(i for i in inside.tolist() if (lines.model[i], lines.idx[i]) not in later),
                frozenset(np.flatnonzero(state.machines.online & gone[state.machines.bus]).tolist()),
                dict.fromkeys(np.flatnonzero(state.loads.served & gone[state.loads.bus]).tolist(), 1.0),
                plants=_plants_at(state, gone),
            )
            actions += action_set.actions(state, t, "disturbance")
        return actions

    def _cut_off(self, state: Grid) -> Array:
        serving = np.r_[state.per_island(state.loads, state.load_mw) > 0, False]
        # A grid that never had a load, such as one machine on an infinite bus, is not cut off by that.
        serving[state.islands[state.islands >= 0]] |= not self.intact.load_mw.any()
        return ~serving[state.islands]


def switched(events: Iterable[Event]) -> set[tuple[str, Idx]]:
    """The devices whose status `events` change."""
    return {
        (e.model, e.idx) for e in events if isinstance(e, Toggle) or (isinstance(e, Alter) and e.src == "u")
    }


def stranded(grid: Grid, before: Grid, t: float) -> list[Action]:
    """The loss of the loads and plants that had a source in `before`, and have none in `grid`."""
    dead, plants = grid.dead_since(before), grid.plants
    loads = np.flatnonzero(grid.loads.served & dead[grid.loads.bus]).tolist()
    idle = frozenset(np.flatnonzero(plants.online & dead[plants.bus]).tolist())
    return ActionSet(shed=dict.fromkeys(loads, 1.0), plants=idle).actions(grid, t, "stranded")


def _plants_at(grid: Grid, buses: Array) -> frozenset[int]:
    """Those in service at the masked buses. A DC line stops at both ends."""
    plants = grid.plants
    return frozenset(np.flatnonzero(plants.online & plants.with_partners(buses[plants.bus])).tolist())
