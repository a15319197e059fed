import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from andes_island import ConstraintError
from andes_island.domain.constraints import Constraints
from andes_island.partition import exact, submodular
from andes_island.partition.feasibility import any_split
from andes_island.partition.forest import Forest
from andes_island.partition.mincut import separate
from andes_island.partition.objective import Weights, score
from andes_island.partition.problem import pose
from andes_island.partition.switching_cost import priced_j, refine

from ..oracles import LiteralJ, every_split, random_grid

seeds, islands = st.integers(0, 10**6), st.integers(2, 3)
xis = st.sampled_from([0, 1e-7, 1e-5, 1e-2])
WEIGHTS = Weights(1, 2e-3, 1e-3)


def literal(grid, coherency, xi):
    problem = pose(grid, coherency, Constraints())
    return problem, LiteralJ(grid, coherency, xi, list(zip(problem.first, problem.second, strict=True)))


@given(seeds, islands, xis)
def test_closed_form_j_equals_least_squares_for_any_cut(seed, count, xi):
    grid, coherency = random_grid(seed, 12, count)
    lines = grid.branches
    closed = np.random.default_rng(seed).random(len(lines)) < 0.7
    expected = LiteralJ(grid, coherency, xi, list(zip(lines.bus1, lines.bus2, strict=True)))(
        np.flatnonzero(closed)
    )
    cut = frozenset(np.flatnonzero(~closed).tolist())
    assert score(grid, cut, coherency, xi, WEIGHTS)["J"] == pytest.approx(expected, abs=1e-9)


@given(seeds)
def test_two_groups_are_separated_by_the_least_flow_of_all(seed):
    problem = pose(*random_grid(seed, 9, 2), Constraints())
    (labels,) = separate(problem, problem.flow, [0])
    tied = problem.inertia > 0
    others = (np.array(other) for other in itertools.product((0, 1), repeat=problem.size))

    def flow(sides):
        return problem.flow[sides[problem.first] != sides[problem.second]].sum()

    assert labels[problem.roots].tolist() == [0, 1]
    least = min(flow(other) for other in others if (other == labels)[tied].all())
    assert flow(labels) == pytest.approx(least, rel=1e-5)


@given(seeds, islands, xis)
def test_algorithm_1_ends_in_a_true_local_optimum(seed, count, xi):
    problem, j = literal(*random_grid(seed, 12, count), xi)
    forest = Forest(problem, xi)
    forest.plant(submodular.greedy(problem, xi))
    forest.descend(1e-6)
    chosen = [edge for edge, (a, b) in enumerate(j.edges) if b in forest._links[a]]
    assert len(chosen) == problem.size - count and j.independent(chosen)
    assert forest.cost == pytest.approx(j(chosen))
    for entering in set(range(len(j.edges))) - set(chosen):
        for leaving in chosen:
            swapped = [edge for edge in chosen if edge != leaving] + [entering]
            assert not j.independent(swapped) or j(swapped) >= (1 - 2e-6) * forest.cost


@pytest.mark.parametrize("seed", range(6))
def test_algorithm_1_equals_its_literal_form(seed):
    grid, coherency = random_grid(seed, 14, 3)
    problem, j = literal(grid, coherency, 1e-5)
    cut = problem.cut(grid, submodular.solve(problem, 1e-5, 1e-6, 0, 0))
    assert score(grid, cut, coherency, 1e-5, WEIGHTS)["J"] == pytest.approx(j(j.algorithm_1(1e-6)))


@given(seeds, islands)
def test_restarts_repeat_and_never_do_worse(seed, count):
    grid, coherency = random_grid(seed, 25, count, extra=10)
    problem = pose(grid, coherency, Constraints())
    plain, first, second = (submodular.solve(problem, 1e-6, 1e-6, restarts, 3) for restarts in (0, 15, 15))
    plain_j, j = (score(grid, problem.cut(grid, x), coherency, 1e-6, WEIGHTS)["J"] for x in (plain, first))
    assert (first == second).all() and j <= plain_j + 1e-12


def test_a_large_graph_gets_connected_islands():
    grid, coherency = random_grid(0, 3000, 3, extra=800)
    problem = pose(grid, coherency, Constraints())
    pieces = grid.opened(problem.cut(grid, submodular.solve(problem, 1e-6, 1e-6, 5, 0))).components
    assert pieces.max() == 2 and len(set(pieces[problem.roots])) == 3


