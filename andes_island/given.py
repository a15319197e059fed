"""Plans that users bring: a cut that they name, or the actions of a stored result."""

from collections.abc import Sequence

from .errors import InputError, Problems
from .names import Names
from .plan import Action, Moves, Plan
from .scenario import Scenario


def from_cut(scenario: Scenario, lines: Sequence[str]) -> list[Action]:
    """Lines that the disturbance has opened already are left as they are."""
    names, problems, grid = Names(scenario.intact), Problems(), scenario.grid
    cut: set[int] = set()
    for name in lines:
        with problems.at("cut"):
            cut.update(names.lines_to_open(name))
    problems.raise_any()
    if not cut:
        raise InputError("The cut names no line. Write it as 1-2,3-4 or as Line_1,Line_6.")
    if grid.opened(cut).pieces.max() == scenario.intact.pieces.max():
        line = min(cut)
        ends = " and ".join(
            str(grid.buses.idx[bus[line]]) for bus in (grid.branches.bus1, grid.branches.bus2)
        )
        raise InputError(
            f"The cut does not separate the grid: buses {ends} stay connected. Add the other ties."
        )
    return Moves(frozenset(i for i in cut if grid.branches.online[i])).actions(grid, scenario.action_time)


def from_plan(scenario: Scenario, plan: Plan) -> list[Action]:
    """The plan's own actions, at this scenario's action time. Relays act anew in each simulation."""
    grid = scenario.grid
    governed = {(unit.model, unit.idx): i for i, unit in enumerate(grid.machines.governor) if unit}
    places = {
        "open_line": (grid.branches.position, grid.branches.online),
        "trip_unit": (grid.machines.position, grid.machines.online),
        "shed_load": (grid.loads.position, grid.loads.online),
        "set_point": (governed, grid.machines.online),
    }
    found: dict[str, dict[int, Action]] = {kind: {} for kind in places}
    for action in plan.actions:
        if action.cause == "plan":
            position, online = places[action.kind]
            if (action.model, action.idx) not in position:
                raise InputError(
                    f"The plan names {action.model} {action.idx}, which this case lacks. Is it for another?"
                )
            if online[i := position[action.model, action.idx]]:
                found[action.kind][i] = action
    shed = {i: 1 - (action.amount or 0) for i, action in found["shed_load"].items()}
    setpoint = {i: action.mw for i, action in found["set_point"].items()}
    moves = Moves(frozenset(found["open_line"]), frozenset(found["trip_unit"]), shed, setpoint)
    return moves.actions(grid, scenario.action_time)
