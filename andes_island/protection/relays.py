"""All the relays of a grid, and their state as a run goes on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..domain.findings import Finding, listed
from ..domain.grid import Grid
from ..domain.types import Array
from ..simulation.simulation import Samples
from .elements import Element, Timers
from .signals import History, Signals


class Operation(NamedTuple):
    t: float  # at which the timer ran out
    element: int
    column: int


@dataclass(frozen=True, eq=False)
class RelayState:
    """It is never changed, so a run can go back to it."""

    history: History
    timers: tuple[Timers, ...]
    armed: tuple[Array, ...]

    def disarming(self, operations: Sequence[Operation]) -> "RelayState":
        armed = [mask.copy() for mask in self.armed] if operations else self.armed
        for operation in operations:
            armed[operation.element][operation.column] = False
        return replace(self, armed=tuple(armed))


class Relays:
    """`start` is the undisturbed `grid`'s one sample. A relay that is picked up there is left out."""

    def __init__(self, elements: Sequence[Element], grid: Grid, start: Samples) -> None:
        self.elements, self._grid, self.findings = elements, grid, list[Finding]()
        history = History.at_rest(start)
        signals, armed = Signals(grid, history, start, False), []
        for element in elements:
            picked_up = element.margin(signals, np.arange(len(element.device)))[-1] > 0
            armed.append(element.in_service(grid) & ~picked_up)
            if names := {
                element.name(grid, k): 0
                for k in np.flatnonzero(picked_up & element.in_service(grid)).tolist()
            }:
                text = f"{len(names)} {element.relay} relay(s) are picked up in the undisturbed case"
                self.findings.append(Finding(f"{text}, and are left out: {listed(names)}."))
        self.at_rest = RelayState(history, tuple(element.timers for element in elements), tuple(armed))

    def in_service(self, state: RelayState, grid: Grid) -> RelayState:
        pairs = zip(self.elements, state.armed, strict=True)
        return replace(state, armed=tuple(armed & element.in_service(grid) for element, armed in pairs))

    def scan(
        self, state: RelayState, grid: Grid, samples: Samples, faulted: bool, switched: bool
    ) -> tuple[RelayState, list[Operation]]:
        """The state after `samples`, and the operations in them. `switched`: they follow an event."""
        signals, timers, operations = Signals(grid, state.history, samples, switched), [], []
        for number, element in enumerate(self.elements):
            after, (columns, times) = element.after(
                state.timers[number], state.armed[number], signals, faulted
            )
            timers.append(after)
            operations += [
                Operation(t, number, k) for k, t in zip(columns.tolist(), times.tolist(), strict=True)
            ]
        return RelayState(signals.history(), tuple(timers), state.armed).disarming(operations), sorted(
            operations
        )

    def timing(self, state: RelayState) -> str | None:
        """One that is running towards a trip, if any is."""
        for element, timers, armed in zip(self.elements, state.timers, state.armed, strict=True):
            if len(running := np.flatnonzero(timers.running & armed)):
                return f"the {element.relay} relay of {element.name(self._grid, running[0])}"
        return None
