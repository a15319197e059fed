"""The search, the verdicts that it rests on, and the operators' constraints."""

from pathlib import Path

import andes
import numpy as np
import pytest

import andes_island
from andes_island import ConstraintError, InputError, Result
from andes_island.domain.action_set import ActionSet
from andes_island.domain.events import Switch
from andes_island.domain.plan import as_events
from andes_island.domain.settings import Settings
from andes_island.planning import planner, user_plans
from andes_island.planning.plan_verifier import PlanVerifier
from andes_island.report.result_data import result_data
from andes_island.search.estimate import Estimate
from andes_island.search.follow_ups import failures_of
from andes_island.verification.monitors.measures import damping_ratio

from .. import chain
from ..conftest import DATA

FAULT = {"fault": "14@0.1:0.4:0.002", "trip": "Line_8@0.4"}


@pytest.fixture
def ask(base_of):
    def answer(case, how=planner.run, cut=None, events=(), **settings):
        base = base_of(case)
        scenario = base.scenario(Settings(**{"case_events": False, "margins": False, **settings}), events)
        outcome = (
            planner.verify(base, scenario, user_plans.from_cut(scenario, cut)) if cut else how(base, scenario)
        )
        return Result(result_data(outcome))

    return answer


def study_step(base, scenario):
    return planner.run(base, scenario, always_split=False)


def island_of(result, bus):
    return result.to_networkx().nodes[bus]["island"]


@pytest.mark.parametrize(("case", "islands"), [("kundur_full", 2), ("ieee39_full", 3), ("wecc_full", 2)])
def test_an_undisturbed_case_gets_a_verified_plan(ask, case, islands):
    result = ask(case, islands=islands)
    assert result.verdict == "stable" and len(result.islands) == islands and result.split_needed is False


def test_auto_rescues_a_fault_that_the_papers_cut_does_not(ask):
    fault = {"fault": "1@0.1:0.35:0.002", "trip": "Line_1@0.35"}
    paper, auto = ask("npcc", method="submodular", **fault), ask("npcc", **fault)
    assert (
        paper.verdict == "unstable"
        and len(paper.candidates) == 1
        and set(paper.actions["kind"]) == {"open_line"}
    )
    assert auto.verdict == "stable" and auto.split_needed and auto.plan.load_lost_mw == 0


def test_a_study_trips_where_that_is_enough_and_run_says_so(ask):
    fault = {"fault": "85@0.1:0.35:0.002", "trip": "Line_104@0.35"}
    result = ask("npcc", study_step, **fault)
    assert result.verdict == "stable" and set(result.actions["kind"]) == {"trip_unit"}
    assert "Tripping is enough" in str(result)
    split = ask("ieee39_full", **FAULT)
    assert split.plan.open_lines and "Tripping is enough" in str(split)


@pytest.mark.slow
def test_a_fault_that_takes_several_lessons_is_rescued(ask):
    result = ask("wecc_full", study_step, fault="77@0.1:0.25:0.002", trip="Line_90@0.25, Line_86@0.25")
    assert result.verdict == "stable" and len(result.candidates) > 5


def test_needless_shedding_is_dropped_at_once(ask):
    result = ask("wecc_gencls.xlsx", study_step, fault="168@0.1:0.23:0.002", trip="Line_198@0.23")
    holding = result.candidates.query("verdict == 'stable'")["load_lost_mw"].tolist()
    assert holding[0] > 0 == holding[1] == result.plan.load_lost_mw


def test_no_plan_is_simulated_twice_while_its_shedding_is_bisected(base_of):
    base = base_of("wecc_full")
    settings = Settings(margins=False, case_events=False, fault="15@0.1:0.48:0.002", trip="Line_14@0.48")
    outcome = study_step(base, base.scenario(settings))
    tried = [tuple(step.key() for step in each.steps) for each in outcome.attempts]
    assert len(set(tried)) == len(tried) and outcome.verdict and not outcome.run.cost.load_mw


def test_a_narrow_window_of_shedding_is_found_on_the_cut_that_is_required():
    system = andes_island.load_case("kundur_full", load_model="current")
    system.Island.config.update(case_events=0, must_open="7-8", trip="Line_14@0.1", f_end_min=59.9, budget=15)
    system.Island.config.max_load_loss = 0.4
    assert system.Island.run()
    plan, tried = system.Island.result.plan, system.Island.result.candidates
    assert len(plan.open_lines) == 3
    assert not [a for a in plan.actions if (a.kind, a.cause) == ("trip_unit", "plan")]
    failed = tried.query("verdict == 'unstable'")["load_lost_mw"]
    assert 0.8 * plan.load_lost_mw < failed[failed < plan.load_lost_mw].max()
    assert failed[failed > plan.load_lost_mw].min() < 1.2 * plan.load_lost_mw


