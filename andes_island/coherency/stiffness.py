"""M^-1 K, the matrix of the machines' small swings (eq. 1).

    d2(delta)/dt2 = M^-1 K delta

    delta   rotor angles, less their steady values, rad
    M       inertias, pu s^2 / rad
    K       synchronising power, pu / rad; each row sums to 0

Reducing the network to the machines would make K dense, so the network is left in it as a sparse block.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from ..domain.grid import Grid, factorise
from ..domain.types import Array

_TERMINAL_REACTANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Stiffness:
    """``M^-1 K = a - b d^-1 c`` of eq. 1, in 1/s^2, for the online `machines` (positions in the grid)."""

    machines: Array
    a: sparse.sparray
    b: sparse.sparray
    c: sparse.sparray
    d: sparse.sparray

    @cached_property
    def _network(self) -> SuperLU:
        return factorise(self.d)

    def times(self, angles: Array) -> Array:
        return self.a @ angles - self.b @ self._network.solve(self.c @ angles)

    def inverse(self, shift: float) -> Callable[[Array], Array]:
        """The product with ``(M^-1 K - shift I)^-1``."""
        count = len(self.machines)
        factors = factorise(
            sparse.block_array([[self.a - shift * sparse.eye_array(count), self.b], [self.c, self.d]])
        )
        return lambda vector: factors.solve(np.r_[vector, np.zeros(self.d.shape[0])])[:count]


def from_network(grid: Grid, terminal: bool) -> Stiffness:
    """``K_ij = E_i E_j B_ij cos(delta_i - delta_j)`` in pu/rad (eq. 1), with B reduced to the machines.

    The classical model reduces it to their internal nodes, with loads as admittances. With `terminal`
    it is reduced to their buses and loads are left out, which gives the paper's numbers.
    """
    machines, voltage = grid.machines, grid.buses.voltage
    online = np.flatnonzero(machines.online)
    bus, count = machines.bus[online], len(online)
    reactance = np.full(count, _TERMINAL_REACTANCE) if terminal else machines.reactance[online]
    emf = voltage[bus] + 1j * reactance * (machines.power[online] / grid.base_mva / voltage[bus]).conj()

    own = np.bincount(bus, 1 / reactance, grid.size) * -1j
    if not terminal:
        own += (
            (grid.at_buses(grid.loads) - grid.at_buses(grid.plants)).conj()
            / grid.base_mva
            / np.abs(voltage) ** 2
        )
    own[~grid.joined_to_machine] = -1j  # parts with no machine only need to be solvable
    admittance = grid.admittance_matrix() + sparse.diags_array(own)
    # The complex network in real form, once for the real part of E and once for the imaginary part.
    real_form = sparse.block_array([[-admittance.imag, admittance.real], [admittance.real, admittance.imag]])
    shape = (2 * grid.size, count)
    ports = [
        sparse.coo_array((part / reactance, (bus, np.arange(count))), shape) for part in (emf.real, emf.imag)
    ]
    c, d = sparse.vstack(ports).tocsr(), sparse.block_diag([real_form] * 2)

    scale = np.pi * grid.hertz * grid.base_mva / machines.inertia[online]
    b = -(sparse.diags_array(scale) @ c.T)
    # The diagonal makes each row sum to zero.
    return Stiffness(online, sparse.diags_array(b @ factorise(d).solve(c @ np.ones(count))), b, c, d)
