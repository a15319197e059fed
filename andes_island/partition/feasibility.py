"""Whether any split meets the constraints, and if none does, which of them conflict."""

import numpy as np

from ..coherency.references import Coherency
from ..domain.constraints import Constraints
from ..domain.grid import Grid
from ..domain.types import Array
from ..errors import ConstraintError
from . import exact
from .objective import Weights
from .problem import pose


def any_split(grid: Grid, constraints: Constraints, islands: int, time_limit: float) -> Array:
    """Each bus's island in some split that meets `constraints`. Raises `ConstraintError` if none is found."""
    status, labels = _attempt(grid, constraints, islands, time_limit)
    if labels is not None:
        return labels
    if status != "infeasible":
        raise ConstraintError(
            f"No split that meets the constraints was found in {time_limit:g} s. Raise time_limit."
        )
    # Drop each constraint in turn, for good if the rest are still impossible.
    for name in [name for name, _ in constraints.one_by_one(grid)]:
        fewer = dict(constraints.one_by_one(grid))[name]
        if _attempt(grid, fewer, islands, time_limit)[0] == "infeasible":
            constraints = fewer
    names = [name for name, _ in constraints.one_by_one(grid)]
    if not names:
        raise ConstraintError(
            f"This grid cannot be cut into {islands} islands with a machine in each. Ask for fewer."
        )
    culprits = (
        f"this constraint: {names[0]}"
        if len(names) == 1
        else f"these conflicting constraints: {'; '.join(names)}"
    )
    raise ConstraintError(f"No split into {islands} islands meets {culprits}. Drop one, or change islands.")


def ruled_out_at_once(grid: Grid, constraints: Constraints) -> bool:
    """Whether the lines that must be opened are locked, or strand a load or a bus that must stay joined."""
    stranded = grid.opened(constraints.must_open).dead_since(grid)
    needed = [*grid.loads.bus[grid.loads.served], *(bus for group in constraints.together for bus in group)]
    return bool(constraints.locked(grid)[list(constraints.must_open)].any() or stranded[needed].any())


def _attempt(
    grid: Grid, constraints: Constraints, islands: int, time_limit: float
) -> tuple[str, Array | None]:
    if ruled_out_at_once(grid, constraints):
        return "infeasible", None
    machines = np.flatnonzero(grid.machines.online)
    indifferent = Coherency(machines, [int(machines[0])] * islands, np.zeros((len(machines), islands)))
    problem = pose(grid.opened(constraints.must_open), indifferent, constraints)
    solution = exact.solve(problem, Weights(0, 0, 1), time_limit, rooted=False, first_only=True)
    return solution.status, None if solution.labels is None else np.r_[solution.labels, -1][problem.node]
