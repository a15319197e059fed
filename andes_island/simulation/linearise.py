"""M^-1 K as the speed-by-angle block of ANDES's state matrix, without forming that matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..coherency.stiffness import Stiffness
from ..domain.events import Event, ScaleLoad
from ..domain.grid import Grid
from .assembly.model_roles import playing
from .events.live_grid import LiveGrid
from .integrator.equations import Equations


def from_state_matrix(live: LiveGrid, grid: Grid, events: Sequence[Event]) -> Stiffness:
    """At the initial state, in the `grid` that `events` leave."""
    system, dae = live.system, live.system.dae
    live.origin.restore()
    live.switchgear.apply(event for event in events if not isinstance(event, ScaleLoad))
    equations = Equations(system)
    system.vars_to_models()
    system.TDS.fg_update(system.exist.pflow_tds)
    entries = equations.jacobian(dae.xy)
    jacobian = sparse.csr_array((entries, (equations.rows, equations.columns)), shape=(dae.n + dae.m,) * 2)

    online = np.flatnonzero(grid.machines.online)
    models = playing(system, "machine")
    angle, speed = (
        np.concatenate([getattr(m, name).a for m in models])[online] for name in ("delta", "omega")
    )
    dead = np.flatnonzero(grid.islands < 0)
    algebraic = np.setdiff1d(np.arange(dae.m), np.r_[dead, grid.size + dead]) + dae.n
    rows = sparse.diags_array(2 * np.pi * grid.hertz / dae.Tf[speed]) @ jacobian[speed]
    network = jacobian[algebraic]
    return Stiffness(online, rows[:, angle], rows[:, algebraic], network[:, angle], network[:, algebraic])
