"""The baseline for the exact solver: the same objective, with connectivity by one commodity's flow."""

import numpy as np

from andes_island.partition.milp import Milp


def solve(problem, weights, time_limit):
    """Status and objective. Each root supplies one unit to every node of its island, over closed edges."""
    milp = Milp(problem, weights, rooted=True)
    nodes, edges, start = problem.size, len(problem.flow), milp.highs.getNumCol()
    milp.highs.addVars(edges, np.full(edges, -nodes), np.full(edges, nodes))
    flow, cut = start + np.arange(edges), milp.x.size + np.arange(edges * problem.islands).reshape(edges, -1)
    for sign in (1, -1):
        milp.add(np.c_[flow, cut], [sign, *[nodes] * problem.islands], -np.inf, nodes)
    for node in np.setdiff1d(np.arange(nodes), problem.roots):
        arriving, leaving = flow[problem.second == node], flow[problem.first == node]
        milp.add(np.r_[arriving, leaving][None], [1] * len(arriving) + [-1] * len(leaving), 1, 1)
    milp.make_integer()
    return milp.run(time_limit), milp.highs.getInfo().objective_function_value
