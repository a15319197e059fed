"""The paper's Algorithm 1 in closed form, with restarts that get it past ties.

    minimise J(S)                                                           eq. 11
    such that S is a spanning forest with one reference in each tree        eq. 10

S is the lines that stay closed, and J is defined in `objective`. The greedy stage adds the line that lowers
J most until the forest spans. Swaps then exchange a line of S for another while J falls by a share epsilon.
"""

import heapq
import random

import numpy as np

from ..domain.types import Array
from .forest import SMALL, Forest
from .problem import Problem

_WORK_PER_RESTART = 1500  # swaps priced and nodes redrawn, so large grids get fewer restarts
_FEWEST_USEFUL = 100  # redraws; a graph too large for that many gets no restart
_TEMPERATURE = 0.02


def greedy(problem: Problem, xi: float) -> list[int]:
    """The edges of a spanning forest with one root in each tree. Equal gains go to the earlier edge.

    On a small graph every gain is renewed at every step. On a large one, a component's gains are renewed
    when it has grown by a tenth, and each is checked again before it is taken.
    """
    first, second, base = problem.first.tolist(), problem.second.tolist(), problem.base.tolist()
    size, demand, machines = problem.buses.tolist(), problem.demand.tolist(), problem.machines.tolist()
    misfit, owner = problem.misfit.tolist(), list(range(problem.size))
    island = [-1] * problem.size
    for number, root in enumerate(problem.roots):
        island[root] = number
    members = [[node] for node in owner]
    border: list[list[int]] = [[] for _ in owner]
    for edge, ends in enumerate(zip(first, second, strict=True)):
        for end in ends:
            border[end].append(edge)

    def value(a: int, b: int | None = None) -> float:
        """The share of J of component `a`, or of its union with `b`."""
        if b is None:
            k = island[a]
            return (xi * demand[a] ** 2 + (machines[a] if k < 0 else base[k] + misfit[a][k])) / size[a]
        k = max(island[a], island[b])
        coherency = machines[a] + machines[b] if k < 0 else base[k] + misfit[a][k] + misfit[b][k]
        return (xi * (demand[a] + demand[b]) ** 2 + coherency) / (size[a] + size[b])

    def independent(edge: int) -> bool:
        a, b = owner[first[edge]], owner[second[edge]]
        return a != b and (island[a] < 0 or island[b] < 0)

    def change(edge: int) -> tuple[float, int]:
        a, b = owner[first[edge]], owner[second[edge]]
        return round(value(a, b) - share[a] - share[b], 12), edge

    share, renewed_at = [value(node) for node in owner], list(size)
    heap = sorted(change(edge) for edge in range(len(first)) if independent(edge))
    latest = {edge: amount for amount, edge in heap}
    chosen = []
    while heap:
        amount, edge = heapq.heappop(heap)
        if latest[edge] != amount or not independent(edge):
            continue
        renew = [edge]
        if change(edge)[0] <= amount * 0.9:
            chosen.append(edge)
            b, a = sorted((owner[first[edge]], owner[second[edge]]), key=lambda c: len(members[c]))
            share[a], island[a] = value(a, b), max(island[a], island[b])
            size[a], demand[a], machines[a] = (
                size[a] + size[b],
                demand[a] + demand[b],
                machines[a] + machines[b],
            )
            misfit[a] = [x + y for x, y in zip(misfit[a], misfit[b], strict=True)]
            for node in members[b]:
                owner[node] = a
            members[a] += members[b]
            renew = list(filter(independent, border[b]))
            border[a] += renew
            if problem.size <= SMALL or size[a] >= 1.1 * renewed_at[a]:
                renew = border[a] = list(filter(independent, border[a]))
                renewed_at[a] = size[a]
        for entry in map(change, renew):
            latest[entry[1]] = entry[0]
            heapq.heappush(heap, entry)
    return chosen


def solve(problem: Problem, xi: float, epsilon: float, restarts: int, seed: int) -> Array:
    """With no restarts this is Algorithm 1: the greedy forest, then swaps while one lowers J.

    A restart redraws the trees inside their islands, which keeps J but offers other swaps, makes a
    random swap or two, and descends again. A slightly worse result is sometimes kept, as in annealing.
    """
    forest = Forest(problem, xi)
    forest.plant(greedy(problem, xi))
    forest.descend(epsilon)
    best = current = forest.cost, list(forest.label)
    chance, work_limit = random.Random(seed), restarts * _WORK_PER_RESTART
    for _ in range(restarts):
        if max(forest.work, problem.size * _FEWEST_USEFUL) > work_limit:
            break
        forest.redraw(current[1], chance)
        for _ in range(chance.randrange(4)):
            forest.swap_at_random(chance)
        forest.descend(epsilon)
        if forest.cost < current[0] * (1 + _TEMPERATURE * chance.expovariate(1)):
            current = forest.cost, list(forest.label)
            if current[0] < best[0] * (1 - epsilon):
                best = current
    return np.array(best[1])
