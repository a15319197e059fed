"""Minimum cuts between groups of nodes, made into connected islands."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..domain.types import Array
from .problem import Problem

_HUGE = 2**29  # SciPy's maximum flow works in 32-bit integers


def bisect(problem: Problem, among: Array, side: Array, capacity: Array, pull: Array | None = None) -> Array:
    """The mask of the source's side in the cheapest cut of the nodes `among`.

    `side` is 1 for nodes tied to the source, -1 for those tied to the sink. A node with positive
    `pull` costs that much unless it is on the source's side; with negative, unless it is on the other.
    """
    inside = among[problem.first] & among[problem.second]
    pull = np.zeros(problem.size) if pull is None else pull * among
    scale = _HUGE / 2 / (capacity[inside].sum() + np.abs(pull).sum() + problem.size)
    weight = ((capacity * scale).astype(int) + 1) * inside
    tie = np.where(among & (side != 0), side * _HUGE, (pull * scale).astype(int))
    source, sink, (order, heads, starts) = problem.size, problem.size + 1, problem.flow_network
    values = np.concatenate([weight, weight, np.maximum(tie, 0), 0 * tie, np.maximum(-tie, 0), 0 * tie])
    residual = sparse.csr_array(
        (values[order].astype(np.int32), heads.copy(), starts.copy()), shape=(sink + 1,) * 2
    )
    # Every arc has its reverse, so the flow comes back in the same places.
    residual.data -= csgraph.maximum_flow(residual, source, sink).flow.data
    residual.eliminate_zeros()
    reached = np.zeros(sink + 1, bool)
    reached[csgraph.breadth_first_order(residual, source, return_predecessors=False)] = True
    return reached[: problem.size]


def connect(problem: Problem, labels: Array, anchors: Array) -> Array:
    """Hands every fragment that holds none of the `anchors` to the island it exchanges most power with."""
    labels = labels.copy()
    tails, heads = problem.arcs
    while True:
        fragment = problem.fragments(labels)
        held = (np.bincount(fragment[anchors], minlength=problem.size) > 0)[fragment]
        reaching = ~held[tails] & held[heads]
        if not reaching.any():
            return labels
        pull = np.zeros((fragment.max() + 1, labels.max() + 1))
        np.add.at(
            pull,
            (fragment[tails[reaching]], labels[heads[reaching]]),
            np.tile(problem.flow, 2)[reaching] + 1e-6,
        )
        moving = pull.sum(axis=1)[fragment] > 0
        labels[moving] = pull.argmax(axis=1)[fragment[moving]]


def separate(problem: Problem, capacity: Array, balances: Sequence[float]) -> list[Array]:
    """For each of `balances`, labels that keep each machine with the reference that it follows most.

    Islands are cut out of their roots' pieces of the graph, lightest first, and may be in fragments. A
    balance is what a MW of an island's imbalance costs beside a MW of `capacity`: it draws load into an
    island with a surplus, and out of one without.
    """
    wish = np.where(problem.machines > 0, problem.misfit.argmin(axis=1), -1)
    wish[problem.roots] = np.arange(problem.islands)
    *lighter, heaviest = np.argsort(np.bincount(wish[wish >= 0], problem.inertia[wish >= 0]), kind="stable")
    piece = problem.fragments(np.zeros(problem.size, int))
    home = piece[problem.roots]
    plain: dict[tuple[int, bytes], Array] = {}  # every balance starts from the cut without one
    found = []
    for balance in balances:
        labels, left = np.full(problem.size, heaviest), np.ones(problem.size, bool)
        for island in lighter:
            side = np.where(wish == island, 1, np.where(wish >= 0, -1, 0))
            taken = among = left & (piece == home[island])
            if (side[among] < 0).any():
                if (key := (island, among.tobytes())) not in plain:
                    plain[key] = bisect(problem, among, side, capacity)
                taken = plain[key]
                if balance:
                    surplus = -np.sign(problem.demand[taken].sum())
                    taken = bisect(problem, among, side, capacity, balance * surplus * problem.demand)
            labels[taken], left = island, left & ~taken
        found.append(labels)
    return found
