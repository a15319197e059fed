"""A plan in the search's terms: positions in a `Grid`, and no time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .grid import Grid, Injections
from .plan import Action, Cause, Kind


@dataclass(frozen=True)
class ActionSet:
    """A plan in the search's terms: positions in a `Grid`, and no time."""

    open: frozenset[int] = frozenset()
    trip: frozenset[int] = frozenset()
    shed: Mapping[int, float] = field(default_factory=dict)  # load -> share of it
    setpoint: Mapping[int, float] = field(default_factory=dict)  # machine -> MW
    plants: frozenset[int] = frozenset()  # that are tripped

    @classmethod
    def of(cls, actions: Iterable[Action], grid: Grid) -> "ActionSet":
        """Of `actions` that were made for this very grid, those that find their device in service."""
        governed = {(unit.model, unit.idx): i for i, unit in enumerate(grid.machines.governor) if unit}
        lines, machines, plants, left, setpoint = set(), set(), set(), dict[int, float](), dict[int, float]()
        for action in actions:
            key = action.model, action.idx
            if action.kind == "open_line":
                lines.add(grid.branches.position[key])
            elif action.kind == "shed_load":
                load = grid.loads.position[key]
                left[load] = left.get(load, 1.0) * (action.amount or 0)
            elif action.kind == "set_point":
                setpoint[governed[key]] = setpoint.get(governed[key], 0.0) + action.mw
            elif key in grid.machines.position:
                machines.add(grid.machines.position[key])
            else:
                plants.add(grid.plants.position[key])
        shed = {load: 1 - share for load, share in left.items()}
        return cls(frozenset(lines), frozenset(machines), shed, setpoint, frozenset(plants)).in_service(grid)

    def in_service(self, grid: Grid) -> "ActionSet":
        """Without what is out of service in `grid` already: switching it again would put it back."""
        running = grid.machines.online
        return ActionSet(
            frozenset(i for i in self.open if grid.branches.online[i]),
            frozenset(i for i in self.trip if running[i]),
            {i: share for i, share in self.shed.items() if grid.loads.served[i]},
            {i: mw for i, mw in self.setpoint.items() if running[i] and i not in self.trip},
            frozenset(i for i in self.plants if grid.plants.online[i]),
        )

    def out_of_service(self, grid: Grid) -> list[str]:
        """The names of its devices that are out of service in `grid`."""
        chosen = (
            (grid.branches, self.open),
            (grid.machines, {*self.trip, *self.setpoint}),
            (grid.plants, self.plants),
            (grid.loads, self.shed),
        )
        return [
            devices.name[i] for devices, places in chosen for i in sorted(places) if not devices.online[i]
        ]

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
        return replace(self, trip=trip, setpoint={i: mw for i, mw in self.setpoint.items() if i not in trip})

    def applied_to(self, grid: Grid) -> Grid:
        return grid.opened(self.open).tripping(self.trip, self.plants).shedding(self.shares(grid))

    def shares(self, grid: Grid) -> dict[int, float]:
        """`shed`, with each load that cannot be divided shed whole."""
        return {i: share if grid.loads.divisible[i] else 1.0 for i, share in self.shed.items()}

    def actions(self, grid: Grid, t: float, cause: Cause = "plan") -> list[Action]:
        bus, lines, machines, loads = grid.buses.idx, grid.branches, grid.machines, grid.loads

        def at_bus(kind: Kind, devices: Injections, i: int, mw: float) -> Action:
            place = (bus[devices.bus[i]],)
            return Action(
                t, kind, devices.model[i], devices.idx[i], place, float(mw), cause, name=devices.name[i]
            )

        actions = []
        for i in sorted(self.open):
            ends, mw = (bus[lines.bus1[i]], bus[lines.bus2[i]]), float(abs(lines.flow[i].real))
            actions.append(
                Action(t, "open_line", lines.model[i], lines.idx[i], ends, mw, cause, name=lines.name[i])
            )
        for units, tripped in ((machines, self.trip), (grid.plants, self.plants)):
            actions += [at_bus("trip_unit", units, i, units.power[i].real) for i in sorted(tripped)]
        for i, share in sorted(self.shares(grid).items()):
            left = float(1 - share) if loads.divisible[i] else None
            actions.append(replace(at_bus("shed_load", loads, i, grid.load_mw[i] * share), amount=left))
        for i, mw in sorted(self.setpoint.items()):
            if governor := machines.governor[i]:
                change = at_bus("set_point", machines, i, mw)
                amount, device = float(mw * governor.per_mw), governor.idx
                actions.append(
                    replace(change, model=governor.model, idx=device, amount=amount, field=governor.setpoint)
                )
        return actions
