"""The parts of the search, each against something simpler."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import fsolve

from andes_island.domain.action_set import ActionSet
from andes_island.domain.grid import terminal_power
from andes_island.domain.ledger import Cost
from andes_island.domain.settings import Settings
from andes_island.search.candidate import Idea, Proposal
from andes_island.search.cutoff import Cutoff
from andes_island.search.estimate import Estimate
from andes_island.search.pruning import prune
from andes_island.search.queue import Queue
from andes_island.search.sensitivity import Sensitivity


def test_a_voltage_answers_as_in_a_power_flow_that_is_solved_again(base_of):
    base = base_of("ieee39_full")
    scenario = base.scenario(Settings(trip="16-19@0.1,21-22@0.1"))
    run = base.verifier(scenario).run([], horizon=0.3, settle=False)
    grid, first, size = run.grid, run.phasors, run.grid.size
    estimate = Estimate(replace(scenario.post_fault, grid=grid), ActionSet())
    has_source = np.isin(np.arange(size), grid.machines.bus)
    assert grid.island_count == 2

    def sent(voltage):
        power = np.zeros(size, complex)
        np.add.at(
            power, np.c_[grid.branches.bus1, grid.branches.bus2], terminal_power(grid.branches, voltage)
        )
        return power

    def voltages(injected):
        def mismatch(change):
            angle, more, governors = np.split(change, [size, 2 * size])
            voltage = (np.abs(first) + more) * np.exp(1j * (np.angle(first) + angle))
            given = sent(first) * np.where(has_source, 1, np.abs(voltage / first) ** 2) + injected
            left = (
                given
                + estimate.pick_up * governors[grid.islands]
                - 1j * estimate.holding * more
                - sent(voltage)
            )
            return np.r_[left.real, left.imag, np.bincount(grid.islands, angle)]

        return fsolve(mismatch, np.zeros(2 * size + 2), xtol=1e-6)[size : 2 * size]

    sensitivity = Sensitivity(estimate, first)
    for place, power in ((7, 1e-3), (20, 1e-3j), (19, 1e-3), (33, 1e-3j)):
        found = [
            np.vdot([power.real, power.imag], np.array(sensitivity.of_bus(k))[:, place]) for k in range(size)
        ]
        expected = voltages(power * (np.arange(size) == place))
        assert found == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


devices = st.frozensets(st.integers(0, 7))


@given(devices, devices, devices, st.randoms(use_true_random=False))
def test_no_single_action_of_a_pruned_plan_can_go_whatever_holds(lines, units, later, chance):
    whole = ActionSet(lines, units), ActionSet(blocked_taps=later)
    holds = {}

    def is_as_good(steps, upcoming=()):
        return holds.setdefault(tuple(step.key() for step in steps), chance.random() < 0.3)

    first, second = prune(whole, is_as_good)
    assert (first, second) == whole or is_as_good((first, second))
    fewer = [(replace(first, open=first.open - {i}), second) for i in first.open]
    fewer += [(replace(first, trip=first.trip - {i}), second) for i in first.trip]
    fewer += [(first, ActionSet(blocked_taps=second.blocked_taps - {i})) for i in second.blocked_taps]
    assert not any(map(is_as_good, fewer))


def test_a_cut_that_needs_all_its_lines_costs_one_run_for_each():
    tried = []
    prune((ActionSet(frozenset(range(30))), ActionSet()), lambda steps, upcoming: tried.append(steps))
    assert len(tried) == 31


def test_an_idea_is_drawn_only_when_its_turn_may_have_come(base_of):
    problem, drawn = base_of("ieee39_full").scenario(Settings(case_events=False)).post_fault, []

    def idea(penalty, line):
        def draw():
            drawn.append(penalty)
            return [Proposal(ActionSet(frozenset({line})), "open", penalty)]

        return Idea(ActionSet(), penalty, False, draw)

    queue = Queue(problem, None, lambda _: True)
    queue.add([idea(9.0, 2), idea(3.0, 3), idea(0.0, 4)])
    assert queue.pop(np.inf).steps[0].open == {4} and drawn == [0.0]
    assert queue.pop(np.inf).steps[0].open == {3} and drawn == [0.0, 3.0]
    assert queue.pop(0.4) is None and drawn == [0.0, 3.0]


def cascade(mw, finished=True):
    run = SimpleNamespace(trips=["a line"], finished=finished, cost=Cost(mw, 0, 0))
    return SimpleNamespace(loss=mw, run=run, candidate=f"loses {mw}")


def test_a_plan_that_would_not_halve_a_collapse_waits_and_is_then_followed_further():
    cutoff = Cutoff(100, collapse := cascade(1000))
    assert cutoff.for_now(collapse) == 500 and cutoff.for_now(None) == 1000
    for attempt in (cascade(600, finished=False), cascade(990, finished=False), cascade(700)):
        cutoff.note(attempt, collapse)
    assert cutoff.postponed() == ["loses 600"] and cutoff.for_now(collapse) == 970
    assert not cutoff.postponed()
