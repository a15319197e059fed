"""Proving plans ahead of the search changes its speed, and nothing else."""

import multiprocessing
import os

import pytest

from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.planning.lookahead import Question
from andes_island.report.result_data import result_data

FAULT = {"fault": "14@0.1:0.4:0.002", "trip": "Line_8@0.4", "budget": 8}


@pytest.fixture
def proved_here(monkeypatch):
    """A fork adds only to its own copy."""
    plans, put_to = [], Question.put_to
    monkeypatch.setattr(
        Question, "put_to", lambda asked, prover: plans.append(asked) or put_to(asked, prover)
    )
    return plans


@pytest.mark.parametrize("settings", [{}, {"survive": "late:0.1, late:0.02+longer:0.02", "horizon": 3}])
def test_the_result_is_the_same_for_any_number_of_processes(base_of, proved_here, settings):
    base = base_of("ieee39_full")
    scenario = base.scenario(Settings(**FAULT, **settings))
    together = result_data(planner.run(base, scenario, processes=3))
    assert len(proved_here) < len(together.candidates) and not multiprocessing.active_children()
    assert together == result_data(planner.run(base, scenario))


@pytest.mark.margins
@pytest.mark.slow
def test_the_margins_are_the_same_for_any_number_of_processes(base_of):
    base = base_of("ieee39_full")
    scenario = base.scenario(Settings(**FAULT, margin_time=600))
    together = planner.run(base, scenario, processes=2).margins
    assert together.finished and together == planner.run(base, scenario).margins


def test_a_process_that_dies_costs_only_time(base_of, monkeypatch):
    base, search, put_to = base_of("ieee39_full"), os.getpid(), Question.put_to
    scenario = base.scenario(Settings(**FAULT))
    expected = result_data(planner.run(base, scenario))
    monkeypatch.setattr(
        Question, "put_to", lambda *args: put_to(*args) if os.getpid() == search else os._exit(9)
    )
    assert result_data(planner.run(base, scenario, processes=2)) == expected


def test_the_flag(cli):
    assert cli("run", "kundur_full", "-n", "--ncpu", 2)[:2] == cli("run", "kundur_full", "-n")[:2]
    status, _, error = cli("run", "kundur_full", "--ncpu", 0)
    assert status == 2 and "ncpu = 0 is out of range" in error
