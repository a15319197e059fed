"""A run is judged from its start, by periods of constant topology."""

import pytest

from andes_island import InputError
from andes_island.domain.action_set import ActionSet
from andes_island.domain.settings import Settings
from andes_island.planning import planner, user_plans
from andes_island.report.result_data import result_data

SLIP = {"fault": "14@0.1:0.39:0.002", "trip": "4-14@0.39"}  # the unit at bus 32 passes 180 degrees at 0.86 s


def alone(base, **settings):
    return base.verifier(base.scenario(Settings(case_events=False, **settings))).run([])


def tripping_bus_32(base, t):
    scenario = base.scenario(Settings(**SLIP, f_end_min=50, f_min=50, v_min=0.5))
    actions = ActionSet(trip=frozenset([2])).actions(scenario.grid, t)
    return result_data(planner.verify(base, scenario, user_plans.GivenPlan(actions)))


def test_a_late_event_does_not_hide_a_low_frequency(base_of):
    events = ["load=bus 7 at=0.1 scale=1.6", "load=bus 7 at=8 scale=0.625"]
    for more in ([], ["load=bus 8 at=40 scale=0.999"]):
        (violation,) = alone(base_of("kundur_full"), event=events + more, f_min=59.5).verdict.violations
        assert violation.criterion == "frequency"
        assert violation.t < 8


def test_a_late_event_does_not_hide_a_voltage_that_stayed_low_for_a_horizon(base_of):
    def verdict(back):
        steps = ["load=bus 8 at=0.1 scale=3", f"load=bus 8 at={back} scale=0.3333"]
        return alone(base_of("ieee39_full"), event=steps, v_min=0.97, v_band=0.02, f_end_min=58).verdict

    assert verdict(back=5) == "stable"
    assert [(v.criterion, v.t) for v in verdict(back=15).violations] == [("voltage", 15)]


@pytest.mark.parametrize("t", [1.0, 4.0])
def test_a_stated_trip_of_the_unit_that_slipped_does_not_hide_its_slip(base_of, t):
    run = alone(base_of("ieee39_full"), **SLIP, event=f"unit=bus 32 at={t}")
    assert run.verdict.slip.t == pytest.approx(0.86, abs=0.04)
    assert not run.grid.machines.online[2]


def test_a_plan_clears_a_slip_only_within_half_a_second_and_says_so(base_of):
    base = base_of("ieee39_full")
    began = alone(base, **SLIP).verdict.slip.t
    prompt, late = (tripping_bus_32(base, round(began + wait, 3)) for wait in (0.03, 0.7))
    assert prompt.verdict == "stable"
    assert any("began to slip" in note for note in prompt.notes)
    assert [(v.criterion, v.t) for v in late.violations[:1]] == [
        ("synchronism", pytest.approx(began, abs=0.04))
    ]
    assert [action.kind for action in late.actions] == ["trip_unit"]


def test_machines_are_not_compared_while_they_are_apart(base_of):
    """The two areas drift by whole turns, and close again when their angles meet."""
    base, ties = base_of("kundur_full"), ("7-8#1", "7-8#2", "7-8#3")
    apart = alone(base, trip=[f"{tie}@0.1" for tie in ties], horizon=8)
    drift = apart.traces.swing[:, 0] - apart.traces.swing[:, 2]
    in_phase = float(apart.traces.t[(drift > 3 * 360 - 40).argmax()])
    run = alone(base, trip=[f"{tie}@0.1:{in_phase:.3f}" for tie in ties])
    assert run.verdict == "stable"
    assert run.grid.island_count == 1
    assert run.measures[0].angle_spread < 130


def test_a_closing_that_does_not_pull_in_is_a_slip_from_then_on(base_of):
    ties = ["7-8#1@0.1:8", "7-8#2@0.1", "7-8#3@0.1"]
    run = alone(base_of("kundur_full"), trip=ties, event="load=bus 8 at=0.1 scale=1.5", f_min=50)
    assert run.verdict.slip.t > 8


def test_events_may_follow_a_plan(base_of):
    base = base_of("ieee39_full")

    def outcome(event):
        return result_data(
            planner.run(base, base.scenario(Settings(**SLIP, event=event, action_time=0.44, budget=4)))
        )

    mild, grave = outcome("load=bus 4 at=5 scale=1.02"), outcome("fault=16 at=5 clear=6")
    assert (mild.verdict, {action.t for action in mild.planned}) == ("stable", {0.44})
    assert mild.trajectories["plan"].t[-1] == 15
    assert grave.verdict != "stable"
    with pytest.raises(InputError, match="fault lasts until"):
        base.scenario(Settings(**SLIP, action_time=0.2))


def test_a_plan_may_act_at_several_times(base_of):
    base = base_of("kundur_full")
    scenario = base.scenario(Settings(case_events=False))
    steps = [(0.1, ActionSet(shed={0: 0.1})), (12.0, ActionSet(shed={0: 0.1}, setpoint={0: -50.0}))]
    run = base.verifier(scenario).run([a for t, step in steps for a in step.actions(scenario.grid, t)])
    assert [(action.t, action.kind) for action in run.actions] == [
        (0.1, "shed_load"),
        (12, "shed_load"),
        (12, "set_point"),
    ]
    assert run.cost[:2] == pytest.approx((0.19 * base.grid.load_mw[0], 50), abs=1e-3)
    assert run.traces.t[-1] == 22


def test_a_run_can_be_given_up_before_its_plan_acts_and_leaves_no_trace_in_the_next(base_of):
    base = base_of("ieee39_rated")
    scenario = base.scenario(Settings(trip="21-22@0.1", protection="generic"))
    late = ActionSet(shed={0: 0.1}).actions(scenario.grid, 60.0)
    verifier = base.verifier(scenario)
    given_up = verifier.run(late, enough=lambda journal: True)
    assert "given up" in given_up.verdict.reason and given_up.traces.t[-1] == given_up.trips[0].t < 60
    whole, fresh = verifier.run(late, settle=False), base.verifier(scenario).run(late, settle=False)
    assert whole.trips == fresh.trips and len(whole.trips) > len(given_up.trips)


def test_asking_what_the_events_will_leave_does_not_disturb_a_run(base_of):
    """Each step is new to the base case, so that the System is really switched to answer."""
    base = base_of("ieee39_full")
    scenario = base.scenario(Settings(trip="19-33@0.1", event=["load=bus 3 at=0.3 scale=0.47"], horizon=1))
    run = base.verifier(scenario).run([], settle=False)
    assert run.journal.grid.load_mw[0] == pytest.approx(0.47 * base.grid.load_mw[0])
    assert [(action.t, action.kind) for action in run.journal.done] == [(0.1, "trip_unit")]

    simulation = base.simulation("robust")
    simulation.resume(simulation.origin)
    simulation.advance(0.1, 2)
    other = base.scenario(Settings(trip="4-14@0.1", event=["load=bus 3 at=0.3 scale=0.46"])).grid
    assert other.load_mw[0] == pytest.approx(0.46 * base.grid.load_mw[0])
    assert simulation.t == pytest.approx(2 / 30)
    assert simulation.advance(1.0, 30).speed == pytest.approx(1, abs=1e-6)
