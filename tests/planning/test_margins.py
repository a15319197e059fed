"""Margins from both sides, load models, the profile, and a search that is cut short."""

import json

import andes
import pytest

import andes_island
from andes_island import InputError
from andes_island.domain.assumptions import LoadModel
from andes_island.domain.events import Fault, ScaleLoad
from andes_island.domain.settings import Settings
from andes_island.planning.base_case import BaseCase
from andes_island.planning.plan_verifier import PlanVerifier
from andes_island.simulation.export import islanded_json

from ..replay import replay

pytestmark = pytest.mark.margins

CUT = ["1-2", "8-9"]


def ieee39(clear=0.4, **config):
    island = andes_island.load_case("ieee39_full").Island
    island.config.update({"fault": f"14@0.1:{clear}:0.002", "trip": f"4-14@{clear}", "margins": 0, **config})
    return island


@pytest.fixture(scope="module")
def margins():
    island = ieee39(margins="auto", margin_time=600)
    assert (
        island.verify(CUT)
        and island.result.plot("margins").axes
        and "critical clearing" in str(island.result)
    )
    return island.result.margins


@pytest.mark.parametrize("side", ["holds", "fails"])
def test_a_plan_holds_just_inside_each_margin_and_fails_just_outside(margins, side):
    expected = side == "holds"
    assert ieee39(delay=0.05 + margins["late"][side]).verify(CUT) == expected
    assert ieee39(round(0.4 + margins["longer_fault"][side], 6)).verify(CUT) == expected
    assert ieee39(survive=[{"load": margins["more_load"][side]}]).verify(CUT) == expected
    alone = ieee39(round(0.1 + margins["clearing_without_plan"][side], 6))
    alone.verify(CUT)
    assert alone.result.split_needed != expected


def test_the_margins_are_narrow_and_show_what_the_plan_buys(margins):
    assert margins["finished"] and margins["late"]["fails"] - margins["late"]["holds"] < 0.0052
    assert margins["clearing_without_plan"]["fails"] < 0.3 < margins["clearing_with_plan"]["holds"]
    assert all(0 <= row["used"] < 1 for row in margins["nearness"])
    for name, found in margins["load_models"].items():
        assert ieee39(load_model=name).verify(CUT) == (found["verdict"] == "stable")


def test_margins_that_were_cut_short_say_so():
    island = ieee39(margins=1, margin_time=1e-6)
    assert (
        island.verify(CUT) and not island.result.margins["finished"] and "margin_time" in str(island.result)
    )


def test_loads_follow_their_shares_and_turn_into_impedances(base_of):
    model = LoadModel(p_power=0.3, p_current=0.5, q_current=1, p_frequency=2, v_low=0.8)
    base = BaseCase(base_of("kundur_full").case, load_model=model)
    simulation, loads = base.simulation("robust"), base._system.ZIPF
    for events, t, ratio in (
        ([ScaleLoad(0.1, "PQ_0", 1.08, "ZIPF")], 30, None),
        ([Fault(0.1, 8, None, 0.02)], 0.3, 0.8),
    ):
        simulation.resume(simulation.origin, 0.01)
        simulation.schedule(events)
        slip = list(simulation.run_to(t))[-1].speed[-1].mean() - 1
        base._system.vars_to_models()
        loads.g_update()
        v0, v = abs(base.grid.buses.voltage[7]), loads.v.v[1]
        held = (ratio or v) / v0
        assert (v < 0.8) == bool(ratio)
        expected = 15.75 * (0.3 + 0.5 * held + 0.2 * held**2) * (v / v0 / held) ** 2
        assert loads.a.e[1] == pytest.approx(
            expected * (1 + 2 * slip * (not ratio)), rel=0.04 if ratio else 2e-4
        )


@pytest.mark.parametrize("text", ["current", "p_current: 1", "P_CURRENT=1, p_impedance=0", {"p_current": 1}])
def test_a_load_model_may_be_spelled_in_several_ways(text):
    assert Settings(load_model=text).load_model == LoadModel(p_current=1)


def test_shedding_under_a_load_model_replays_and_applies():
    system = andes_island.load_case("kundur_full", load_model="current")
    system.Island.config.update(case_events=0, margins=0, must_open="7-8", f_end_min=59.9, keep_closed="")
    system.Island.config.update(trip="Line_14@0.1", max_load_loss=0.4)
    assert system.Island.run() and system.Island.result.metrics["load_lost_mw"] > 0
    result = system.Island.result
    assert replay(islanded_json(result._script), result.to_dict()["action_time"]) == "holds"
    plain = andes_island.load_case("kundur_full").Island
    plain.config.update(case_events=0, load_model="current")
    plain.plan()
    with pytest.raises(InputError, match="load model"):
        plain.apply()


def test_the_profile_is_a_set_of_defaults(cli):
    config = andes.System().Island.config
    config.profile = "planning"
    assert (found := Settings.from_config(config.as_dict(refresh=True))).delay == 0.12 and found.horizon == 60
    config.update(delay=0.05, survive="")
    found = Settings.from_config(config.as_dict(refresh=True))
    assert (found.delay, found.survive, found.unit_voltage) == (0.05, (), ("generic",))
    assert Settings(**json.loads(json.dumps(found.changed()))) == found
    data = json.loads(
        cli("plan", "kundur_full", "--profile", "planning", "--horizon", "10", "--json", "-n")[1]
    )
    assert (data["settings"]["delay"], data["settings"]["horizon"]) == (0.12, 10)


@pytest.mark.slow
def test_one_plan_survives_every_variation_where_the_cheapest_does_not():
    island = ieee39(survive="load_model:current, late:0.03+load_model:current")
    assert not island.verify(CUT) and "load model 'current'" in island.result.verdict.reason
    island.config.update(profile="planning", budget=60)
    assert island.run()
    text, acts = islanded_json(island.result._script), island.result.to_dict()["action_time"]
    assert acts == pytest.approx(0.52) and replay(text, acts, late=0.03) == "holds"
    assert ieee39(load_model="current", delay=0.15, horizon=60).verify(island.result)


def test_a_search_out_of_time_gives_its_best_so_far():
    island = ieee39(search_time=1e-6, load_model="current")
    island.run()
    data = island.result.to_dict()
    assert len(data["candidates"]) == 1 and data["search_stopped"] == "time"
    assert data["verdict"] == data["candidates"][0]["verdict"] and "ran out of time" in data["notes"][-1]
    assert (
        data["candidates"][0]["origin"].split(",")[0] in data["notes"][-1]
        and "search_time" in data["notes"][-1]
    )


def test_an_interrupt_keeps_what_was_found(cli, monkeypatch):
    prove, calls = PlanVerifier.prove, iter([True])

    def interrupted(*arguments, **options):
        if next(calls, False):
            return prove(*arguments, **options)
        raise KeyboardInterrupt

    monkeypatch.setattr(PlanVerifier, "prove", interrupted)
    assert (
        cli("run", "ieee39_full", "--fault", "14@0.1:0.4:0.002", "--trip", "4-14@0.4", "-o", "out")[0] == 130
    )
    assert andes_island.Result.load("out").to_dict()["search_stopped"] == "interrupt"
