"""How the voltages of a simulated state answer to small injections, by the power flow's Jacobian.

    [ dS/dtheta   dS/d|V| + j Y   -share ] [ dtheta ]   [ dP + j dQ ]
    [ each island's mean angle stays     ] [ d|V|   ] = [ 0         ]
                                           [ dP_gov ]

Y is the admittance with which each exciter holds its bus, and the governors take up an island's balance by
their shares. What a bus with no source draws counts as an impedance. The derivatives of the branches' power
S are those of Zimmerman, MATPOWER Technical Note 2 (2010).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..domain.grid import Grid
from ..domain.types import Array
from .estimate import Estimate

_LOWEST = 1e-3  # pu, for a bus that has no voltage


class Sensitivity:
    """At the complex `voltage` of the estimate's grid."""

    def __init__(self, estimate: Estimate, voltage: Array) -> None:
        grid, size = estimate.grid, estimate.grid.size
        alive = (grid.islands >= 0) & (np.abs(voltage) > _LOWEST)
        voltage = np.where(alive, voltage, 1)
        network = _admittance(grid, alive)
        holding = estimate.holding
        has_source = np.isin(np.arange(size), np.r_[grid.machines.bus, grid.plants.bus])
        current = network @ voltage
        network = network - sparse.diags_array(current / voltage * ~has_source)
        current = current * has_source
        own, unit = sparse.diags_array(voltage * current.conj()), sparse.diags_array(1 / np.abs(voltage))
        mutual = sparse.diags_array(voltage) @ network.conj() @ sparse.diags_array(voltage.conj())
        by_angle = 1j * (own - mutual) + sparse.diags_array(1.0 * ~alive)
        by_magnitude = (own + mutual) @ unit + 1j * sparse.diags_array(holding + ~alive)
        buses, count = np.flatnonzero(alive), grid.island_count
        share = sparse.csc_array((estimate.pick_up[buses], (buses, grid.islands[buses])), (size, count))
        jacobian = sparse.block_array(
            [
                [by_angle.real, by_magnitude.real, -share],
                [by_angle.imag, by_magnitude.imag, None],
                [share.T, None, None],
            ],
            format="csc",
        )
        self._size, self._factors = size, splu(jacobian)

    def of_bus(self, bus: int) -> tuple[Array, Array]:
        """By how much its voltage rises for a pu of active power at each bus, and of reactive."""
        size = self._size
        row = self._factors.solve(1.0 * (np.arange(self._factors.shape[0]) == size + bus), "T")
        return row[:size], row[size : 2 * size]


def _admittance(grid: Grid, alive: Array) -> sparse.csr_array:
    lines = grid.branches
    closed = lines.online & alive[lines.bus1] & alive[lines.bus2]
    ends = np.c_[lines.bus1, lines.bus2][closed]
    places = np.repeat(ends, 2, axis=1).ravel(), np.tile(ends, 2).ravel()
    return sparse.csr_array((lines.admittance[closed].ravel(), places), (grid.size,) * 2)
