"""What a failed run teaches the sizing and the queue."""

from dataclasses import replace

import numpy as np
import pytest

from andes_island.domain.action_set import ActionSet
from andes_island.domain.settings import Settings
from andes_island.planning.base_case import BaseCase
from andes_island.search.candidate import Proposal
from andes_island.search.estimate import Estimate
from andes_island.search.lessons import Lessons, still_to_go
from andes_island.search.levers import Levers
from andes_island.search.queue import Queue
from andes_island.search.sizing import Step
from andes_island.simulation.assembly.case_files import load, locate

from .. import chain


def cures_for_a_low_voltage(move_set_points=True, **changes):
    """The loss of the ring's line leaves bus 3 a little too low."""
    base = BaseCase(load(*map(locate, chain.files(acline=chain.RING, **changes))))
    final = base.verifier(base.scenario(Settings(trip="2-4@0.1"))).run([]).voltage.min()
    settings = Settings(trip="2-4@0.1", v_min=final + 0.001, v_band=0, move_set_points=move_set_points)
    scenario = base.scenario(settings)
    failed = base.verifier(scenario).run([])
    assert [violation.criterion for violation in failed.verdict.violations] == ["voltage"]
    mild = next(Lessons(Step(Levers(Estimate(scenario.post_fault, ActionSet()))), failed, None).resized())
    return mild.actions, base.verifier(scenario).run(mild.actions.actions(scenario.grid, 0.15))


def test_a_load_with_mvar_and_no_mw_does_not_drown_the_exciters():
    actions, run = cures_for_a_low_voltage(load=[{"ibus": 3, "loadid": "Q", "pl": 0.0, "ql": 30.0}])
    assert actions.voltages and not actions.shed and run.verdict


@pytest.mark.parametrize(("mvar", "is_switched"), [(30.0, True), (900.0, False)])
def test_a_bank_is_switched_only_if_its_step_suits_the_need(mvar, is_switched):
    """A reactor and a capacitor cancel each other, until the reactor is switched off."""
    pair = [{"ibus": 3, "shntid": name, "bl": sign * mvar} for name, sign in (("R", -1), ("C", 1))]
    actions, run = cures_for_a_low_voltage(move_set_points=False, fixshunt=pair)
    assert bool(actions.shunts) == bool(run.verdict) == is_switched


@pytest.mark.parametrize("side", [-1, 1])
def test_the_peak_of_an_excursion_is_foreseen_from_a_run_that_ends_before_it(side):
    """It starts at 2 Hz/s, slows by 0.5 Hz/s each second, and so turns after 4 Hz."""
    t = np.linspace(0.5, 3.0, 501)
    excursion = 2 * (t - 0.5) - 0.25 * (t - 0.5) ** 2
    assert excursion[-1] + still_to_go(t, 60 + side * excursion, 0.5, 2.0, 1.8) == pytest.approx(4.0)
    assert still_to_go(t, 60 + side * 2.1 * t, 0.5, 2.0, 1.8) == np.inf


def test_set_points_balance_an_island_beside_the_shedding_that_holds_its_frequency(base_of):
    base = base_of("ieee39_full")
    scenario = base.scenario(Settings(f_min=59.9, case_events=False, trip="4-14@0.1"))
    largest = int(np.argsort(base.grid.machines.power.real)[-2])
    first = Step(Levers(Estimate(scenario.post_fault, ActionSet(trip=frozenset({largest})))))
    failed = base.verifier(scenario).run(first.actions.actions(scenario.grid, scenario.action_time))
    assert failed.verdict.violations[0].criterion == "frequency"
    mild, strong = Lessons(first, failed, None).resized()
    assert mild.actions.setpoint and not mild.actions.shed
    assert strong.actions.shed and strong.capped(0.0).actions.setpoint == mild.actions.setpoint


def test_cuts_come_first_once_a_cascade_has_gone_on_under_plans_without_one(base_of):
    base = base_of("ieee39_rated")
    scenario = base.scenario(Settings(trip="21-22@0.1", protection="generic"))
    cascade, lines = base.verifier(scenario).run([]), base.grid.branches.name
    whole = [Proposal(ActionSet(trip=frozenset({unit})), "trip") for unit in range(8)]
    cut = replace(whole[0], topology=ActionSet(frozenset({lines.index("16-19#1")})), penalty=0.5)

    def tried_before_the_cut(run):
        queue, count = Queue(scenario.post_fault, None, lambda _: True, cascade), 0
        queue.add([*whole, cut])
        while not (candidate := queue.pop(np.inf)).steps[0].open:
            queue.experience.note_cascade(candidate, run)
            count += 1
        return count

    quiet = base.verifier(base.scenario(Settings(protection="generic", case_events=False))).run([])
    assert tried_before_the_cut(cascade) < tried_before_the_cut(quiet)