def test_the_estimate_agrees_with_the_simulation_on_which_islands_are_past_saving(base_of):
    base = base_of("wecc_full")
    scenario = base.scenario(Settings(fault="131@0.1:0.25:0.002", case_events=False, horizon=1))
    verifier, grid, now = base.verifier(scenario), scenario.grid, scenario.action_time
    motion, seen = verifier.run([]).traces.motion_at(now), set()
    for bus in (64, 115, 117):
        at = grid.buses.idx.index(bus)
        action_set = ActionSet(
            frozenset(np.flatnonzero((grid.branches.bus1 == at) | (grid.branches.bus2 == at)).tolist())
        )
        violations = verifier.run(action_set.actions(grid, now)).verdict.violations
        too_late = any(v.criterion == "frequency" and v.t < now + 1e-3 for v in violations)
        assert (Estimate(scenario.post_fault, action_set).lateness(*motion) == np.inf) == too_late
        seen.add(too_late)
    assert seen == {False, True}


def test_an_estimate_s_grid_is_the_simulator_s_after_the_actions(base_of):
    scenario = base_of("ieee39_full").scenario(Settings())
    cut, trip = frozenset({0, 13}), frozenset({2})
    for action_set in (ActionSet(cut, trip, {1: 0.5, 4: 1.0}), ActionSet(cut - {0}, trip, {3: 0.25})):
        grid, expected = (
            Estimate(scenario.post_fault, action_set).grid,
            scenario.timeline.after(as_events(action_set.actions(scenario.grid, 0))),
        )
        assert grid.buses.demand == pytest.approx(expected.buses.demand)
        assert grid.load_mw == pytest.approx(expected.load_mw)
        assert grid.islands.tolist() == expected.islands.tolist()


def test_a_bad_cut_is_unstable_in_a_small_island_too(ask):
    verdict = (result := ask("ieee39_full", cut=["26-28", "26-29"], f_end_max=60.3)).verdict
    assert verdict == "unstable" and {v.island for v in verdict.violations} == {island_of(result, 38)}
    slipping = ask("ieee39_full", cut=["14-15", "16-17"], fault="34@0.1:0.45")
    assert (slipping.verdict.slip.island, slipping.verdict.slip.limit) == (island_of(slipping, 34), 180)


def test_a_load_left_with_no_source_is_unstable(ask):
    assert "no synchronous machine" in ask("ieee39_full", cut=["3-4", "4-5", "4-14"]).verdict.reason


@pytest.mark.parametrize("limit", [{"rocof_max": 0.01}, {"damping_min": 0.9}])
def test_optional_criteria_are_judged_only_if_set(ask, limit):
    case, cut = "ieee39_full", ["1-2", "8-9"]
    assert ask(case, cut=cut).verdict == "stable"
    criteria = {violation.criterion for violation in ask(case, cut=cut, **limit).verdict.violations}
    assert criteria == {next(iter(limit)).split("_")[0]}


def test_branch_loading_is_judged_only_if_set():
    island = andes_island.load_case(DATA / "six.raw", DATA / "six.dyr").Island
    assert island.verify("3-4")
    island.config.loading_max = 0.55  # the eastern transformer carries 120 of its 200 MVA
    assert not island.verify("3-4")
    assert [(v.island, v.criterion) for v in island.result.verdict.violations] == [(2, "loading")]


def test_damping_of_a_known_oscillation():
    t = np.linspace(0, 10, 601)
    wave = np.exp(-0.3 * t) * np.sin(6 * t)
    assert damping_ratio(t, np.c_[wave, -wave], np.ones(2)) == pytest.approx(0.3 / np.hypot(0.3, 6), rel=0.05)


def test_shedding_follows_priorities_and_spares_critical_loads(ask):
    lost = {"events": [Switch(0.1, "GENROU", 4)], "how": study_step, "max_load_loss": 0.5, "budget": 12}
    for settings, shed in (({"critical_loads": "PQ_0"}, "PQ_1"), ({"load_priority": "PQ_1:5"}, "PQ_0")):
        result = ask("kundur_full", f_min=59.75, **lost, **settings)
        assert result.verdict == "stable"
        assert [action.idx for action in result.plan.actions if action.kind == "shed_load"] == [shed]


