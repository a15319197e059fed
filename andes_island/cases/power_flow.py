"""A Newton power flow with what ANDES's lacks: remote and shared regulation, and voltage-dependent load.

    V conj(Y V) = generation - load(|V|)        at every bus, in pu of the system base

V is the bus voltages and Y the admittance matrix. A regulated bus's magnitude is fixed, and the reactive
power of the plants that regulate it is solved for instead (Tinney and Hart, 1967, for the method).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..domain.grid import factorise
from ..domain.types import Array
from ..errors import CaseError

_TOLERANCE = 1e-9  # pu of power, or the rounding error of the stiffest branch
_ITERATIONS = 30
_LIMIT_ROUNDS = 40
_RELEASES = 3  # after which a plant that keeps returning to its limit stays there
_LARGEST_STEP = 0.3, 1.0  # pu, rad


@dataclass(frozen=True, eq=False)
class Buses:
    """Per unit, one value for each bus."""

    admittance: sparse.csr_array
    demand: Array  # shape (3, buses): complex power at 1 pu that is constant, goes with V, and with V^2
    fixed: Array  # magnitude and angle are both given


@dataclass(frozen=True, eq=False)
class Plants:
    """The units of one bus that regulate a voltage together."""

    bus: Array
    target: Array  # the bus that is regulated
    setpoint: Array
    share: Array  # of the Mvar, among the plants of one target
    q_min: Array
    q_max: Array


def unserved(buses: Buses, voltage: Array) -> Array:
    """``S = V conj(Y V) + S_P + S_I |V| + S_Z |V|^2``: what each bus needs from its regulating units."""
    size = np.abs(voltage)
    constant, current, impedance = buses.demand
    return voltage * (buses.admittance @ voltage).conj() + constant + current * size + impedance * size**2


def solve(buses: Buses, plants: Plants, start: Array, limits: bool) -> Array | None:
    """The complex voltages, or None if there is no convergence."""
    side, releases = np.zeros((2, len(plants.bus)), int)  # -1 or 1 at a limit
    voltage = start
    for _ in range(_LIMIT_ROUNDS):
        solved = _newton(buses, plants, side, voltage)
        if solved is None or not limits:
            return solved
        voltage, q = solved, unserved(buses, solved).imag[plants.bus]
        excess = np.maximum(q - plants.q_max, plants.q_min - q) * (side == 0)
        # The worst go first, since they may relieve the others.
        hit = excess > max(1e-6, 0.1 * excess.max(initial=0))
        free = side == 0
        per_share = np.bincount(plants.target, q * free, len(voltage))[plants.target]
        shares = np.bincount(plants.target, plants.share * free, len(voltage))[plants.target]
        due = plants.share * per_share / np.maximum(shares, 1e-12)
        pull = np.where(shares > 0, due - q, plants.setpoint - np.abs(voltage[plants.target]))
        released = (side * pull < -1e-6) & (releases < _RELEASES) & (plants.q_max > plants.q_min)
        if not (hit.any() or released.any()):
            return voltage
        side = np.where(hit, np.where(q > plants.q_max, 1, -1), side * ~released)
        releases += released
    return None


def _newton(buses: Buses, plants: Plants, side: Array, start: Array) -> Array | None:
    """Each regulated bus gives up its magnitude as an unknown, and brings its plants' Mvar in as one."""
    size, free = len(start), side == 0
    targets, group = np.unique(plants.target[free], return_inverse=True)
    share = plants.share[free] / np.bincount(group, plants.share[free])[group]
    supply = sparse.csr_array((share, (plants.bus[free], group)), shape=(size, len(targets)))
    at_limit = np.bincount(plants.bus, np.where(side > 0, plants.q_max, plants.q_min) * ~free, size)
    angle, magnitude = np.angle(start), np.abs(start)
    magnitude[plants.target[free][::-1]] = plants.setpoint[free][::-1]  # the first plant's holds
    moving, held = np.flatnonzero(~buses.fixed), np.isin(np.arange(size), targets)
    place = sparse.csr_array(
        (np.ones(len(targets)), (np.arange(len(targets)), targets)), shape=supply.T.shape
    )
    by_supply, unheld = -1j * (supply @ place), sparse.diags_array(1.0 * ~held)
    q = np.zeros(size)
    tolerance = _TOLERANCE + 1e-14 * np.abs(buses.admittance.diagonal()).max()
    for _ in range(_ITERATIONS):
        voltage = magnitude * np.exp(1j * angle)
        mismatch = (unserved(buses, voltage) - 1j * at_limit + by_supply @ q)[moving]
        if not np.isfinite(mismatch).all():
            return None
        if np.abs(mismatch).max(initial=0) < tolerance:
            return voltage
        by_angle, by_magnitude = _derivatives(buses, voltage)
        blocks = [block.tocsr()[moving][:, moving] for block in (by_angle, by_magnitude @ unheld + by_supply)]
        jacobian = sparse.block_array([[block.real for block in blocks], [block.imag for block in blocks]])
        try:
            turn, rise = factorise(jacobian).solve(-np.r_[mismatch.real, mismatch.imag]).reshape(2, -1)
        except CaseError:
            return None
        stride = max(
            1, np.abs(rise * ~held[moving]).max() / _LARGEST_STEP[0], np.abs(turn).max() / _LARGEST_STEP[1]
        )
        angle[moving] += turn / stride
        magnitude[moving] += rise * ~held[moving] / stride
        q[moving] += rise * held[moving] / stride
        if magnitude.min() <= 0:
            return None
    return None


def _derivatives(buses: Buses, voltage: Array) -> tuple[sparse.sparray, sparse.sparray]:
    """Of `unserved`, by the angles and by the magnitudes."""
    diagonal, size = sparse.diags_array, np.abs(voltage)
    mutual = diagonal(voltage) @ (buses.admittance @ diagonal(voltage)).conj()
    sent = voltage * (buses.admittance @ voltage).conj()
    own = sent / size + buses.demand[1] + 2 * buses.demand[2] * size
    return 1j * (diagonal(sent) - mutual), mutual @ diagonal(1 / size) + diagonal(own)
