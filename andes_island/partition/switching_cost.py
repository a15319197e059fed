"""Lowers J plus a cost for the lines that a split opens and the flow that it interrupts."""

import itertools

import numpy as np

from ..domain.types import Array
from .mincut import bisect, connect
from .problem import Problem

_ROUNDS = 20
_TRUST = (1.0, 0.3, 0.0)  # in the imbalance's slope, which holds only for small moves


def priced_j(problem: Problem, labels: Array, xi: float, price: Array) -> float:
    """J of eq. 9, ``sum over islands C of (xi P_C^2 + H_C) / |C|``, plus the `price` of each edge cut."""
    return float(
        _shares(problem, labels, xi)[0].sum() + price[labels[problem.first] != labels[problem.second]].sum()
    )


def _shares(problem: Problem, labels: Array, xi: float) -> tuple[Array, Array, Array]:
    """Each island's share of J, its net load in MW, and its buses."""
    misfit = problem.misfit[np.arange(problem.size), labels]
    size, demand, misfits = (
        np.bincount(labels, x, problem.islands) for x in (problem.buses, problem.demand, misfit)
    )
    return (xi * demand**2 + problem.base + misfits) / size, demand, size


def refine(problem: Problem, labels: Array, xi: float, line_cost: float, flow_cost: float) -> Array:
    """Redraws the border of two islands at a time by a minimum cut, with J taken as linear in each node."""
    price = line_cost * problem.lines + flow_cost * problem.flow
    best, scale = priced_j(problem, labels, xi, price), problem.size / price.mean()
    for _ in range(_ROUNDS):
        before = best
        for (one, other), trust in itertools.product(
            itertools.combinations(range(problem.islands), 2), _TRUST
        ):
            if not (labels[problem.first] + labels[problem.second] == one + other).any():
                continue
            share, demand, size = _shares(problem, labels, xi)
            slopes = 2 * xi * np.outer(problem.demand, demand) - np.outer(problem.buses, share)
            cost, side = (problem.misfit + trust * slopes) / size, np.zeros(problem.size, int)
            side[problem.roots[[one, other]]] = 1, -1
            among = (labels == one) | (labels == other)
            taken = bisect(problem, among, side, scale * price, scale * (cost[:, other] - cost[:, one]))
            moved = connect(problem, np.where(among, np.where(taken, one, other), labels), problem.roots)
            if (value := priced_j(problem, moved, xi, price)) < best:
                labels, best = moved, value
        if best > before * (1 - 1e-3):
            break
    return labels