def test_when_nothing_holds_the_closest_plan_is_marked_unstable(ask):
    result = ask("ieee39_full", budget=3, angle_limit=1, **FAULT)
    assert result.verdict == "unstable" and result.plan.open_lines
    assert len(result.candidates) == 3 and result.candidates["reason"].str.contains("fails").all()
    cuts_alone = ask("ieee39_full", budget=3, angle_limit=1, correct=False, **FAULT)
    assert cuts_alone.verdict == "unstable" and cuts_alone.plan.open_lines
    assert (
        len(cuts_alone.candidates) == 3 and cuts_alone.candidates["reason"].str.contains("synchronism").all()
    )


def test_a_split_that_cannot_hold_is_not_swapped_for_no_split(ask):
    result = ask("kundur_full", f_min=59.99, f_max=60.01, budget=10)
    assert result.verdict == "unstable" and len(result.islands) > 1 and result.split_needed is False


def test_corrective_actions_are_added_to_a_named_methods_cut_on_request(ask):
    plain, corrected = (
        ask("kundur_full", method="spectral", f_end_max=60.1, correct=on) for on in (None, True)
    )
    assert (plain.verdict, corrected.verdict) == ("unstable", "stable")
    assert corrected.plan.open_lines == plain.plan.open_lines and "set_point" in set(
        corrected.actions["kind"]
    )


def test_a_plan_must_hold_at_half_the_step_too(ask):
    def highest(step):
        return ask("kundur_full", cut=["7-8"], step=step).islands["angle_spread"].max()

    coarse, fine = highest(0.1), highest(0.05)
    assert coarse < fine
    verdict = ask("kundur_full", cut=["7-8"], step=0.1, angle_limit=(coarse + fine) / 2).verdict
    assert verdict == "unstable" and verdict.reason.startswith("at half the time step")


def test_the_search_learns_from_the_run_that_failed_and_can_forget_its_curves(base_of):
    def proved(**settings):
        base = base_of("kundur_full")
        scenario = base.scenario(Settings(case_events=False, **settings))
        return PlanVerifier(base, scenario).prove(user_plans.from_cut(scenario, ["7-8"]).actions)

    coarse, fine = (proved(step=step).traces.spread.max() for step in (0.1, 0.05))
    run = proved(step=0.1, angle_limit=(coarse + fine) / 2)
    (failure,) = failures_of(run)
    assert run.traces.spread.max() < (coarse + fine) / 2 < failure.traces.spread.max()

    brief = run.in_brief()
    assert (brief.verdict, brief.cost, brief.finer) == (run.verdict, run.cost, None)
    assert np.array_equal(brief.traces.voltage, run.traces.voltage[-1:])
    assert not np.shares_memory(brief.traces.voltage, run.traces.voltage)


def test_the_latest_time_is_the_edge_of_what_holds(ask):
    latest = ask("ieee39_full", cut=["1-2", "8-9"], latest=True, horizon=4, **FAULT).to_dict()["latest_time"]
    verdicts = [
        ask("ieee39_full", cut=["1-2", "8-9"], horizon=4, delay=t - 0.4, **FAULT).verdict
        for t in (latest, latest + 0.01)
    ]
    assert latest > 0.45 and verdicts == ["stable", "unstable"]


def test_what_the_disturbance_strands_is_taken_out(ask):
    result = ask("ieee39_full", study_step, trip="2-30@0.1")
    assert result.verdict == "stable" and [(a.kind, a.cause) for a in result.plan.actions] == [
        ("trip_unit", "disturbance")
    ]


@pytest.mark.parametrize("method", ["auto", "submodular", "spectral", "exact"])
def test_every_solver_meets_the_constraints(ask, method):
    result = ask(
        "ieee39_full", planner.plan, method=method, islands=3, keep_closed="1-39", keep_transformers=True,
        must_open="5-8", together="38+34", apart="31+32", black_start="GENROU_1,GENROU_3,GENROU_5,GENROU_10",
        min_inertia=3000,
    )  # fmt: skip
    opened = {frozenset((line.bus1, line.bus2)) for line in result.open_lines.itertuples()}
    assert (
        {5, 8} in opened and {1, 39} not in opened and not any(pair & set(range(30, 39)) for pair in opened)
    )
    assert island_of(result, 38) == island_of(result, 34) and island_of(result, 31) != island_of(result, 32)
    assert {island_of(result, bus) for bus in (30, 32, 34, 39)} == {1, 2, 3}
    assert len(result.islands) == 3 and result.islands["inertia_mws"].min() >= 3000


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"keep_closed": "1-2", "must_open": "1-2"}, "keep_closed 1-2#1; must_open 1-2#1"),
        (
            {"together": "1+20", "apart": "1+20", "keep_closed": "3-4"},
            r"constraints: together 1\+20; apart 1\+20",
        ),
        ({"black_start": "GENROU_1"}, "this constraint: black_start bus 30#1"),
        ({"min_inertia": 1e6}, "this constraint: min_inertia"),
    ],
)
def test_conflicts_are_named(ask, settings, named):
    with pytest.raises(ConstraintError, match=named):
        ask("ieee39_full", islands=2, **settings)


