"""The paper's baseline: group the machines, cut the least flow between the groups, and repeat.

    min over groups T1, T2 of the sum of K_ij (1 / M_i + 1 / M_j), i in T1, j in T2        eq. 14
    min over sides S1, S2 of the sum of |p_ij|, i in S1, j in S2, with each T in its S     eq. 15

K is the synchronising power and M the inertia, as in eq. 1; p is a line's flow in MW.
"""

import numpy as np
from scipy import linalg

from ..coherency.stiffness import Stiffness
from ..domain.grid import components
from ..domain.types import Array
from .mincut import bisect, connect
from .problem import Problem

_MOST_CLUSTERS = 150


def solve(problem: Problem, stiffness: Stiffness, machine_nodes: Array, shapes: Array) -> Array:
    """`machine_nodes` and the slow mode `shapes` have a row for each machine of `stiffness`."""
    cluster = _clusters(machine_nodes, shapes)
    coupling = _coupling(stiffness, cluster)
    nodes, first = np.unique(machine_nodes, return_index=True)
    inertia = np.bincount(cluster[first], problem.inertia[nodes])
    labels = components(problem.size, problem.first, problem.second)
    while labels.max() + 1 < problem.islands:
        options = [
            (_divide(coupling, inertia, cluster, labels[machine_nodes] == k), k)
            for k in range(labels.max() + 1)
        ]
        (_, side), island = min(options, key=lambda option: option[0][0])
        among, ties = labels == island, np.zeros(problem.size, int)
        if not side.any():  # no island has two clusters left
            among = labels == np.bincount(labels[np.unique(machine_nodes)]).argmax()
            side = np.where(machine_nodes == machine_nodes[among[machine_nodes]][0], 1, -1)
        ties[machine_nodes] = side
        taken = bisect(problem, among, ties, problem.flow)
        labels[taken] = labels.max() + 1
        # Each island keeps its heaviest fragment; the others join a neighbour.
        fragment = problem.fragments(labels)
        weight = np.bincount(fragment, problem.inertia)[fragment]
        anchors = np.array([np.where(labels == k, weight, -1).argmax() for k in range(labels.max() + 1)])
        labels = connect(problem, labels, anchors)
    return labels


def _clusters(machine_nodes: Array, shapes: Array) -> Array:
    """Machines of one node move as one. On a large grid so do those that are close in the slow modes."""
    _, first, cluster = np.unique(machine_nodes, return_index=True, return_inverse=True)
    if len(first) <= _MOST_CLUSTERS:
        return cluster
    points, nearest, distance = shapes[first], np.zeros(len(first), int), np.full(len(first), np.inf)
    for centre in range(_MOST_CLUSTERS):
        here = np.linalg.norm(points - points[distance.argmax()], axis=1)
        nearest[here < distance], distance = centre, np.minimum(here, distance)
    return np.unique(nearest, return_inverse=True)[1][cluster]


def _coupling(stiffness: Stiffness, cluster: Array) -> Array:
    """``|K_ij| (1/M_i + 1/M_j)``, summed between clusters."""
    columns = [np.bincount(cluster, stiffness.times((cluster == k) * 1.0)) for k in range(cluster.max() + 1)]
    weight = np.abs(columns) + np.abs(columns).T + 1e-12
    np.fill_diagonal(weight, 0)
    return weight


def _divide(coupling: Array, inertia: Array, cluster: Array, members: Array) -> tuple[float, Array]:
    """The weakest coupling along the Fiedler vector, and each machine's side (0 if not a member).

    Coupling counts relative to the inertia on either side. Taken as it stands, eq. 14 only ever cuts
    off one machine; this way it gives the paper's groups.
    """
    present = np.unique(cluster[members])
    if len(present) < 2:
        return np.inf, np.zeros(len(cluster), int)
    weight, mass = coupling[np.ix_(present, present)], inertia[present]
    laplacian = np.diag(weight.sum(axis=1)) - weight
    order = np.argsort(linalg.eigh(laplacian, np.diag(mass), subset_by_index=(1, 1))[1][:, 0])
    value, count = min(
        (
            weight[np.ix_(order[:n], order[n:])].sum()
            * (1 / mass[order[:n]].sum() + 1 / mass[order[n:]].sum()),
            n,
        )
        for n in range(1, len(order))
    )
    return value, np.where(np.isin(cluster, present[order[:count]]), 1, -1) * members
