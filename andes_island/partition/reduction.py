"""Shrinks a problem without losing the exact solver's optimum."""

import networkx as nx
import numpy as np

from ..domain.types import Array
from .problem import Problem


def reduce(problem: Problem) -> tuple[Problem, Array]:
    """The smaller problem, and each node's place in it."""
    into = np.arange(problem.size)
    while True:
        size = problem.size
        for rule in (_hanging, _pass_through):
            problem, step = problem.contracted(rule(problem))
            into = step[into]
        if problem.size == size:
            return problem, into


def _hanging(problem: Problem) -> Array:
    """Edges on no path between two roots. What they lead to, radial or meshed, goes where its stem goes."""
    edges = list(zip(problem.first.tolist(), problem.second.tolist(), strict=True))
    graph = nx.Graph([*edges, *((-1, root) for root in problem.roots.tolist())])
    core = set().union(*(block for block in nx.biconnected_components(graph) if -1 in block))
    return np.array([a not in core or b not in core for a, b in edges], bool)


def _pass_through(problem: Problem) -> Array:
    """Of the two edges of a bus that only passes power on, the one with more flow need never be cut."""
    degree = np.bincount(np.r_[problem.first, problem.second], minlength=problem.size)
    idle = (degree == 2) & (problem.demand == 0) & (problem.inertia == 0)
    for nodes in problem.nodes_of((*problem.constraints.together, *problem.constraints.apart)):
        idle[nodes] = False
    chosen = np.zeros(len(problem.flow), bool)
    for edge in np.argsort(-problem.flow, kind="stable"):
        ends = [problem.first[edge], problem.second[edge]]
        if idle[ends].any():
            chosen[edge] = True
            # One step at a time along a chain, or all of it could vanish and join two roots.
            for end in ends:
                if idle[end]:
                    idle[problem.adjacency[[end]].indices] = False
            idle[ends] = False
    return chosen