def test_named_references_each_get_an_island(ask):
    result = ask("ieee39_full", planner.plan, references="GENROU_2, bus 37, GENROU_6")
    assert result.references == [31, 37, 35] and {island_of(result, bus) for bus in (31, 37, 35)} == {1, 2, 3}


@pytest.mark.parametrize("method", ["auto", "submodular", "spectral", "exact"])
def test_a_grid_in_pieces_and_a_jumper(ask, method):
    assert len(ask("kundur_islands", planner.plan, islands=3, method=method).islands) == 3
    island = andes_island.load_case("ieee14_jumper", assume_machines=True).Island
    island.config.update(islands=4, method=method)
    graph, jumper = island.plan().to_networkx(), island.system.Jumper
    assert len(island.result.islands) == 4 and graph.has_edge(jumper.bus1.v[0], jumper.bus2.v[0])


def with_inverter(raw, dyr, model, **data):
    """The six-bus case with an inverter in place of the eastern machine."""
    Path("a.raw").write_text(raw)
    Path("a.dyr").write_text("".join(line for line in dyr.splitlines(True) if line.startswith("1")))
    system = andes.load("a.raw", addfile="a.dyr", setup=False, no_output=True)
    system.add(model, bus=6, gen=2, Sn=200, **data)
    system.setup()
    return system.Island


def test_a_grid_following_plant_cannot_hold_an_island(raw, dyr):
    with pytest.raises(InputError, match="cannot be split"):
        with_inverter(raw, dyr, "REGCA1").run()
    island = with_inverter(raw, dyr, "REGCA1")
    assert not island.verify("3-4") and "no source" in island.result.verdict.reason


@pytest.mark.parametrize(
    ("model", "data"),
    [("REGCV1", {"D": 50, "Kpvd": 5, "Kpvq": 5}), ("REGF1", {"Pmax": 2, "KPplim": 0, "KIplim": 0})],
)
def test_a_grid_forming_plant_can(raw, dyr, model, data):
    island = with_inverter(raw, dyr, model, **data)
    assert island.run() and island.result.islands["machines"].tolist() == [["GENROU_1"], [f"{model}_1"]]


def test_an_island_on_a_static_slack_is_inconclusive(raw, dyr):
    Path("a.raw").write_text(raw)
    Path("a.dyr").write_text("".join(line for line in dyr.splitlines(True) if line.startswith("6")))
    island = andes_island.load_case("a.raw", "a.dyr").Island
    assert not island.verify("3-4")
    assert island.result.verdict == "inconclusive" and "slack source" in island.result.verdict.reason


def test_no_action_of_a_plan_can_be_left_out(base_of):
    base = base_of("ieee39_rated")
    scenario = base.scenario(Settings(fault="22@0.1:0.35:0.002", trip="21-22@0.35", protection="generic"))
    outcome, verifier = study_step(base, scenario), base.verifier(scenario)
    assert outcome.verdict and outcome.planned
    for action in outcome.planned:
        without = verifier.run([other for other in outcome.planned if other is not action])
        assert not without.verdict or without.cost[:2] > outcome.run.cost[:2]


def test_a_second_step_that_fails_does_not_crowd_out_the_split_that_saves_all(ask):
    result = ask("ieee39_rated", **FAULT, protection="generic", budget=15)
    assert result.verdict and result.plan.load_lost_mw == 0


def test_the_lower_bound_is_what_the_units_cannot_carry_even_at_the_lowest_voltage():
    """The one unit that is left gives 800 MW at most."""
    case = chain.files("'TGOV1' {} 0.05 0.3 0.8 0 2 6 0")
    routine = chain.island(case, event="unit=bus 4 at=0.1", protection="generic", v_band=0.0)
    data, first = routine.cascade().to_dict(), andes_island.load_case(*case)
    first.PFlow.run()
    shares = (0.9 / first.Bus.v.v[1:3]) ** 2
    assert data["least_loss_mw"] == pytest.approx((shares @ [600, 800] - 800) / shares.max(), rel=1e-3)
    assert data["least_loss_mw"] < data["metrics"]["load_lost_mw"]