def random_constraints(seed, grid):
    chance = np.random.default_rng(seed)
    pair = tuple(chance.choice(grid.size, 2, replace=False).tolist())
    return [
        Constraints(),
        Constraints(together=(pair,)),
        Constraints(apart=(pair,)),
        Constraints(min_inertia=6.0),
        Constraints(black_start=frozenset({0, 3, 4})),
    ][seed % 5]


@given(seeds, islands)
def test_exact_equals_brute_force(seed, count):
    grid, coherency = random_grid(seed, 9, count, extra=seed % 4 + 1)
    constraints = random_constraints(seed, grid)
    problem = pose(grid, coherency, constraints)
    cuts = [
        cut for cut in every_split(grid, problem.roots.tolist()) if constraints.met_by(grid, grid.opened(cut))
    ]
    solution = exact.solve(problem, WEIGHTS, 30)
    if not cuts:
        assert solution.status == "infeasible"
        return
    best = min(score(grid, cut, coherency, 0, WEIGHTS)["objective"] for cut in cuts)
    found = problem.cut(grid, solution.labels)
    assert solution.status == "optimal" and found in cuts
    assert [score(grid, found, coherency, 0, WEIGHTS)["objective"], solution.bound] == pytest.approx(
        [best] * 2, rel=1e-5
    )


def test_exact_returns_its_warm_start_and_a_valid_bound_when_time_is_up():
    problem = pose(*random_grid(1, 200, 3, extra=80), Constraints())
    start = submodular.solve(problem, 1e-6, 1e-6, 0, 0)
    hurried = exact.solve(problem, WEIGHTS, 1e-9, [start])
    assert hurried.status == "time limit"
    assert hurried.bound <= hurried.objective <= WEIGHTS.of(problem, start) + 1e-9


def test_only_the_constraints_that_conflict_are_named():
    grid, _ = random_grid(2, 10, 2)
    pair = (int(grid.branches.bus1[0]), int(grid.branches.bus2[0]))
    constraints = Constraints(keep_closed=frozenset({0}), apart=(pair,), min_inertia=0.1)
    with pytest.raises(ConstraintError, match=r"conflicting constraints: keep_closed 0; apart 0\+1\. "):
        any_split(grid, constraints, 2, 10)
    labels = any_split(grid, replace(constraints, keep_closed=frozenset()), 2, 10)
    assert labels[pair[0]] != labels[pair[1]]


@pytest.mark.parametrize("seed", range(4))
def test_bounded_imbalance_equals_its_quadratic_programme(seed):
    grid, coherency = random_grid(seed, 8, 2)
    cut = next(every_split(grid, grid.machines.bus[:2].tolist()))
    demand, piece = grid.buses.demand.real, grid.opened(cut).components
    capacity = np.bincount(grid.machines.bus, grid.machines.p_max, grid.size)
    bounds = list(zip(np.minimum(-capacity, demand), np.maximum(demand, 0), strict=True))
    balanced = {"type": "eq", "fun": lambda b: np.bincount(piece, b)}
    expected = minimize(
        lambda b: ((b - demand) ** 2).sum() / 1e4, 0 * demand, bounds=bounds, constraints=balanced, tol=1e-12
    )
    assert score(grid, cut, coherency, 0, WEIGHTS)["bounded_imbalance_mw"] == pytest.approx(
        100 * expected.fun**0.5, rel=1e-3
    )


@given(st.integers(0, 10**6), st.sampled_from([0.02, 1.0]))
def test_a_price_on_lines_never_leaves_the_priced_objective_higher(seed, cost):
    grid, coherency = random_grid(seed, 30, 3, extra=25)
    problem = pose(grid, coherency, Constraints())
    start = submodular.solve(problem, 1e-7, 1e-6, 0, 0)
    found = refine(problem, start, 1e-7, cost, 0)
    before, after = (
        score(grid, cut, coherency, 1e-7, Weights(1, 1, 1))["J"] + cost * len(cut)
        for cut in (problem.cut(grid, labels) for labels in (start, found))
    )
    assert after <= before + 1e-12 and grid.opened(problem.cut(grid, found)).components.max() == 2
    assert priced_j(problem, found, 1e-7, cost * problem.lines) == pytest.approx(after)
