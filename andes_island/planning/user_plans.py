"""Plans that users bring: a cut that they name, a stored result's actions and disturbance, or a scheme."""

from collections.abc import Sequence
from pathlib import Path

from ..domain.action_set import ActionSet
from ..domain.events import Event, Fault, ScaleLoad, Toggle, describe, from_record
from ..domain.grid import Grid
from ..domain.names import Names
from ..domain.plan import Action, Plan
from ..domain.scenario import Scenario
from ..domain.types import Row
from ..errors import ErrorCollector, InputError
from ..scheme import file as scheme_file
from ..scheme.file import Scheme
from ..scheme.logic import SchemeLogic


def disturbance(grid: Grid, records: Sequence[Row]) -> list[Event]:
    """A stored result's events, once they are known to fit this case."""
    events = [from_record(record) for record in records]
    switched = {**grid.branches.position, **grid.machines.position, **grid.loads.position}
    for event in events:
        if (
            (isinstance(event, Fault) and event.bus not in grid.buses.idx)
            or (isinstance(event, ScaleLoad) and event.idx not in (*grid.loads.idx, *grid.loads.static_idx))
            or (isinstance(event, Toggle) and event.model == "Line" and ("Line", event.idx) not in switched)
        ):
            raise InputError(
                f"The stored disturbance ({describe(event)}) does not fit. Is it another case's?"
            )
    return events


def from_cut(scenario: Scenario, lines: Sequence[str]) -> list[Action]:
    """Lines that the disturbance has opened already are left as they are."""
    names, problems, grid = Names(scenario.timeline.intact), ErrorCollector(), scenario.grid
    cut: set[int] = set()
    for name in lines:
        with problems.at("cut"):
            cut.update(names.lines_to_open(name))
    problems.raise_any()
    if not cut:
        raise InputError("The cut names no line. Write it as 1-2,3-4 or as Line_1,Line_6.")
    if grid.opened(cut).components.max() == scenario.timeline.intact.components.max():
        line = min(cut)
        ends = " and ".join(
            str(grid.buses.idx[bus[line]]) for bus in (grid.branches.bus1, grid.branches.bus2)
        )
        raise InputError(
            f"The cut does not separate the grid: buses {ends} stay connected. Add the other ties."
        )
    return ActionSet(frozenset(i for i in cut if grid.branches.online[i])).actions(grid, scenario.action_time)


def from_plan(scenario: Scenario, plan: Plan) -> list[Action]:
    """The plan's own actions, at this scenario's action time. Relays act anew in each simulation."""
    planned = [action for action in plan.actions if action.cause in ("plan", "scheme")]
    if not planned:
        raise InputError("That result has no plan: nothing was switched. Name one with a split.")
    return ActionSet.of(planned, scenario.grid).actions(scenario.grid, scenario.action_time)


def read_scheme(path: Path, scenario: Scenario) -> Scheme:
    """The file's scheme, once it is known to fit the case. All its mistakes are named at once."""
    problems = ErrorCollector()
    scheme = scheme_file.read(path, problems)
    SchemeLogic(scheme, scenario, problems)
    return scheme
