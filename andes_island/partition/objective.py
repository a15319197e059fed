"""The scores of a split. They are the same whichever way it was found.

Let S be the lines that stay closed, and A(S) their incidence matrix. Flows x carry the buses' net loads b,
in MW, if ``A(S) x = b`` (eq. 3 and 4), so the distance of b from the range of A(S) is a split's imbalance.

    F(S)     that distance squared, within the buses' limits, MW^2        eq. 5; `f` has no limits
    H_i(S)   the same for machine i's row of L, a pure number             eq. 6, by island in eq. 7
    min xi F + sum of H_i                                                 eq. 8
    min xi f + sum of h_i, its relaxation J                               eq. 9

`score` gives the closed forms. H_i itself is never needed, since the solvers minimise J.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..coherency.references import Coherency
from ..domain.grid import Grid
from ..domain.types import Array
from .problem import Problem


@dataclass(frozen=True)
class Weights:
    """Of the exact solver's objective."""

    coherency: float
    imbalance: float  # per MW
    flow: float  # per MW

    def total(self, noncoherency: float, imbalance: float, flow: float) -> float:
        return float(self.coherency * noncoherency + self.imbalance * imbalance + self.flow * flow)

    def of(self, problem: Problem, labels: Array) -> float:
        return self.total(
            problem.base.sum() + problem.misfit[np.arange(problem.size), labels].sum(),
            np.abs(np.bincount(labels, problem.demand)).sum(),
            problem.flow[labels[problem.first] != labels[problem.second]].sum(),
        )


def score(
    before: Grid, cut: frozenset[int], coherency: Coherency, xi: float, weights: Weights
) -> dict[str, float]:
    """The metrics of opening the branches `cut`.

    With ``P_C`` the net load of island C in MW, and L from `coherency`:

        f = sum over C of P_C^2 / |C|                                               MW^2
        h_i = sum over C of ([i in C] - sum over references k in C of L_ik)^2 / |C|
        J = xi f + sum over machines i of h_i                                       eq. 9
        noncoherency = |L - L_g|^2, in the Frobenius norm                           eq. 2

    Projecting on the range of the incidence matrix takes each component's mean away, so the paper's
    least-squares problems have closed forms.
    """
    grid = before.opened(cut)
    piece, machines, matrix = grid.components, grid.machines, coherency.matrix
    live = before.joined_to_machine
    size, net_load = np.bincount(piece), np.bincount(piece, grid.buses.demand.real * live)
    f = (net_load**2 / size).sum()

    home, reference_home = piece[machines.bus[coherency.machines]], piece[machines.bus[coherency.references]]
    held = np.unique(home)
    residual = (home[:, None] == held) - matrix @ (reference_home[:, None] == held)
    h = ((residual**2).sum(axis=0) / size[held]).sum()

    # An island goes with its own reference. Where a cut gives it none or two, the best match counts.
    affinity = (home[:, None] == held).T @ (2 * matrix - 1)
    merit = affinity - affinity.min() + 1 + 1e6 * (held[:, None] == reference_home)  # 0 would be no edge
    islands, columns = csgraph.min_weight_full_bipartite_matching(sparse.csr_array(merit), maximize=True)
    noncoherency = max((matrix**2).sum() - affinity[islands, columns].sum(), 0.0)

    between = piece[grid.branches.bus1] != piece[grid.branches.bus2]
    flow, opened = np.abs(grid.branches.flow.real), list(cut)
    return {
        "J": float(xi * f + h),
        "xi": xi,
        "imbalance_mw": float(np.sqrt(f)),
        "bounded_imbalance_mw": float(np.sqrt(_bounded(grid, live))),
        "total_imbalance_mw": float(np.abs(net_load).sum()),
        "noncoherency": float(noncoherency),
        "flow_disrupted_mw": float(flow[opened].sum()),
        "objective": weights.total(noncoherency, np.abs(net_load).sum(), (flow * between)[opened].sum()),
    }


def _bounded(grid: Grid, live: Array) -> float:
    """F of eq. 5, in MW^2: an island's net loads all shift alike, each as far as its bus's limits allow."""
    machines, plants, demand = grid.machines, grid.plants, grid.buses.demand.real
    capacity = np.bincount(machines.bus, np.where(machines.online, machines.p_max, 0), grid.size)
    low = np.minimum(-capacity - grid.at_buses(plants).real, np.minimum(demand, 0))
    high = np.maximum(np.bincount(grid.loads.bus, grid.load_mw, grid.size), np.maximum(demand, 0))
    total = 0.0
    for piece in np.unique(grid.components[live]):
        inside = grid.components == piece
        start, reach = demand[inside], np.abs(demand[inside]).sum() + 1
        down, up = np.maximum(low[inside] - start, -reach), np.minimum(high[inside] - start, reach)
        total += (np.clip(_level(down, up, -start.sum()), down, up) ** 2).sum()
    return total


def _level(low: Array, high: Array, total: float) -> float:
    """The x at which ``clip(x, low, high)`` sums to `total`. That sum is linear between the limits."""
    order = np.argsort(knots := np.concatenate([low, high]), kind="stable")
    knots, slope = knots[order], np.cumsum(np.where(order < len(low), 1, -1))
    return float(np.interp(total, low.sum() + np.r_[0, np.cumsum(slope[:-1] * np.diff(knots))], knots))
