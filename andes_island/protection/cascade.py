"""A simulation in which relays open breakers.

The solver takes many steps at a time, and the relays look at them afterwards. If a breaker should have opened
among those steps, the simulation goes back and takes them again, up to that moment. So a grid in which
nothing trips runs at nearly full speed.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.events import Event, Fault, Toggle, moments
from ..domain.grid import Grid, terminal_power
from ..domain.plan import IDEAL_SOURCE, Action, as_events
from ..domain.types import Array
from ..simulation.failure import NoAnswerError
from ..simulation.simulation import EVENT_MARGIN, Samples, Simulation
from .relays import Operation, Relays, RelayState

# Breakers open at multiples of this share of the time step. Each switching costs several steps, and hundreds
# of load-shedding relays may operate within one.
_OPENING_GRID = 0.5
_ASSUMED_TRIPS = 0.01  # of the load: the most output of ideal sources whose loss is assumed, and not proved


class Opening(NamedTuple):
    t: float
    operation: Operation


@dataclass(frozen=True, eq=False)
class CascadeState:
    relays: RelayState
    grid: Grid  # as it stands now
    died: Array  # when each bus lost its last source
    switched: bool = False  # the last sample was that of an event
    pending: tuple[Opening, ...] = ()
    trips: tuple[Action, ...] = ()
    # Switching of the plan or the disturbance that a relay has forestalled. A status only flips, so each is
    # scheduled twice.
    forestalled: tuple[Toggle, ...] = ()
    isolation: tuple[Toggle, ...] = ()  # of dead buses, which ANDES's own solver needs


class Cascade:
    def __init__(
        self, simulation: Simulation, relays: Relays, step: float, state: CascadeState | None = None
    ) -> None:
        self._simulation, self.relays, self._step = simulation, relays, step
        self._intact = intact = simulation.live.intact
        self.state = state or CascadeState(relays.at_rest, intact, np.where(intact.islands < 0, 0, np.inf))

    def timing(self) -> str | None:
        return "a breaker" if self.state.pending else self.relays.timing(self.state.relays)

    def schedule(self, events: Iterable[Event]) -> None:
        """As `Simulation.schedule`, for a run in which relays may have acted already."""
        events, tripped = (
            list(events),
            {(trip.model, trip.idx) for trip in self.state.trips if trip.amount is None},
        )
        late = tuple(e for e in events if isinstance(e, Toggle) and (e.model, e.idx) in tripped)
        self._simulation.schedule([*events, *late])
        self.state = replace(self.state, forestalled=self.state.forestalled + late)

    def advance(self, until: float, steps: int) -> Samples:
        """As `Simulation.advance`. It stops at every event."""
        simulation = self._simulation
        while True:
            self._open_what_is_due()
            state, began = self.state, simulation.t
            event = min((t for e in simulation.events for t in moments(e) if t > began), default=np.inf)
            faulted = any(
                isinstance(e, Fault) and e.t <= began < (e.clear or np.inf) for e in simulation.events
            )
            position = simulation.mark()
            try:
                samples = simulation.advance(
                    min(until, event, *(t - EVENT_MARGIN for t, _ in state.pending)), steps
                )
            except NoAnswerError as error:
                if self._trip_ideal_sources(error.suspects):
                    continue
                raise
            relays, operations = self.relays.scan(state.relays, state.grid, samples, faulted, state.switched)
            openings = [Opening(self._opening_time(operation, began), operation) for operation in operations]
            first = min((opening.t for opening in openings), default=np.inf)
            if first - EVENT_MARGIN >= simulation.t:
                break
            # What operated before the first breaker opened stands. The rest is to be seen.
            certain = [opening for opening in openings if opening.operation.t <= first]
            relays = state.relays.disarming([opening.operation for opening in certain])
            self.state = replace(state, relays=relays, pending=(*state.pending, *certain))
            simulation.resume(position, simulation.step)
        self.state = replace(
            state, relays=relays, pending=(*state.pending, *openings), switched=simulation.t == event
        )
        if self.state.switched:
            self._take_up_switching()
        return samples

    def _trip_ideal_sources(self, plants: tuple[int, ...]) -> bool:
        """No real unit would hold on where the grid has no solution. Says whether they were small enough."""
        state, simulation = self.state, self._simulation
        actions = ActionSet(plants=frozenset(plants)).actions(state.grid, simulation.t, "protection")
        trips = (*state.trips, *(replace(action, relay=IDEAL_SOURCE) for action in actions))
        assumed = sum(abs(trip.mw) for trip in trips if trip.relay == IDEAL_SOURCE)
        if not plants or assumed > _ASSUMED_TRIPS * self._intact.load_mw.sum():
            return False
        simulation.switch_now(as_events(actions))
        self.state = replace(state, trips=trips, switched=True)
        self._take_up_switching()
        return True

    def _opening_time(self, operation: Operation, earliest: float) -> float:
        exact = operation.t + self.relays.elements[operation.element].breaker[operation.column]
        on_the_grid = round(exact / (spacing := _OPENING_GRID * self._step)) * spacing
        return round(max(on_the_grid, operation.t + 3 * EVENT_MARGIN, earliest + 3 * EVENT_MARGIN), 6)

    def _open_what_is_due(self) -> None:
        state, simulation = self.state, self._simulation
        due = [opening for opening in state.pending if opening.t - EVENT_MARGIN <= simulation.t + 1e-9]
        if not due:
            return
        t = max(opening.t for opening in due)
        trips = self._trips([opening.operation for opening in due], t)
        tripped = {(trip.model, trip.idx) for trip in trips if trip.amount is None}
        late = tuple(
            e
            for e in simulation.events
            if isinstance(e, Toggle) and e.t > simulation.t and (e.model, e.idx) in tripped
        )
        simulation.schedule([*as_events(trips), *late])
        simulation.step = self._step  # it may have waited for them in long steps
        self.state = replace(
            state,
            pending=tuple(opening for opening in state.pending if opening.t > t),
            trips=(*state.trips, *trips),
            forestalled=state.forestalled + late,
        )

    def _trips(self, operations: list[Operation], t: float) -> list[Action]:
        """Without what is out of service or dead by now, and with the flows that they interrupt."""
        grid, by_element, trips = self.state.grid, defaultdict(list), list[Action]()
        for operation in sorted(operations):
            by_element[operation.element].append(
                self.relays.elements[operation.element].trips(operation.column)
            )
        sent = terminal_power(grid.branches, self._simulation.bus_voltage)[:, 0] * grid.base_mva
        grid = replace(grid, branches=replace(grid.branches, flow=sent))
        for number, each in by_element.items():
            shed: dict[int, float] = defaultdict(float)
            for load, share in (pair for one in each for pair in one.shed.items()):
                if grid.load_mw[load] > 0 and grid.islands[grid.loads.bus[load]] >= 0:
                    shed[load] = min(
                        shed[load] + share * self._intact.load_mw[load] / grid.load_mw[load], 1.0
                    )
            opened, machines, plants = (
                frozenset().union(*(getattr(one, name) for one in each))
                for name in ("open", "trip", "plants")
            )
            action_set = ActionSet(opened, machines, shed, {}, plants).in_service(grid)
            relay = self.relays.elements[number].relay
            trips += [replace(action, relay=relay) for action in action_set.actions(grid, t, "protection")]
            grid = action_set.applied_to(grid)
        return trips

    def _take_up_switching(self) -> None:
        state, t, grid = self.state, self._simulation.t, self._simulation.live.now()
        dying, lines = (grid.islands < 0) & np.isinf(state.died), grid.branches
        inside = np.flatnonzero(lines.online & lines.switchable & dying[lines.bus1]) if state.trips else ()
        self.state = replace(
            state,
            relays=self.relays.in_service(state.relays, grid),
            grid=grid,
            died=np.where(dying, t, state.died),
            isolation=state.isolation + tuple(Toggle(t, lines.model[i], lines.idx[i]) for i in inside),
        )
