"""A plan in the search's terms: positions in a `Grid`, and no time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from .grid import Grid
from .names import former_name
from .plan import Action, Cause
from .types import Idx


def _with_former_names(position: dict[tuple[str, Idx], int]) -> dict[tuple[str, Idx], int]:
    return {(former_name(model), former_name(idx)): i for (model, idx), i in position.items()} | position


@dataclass(frozen=True)
class ActionSet:
    """A plan in the search's terms: positions in a `Grid`, and no time."""

    open: frozenset[int] = frozenset()
    trip: frozenset[int] = frozenset()
    shed: Mapping[int, float] = field(default_factory=dict)  # load -> share of it
    setpoint: Mapping[int, float] = field(default_factory=dict)  # machine -> MW

    @classmethod
    def of(cls, actions: Iterable[Action], grid: Grid) -> "ActionSet":
        """Of those `actions` that find their device in service. Raises `InputError` if `grid` lacks one."""
        governed = {(unit.model, unit.idx): i for i, unit in enumerate(grid.machines.governor) if unit}
        # A load also goes by the idx of its PQ, whichever model stands for it.
        loads = {(model, idx): i for model in ("PQ", "ZIPF") for i, idx in enumerate(grid.loads.static_idx)}
        places = {
            "open_line": (grid.branches.position, grid.branches.online),
            "trip_unit": (_with_former_names(grid.machines.position), grid.machines.online),
            "shed_load": (loads | grid.loads.position, grid.loads.online),
            "set_point": (_with_former_names(governed), grid.machines.online),
        }
        found: dict[str, dict[int, Action]] = {kind: {} for kind in places}
        for action in actions:
            position, online = places[action.kind]
            if (action.model, action.idx) not in position:
                raise InputError(
                    f"The plan names {action.model} {action.idx}, which this case lacks. Is it for another?"
                )
            if online[i := position[action.model, action.idx]]:
                found[action.kind][i] = action
        shed = {i: 1 - (action.amount or 0) for i, action in found["shed_load"].items()}
        setpoint = {i: action.mw for i, action in found["set_point"].items()}
        return cls(frozenset(found["open_line"]), frozenset(found["trip_unit"]), shed, setpoint)

    @property
    def switching(self) -> tuple[frozenset[int], frozenset[int]]:
        """Equal for action sets that make the same islands of the same machines."""
        return self.open, self.trip

    def key(self) -> tuple[Any, ...]:
        """Equal for action sets that differ by too little to simulate both."""
        shed = frozenset((load, round(share, 3)) for load, share in self.shed.items())
        return self.open, self.trip, shed, frozenset((i, round(mw)) for i, mw in self.setpoint.items())

    def tripping(self, units: Iterable[int]) -> "ActionSet":
        trip = self.trip | frozenset(units)
        return ActionSet(
            self.open, trip, self.shed, {i: mw for i, mw in self.setpoint.items() if i not in trip}
        )

    def applied_to(self, grid: Grid) -> Grid:
        return grid.opened(self.open).tripping(self.trip).shedding(self.shares(grid))

    def shares(self, grid: Grid) -> dict[int, float]:
        """`shed`, with each load that cannot be divided shed whole."""
        return {i: share if grid.loads.divisible[i] else 1.0 for i, share in self.shed.items()}

    def actions(self, grid: Grid, t: float, cause: Cause = "plan") -> list[Action]:
        bus, lines, machines, loads = grid.buses.idx, grid.branches, grid.machines, grid.loads
        actions = []
        for i in sorted(self.open):
            ends, mw = (bus[lines.bus1[i]], bus[lines.bus2[i]]), float(abs(lines.flow[i].real))
            actions.append(Action(t, "open_line", lines.model[i], lines.idx[i], ends, mw, cause))
        for i in sorted(self.trip):
            at, mw = (bus[machines.bus[i]],), float(machines.power[i].real)
            actions.append(Action(t, "trip_unit", machines.model[i], machines.idx[i], at, mw, cause))
        for i, share in sorted(self.shares(grid).items()):
            at, mw = (bus[loads.bus[i]],), float(grid.load_mw[i] * share)
            left = float(1 - share) if loads.divisible[i] else None
            actions.append(Action(t, "shed_load", loads.model[i], loads.idx[i], at, mw, cause, left))
        for i, mw in sorted(self.setpoint.items()):
            if governor := machines.governor[i]:
                at, change = (bus[machines.bus[i]],), (float(mw * governor.per_mw), governor.setpoint)
                actions.append(
                    Action(t, "set_point", governor.model, governor.idx, at, float(mw), cause, *change)
                )
        return actions
