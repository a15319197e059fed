"""The exact solver: the best connected split by a weighted objective, with a bound that proves it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..domain.types import Array
from .milp import Milp
from .mincut import connect
from .objective import Weights
from .problem import Problem
from .reduction import reduce

_CLOSED = 1e-6
_MOST_RELAXED_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Solution:
    labels: Array | None
    status: str  # optimal, time limit or infeasible
    objective: float
    bound: float
    seconds: float


def solve(
    problem: Problem,
    weights: Weights,
    time_limit: float,
    starts: Sequence[Array] = (),
    rooted: bool = True,
    rounds: int | None = None,
    first_only: bool = False,
) -> Solution:
    """`starts` are labels from heuristics. `rounds` limits the work in a way that repeats exactly,
    and `first_only` stops at the first split.

    Without its connectivity cuts the MILP is a relaxation, so each round gives a bound. Each round's
    solutions, once their loose fragments are handed to neighbours, are splits.
    """
    began = time.monotonic()
    small, into = reduce(problem) if rooted else (problem, np.arange(problem.size))
    best: Array | None = None
    objective, bound, status = np.inf, 0.0, "time limit"

    def offer(labels: Array) -> None:
        nonlocal best, objective
        if rooted:
            labels[small.roots] = np.arange(small.islands)
            labels = connect(small, labels, small.roots)
        whole = small.fragments(labels).max() + 1 == small.islands
        if whole and small.allows(labels) and weights.of(small, labels) < objective:
            best, objective = labels, weights.of(small, labels)

    def remaining() -> float:
        return time_limit - (time.monotonic() - began)

    for start in starts:
        offer(start[np.unique(into, return_index=True)[1]])
    milp = Milp(small, weights, rooted)
    # Cuts found on the linear relaxation cost little and save many integer rounds.
    for _ in range(_MOST_RELAXED_ROUNDS if rooted else 0):
        if remaining() < time_limit / 2 or milp.run(remaining()) != "optimal":
            break
        bound, share = milp.highs.getInfo().objective_function_value, milp.membership()
        offer(share.argmax(axis=1))
        if not milp.require_connection(share):
            break
    milp.make_integer()
    if rounds is not None:
        milp.highs.setOptionValue("mip_max_nodes", 50)
    done = 0
    while remaining() > 0 and done != rounds and bound < objective * (1 - _CLOSED) - 1e-9:
        if best is not None:
            milp.start_from(best)
        outcome, done = milp.run(remaining()), done + 1
        if outcome == "infeasible":
            status = outcome
            break
        bound = max(bound, milp.highs.getInfo().mip_dual_bound)
        found = [milp.membership(saved.col_value) for saved in milp.highs.getSavedMipSolutions()]
        found += [milp.membership()] if milp.highs.getSolution().value_valid else []
        for share in found:
            offer(share.argmax(axis=1))
        if first_only and best is not None:
            break
        if not sum(milp.require_connection(share.round()) for share in found):
            bound = objective if outcome == "optimal" else bound
            break
    if best is not None and bound >= objective * (1 - _CLOSED) - 1e-9:
        status = "optimal"
    labels = None if best is None else best[into]
    return Solution(labels, status, objective, min(bound, objective), time.monotonic() - began)
