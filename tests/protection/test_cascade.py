"""Cascades on the rated 39-bus grid, and the plans against them."""

import json
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from pypower.case39 import case39

import andes_island
from andes_island.domain.protection import Protection
from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.planning.base_case import BaseCase
from andes_island.report.notes import notes_on
from andes_island.report.replay_script import script
from andes_island.report.result_data import result_data
from andes_island.result import Result
from andes_island.simulation.assembly.case_files import load


@pytest.fixture
def rated(base_of):
    base = base_of("ieee39_rated")

    def ask(how, **settings):
        outcome = how(base, base.scenario(Settings(**settings)))
        return Result(result_data(outcome), script(outcome))

    return ask


def test_the_ratings_are_matpowers(base_of):
    grid, theirs = (
        base_of("ieee39_rated").grid,
        {frozenset(row[:2] - 1): row[5] for row in case39()["branch"]},
    )
    lines = grid.branches
    assert [theirs[frozenset(ends)] for ends in zip(lines.bus1, lines.bus2, strict=True)] == list(
        lines.rating
    )


@pytest.mark.parametrize(
    ("settings", "relays"),
    [
        ({"trip": "6-11@0.1, 13-14@0.1"}, set()),
        (
            {
                "trip": "21-22@0.1",
                "protection": {"overload": {"where": [{"devices": "2-3", "enabled": False}]}},
            },
            {"overload"},
        ),
        ({"fault": "29@0.1:0.5:0.004", "trip": "28-29@0.5", "step": 1 / 120}, set()),
    ],
)
@pytest.mark.slow
def test_a_checker_of_its_own_finds_the_same_trips_in_stock_andes(rated, settings, relays):
    result = rated(planner.cascade, **settings)
    exported = result.save("out", figures=False) / "islanded.json"
    case = json.loads(exported.read_text())
    next(row for row in case["_config"] if row["key"] == "tf")["value"] = end = 27 if relays else 4
    exported.write_text(json.dumps(case))
    subprocess.run(
        [sys.executable, Path(__file__).with_name("checker.py"), exported, "trips.json"], check=True
    )
    expected = [trip for trip in json.loads(Path("trips.json").read_text()) if trip[2] < end - 0.2]
    ours = [action for action in result.plan.actions if action.cause == "protection" and action.t < end - 0.2]
    assert ours and relays <= {action.relay for action in ours}

    def matches(action, trip):
        return trip[1] == action.idx and abs(trip[2] - action.t) < 0.1

    assert [a for a in ours if not any(matches(a, trip) and trip[0] == a.relay for trip in expected)] == []
    assert [trip for trip in expected if not any(matches(a, trip) for a in ours)] == []


def test_the_loss_of_21_22_is_a_cascade_and_its_plan_loses_less(rated):
    result = rated(planner.run, trip="21-22@0.1", protection="generic")
    data = result.to_dict()
    first = data["no_action"]["actions"][0]
    assert (first["name"], first["relay"], first["cause"]) == ("23-24#1", "overload", "protection")
    assert result.verdict == "stable" and result.split_needed and data["recommended"] == "plan"
    assert result.metrics["load_lost_mw"] == 0 < data["no_action"]["load_lost_mw"]
    assert max(row["value"] for row in data["above_ratings"] if row["unit"] == "%") < 125
    assert str(result).splitlines()[1].startswith("Lost with no action")
    assert (result.save("out") / "cascade.png").exists()


def test_a_result_gives_the_loss_at_half_the_step_and_says_so_where_it_differs(base_of):
    base, settings = base_of("ieee39_rated"), Settings(trip="21-22@0.1", protection="generic")
    outcome = planner.cascade(base, base.scenario(settings))
    finer = base.verifier(base.scenario(settings)).run([], step=settings.step / 2).cost.load_mw
    data = result_data(outcome)
    assert finer > 0 and data.load_lost_at_half_step_mw == pytest.approx(finer)
    assert "depends on the time step" not in str(Result(data))
    outcome.run = outcome.no_action = replace(outcome.run, load_at_half_step=1.1 * finer)
    assert f"At half the step it is {1.1 * finer:.0f} MW" in str(Result(result_data(outcome)))


@pytest.mark.parametrize(("bus", "resonates"), [(167, True), (13, False)])
def test_a_fault_that_resonates_with_a_series_capacitor_is_named(base_of, bus, resonates):
    base = base_of("wecc_full")
    scenario = base.scenario(Settings(fault=f"{bus}@0.1:0.12:0.002", horizon=0.5, case_events=False))
    run = base.verifier(scenario).run([], settle=False)
    outcome = planner.Outcome(base, scenario, base.splitter(scenario), no_action=run, run=run)
    assert any("series capacitor" in note for note in notes_on(outcome)) == resonates


def test_with_protection_off_a_result_says_what_would_trip(rated):
    result = rated(planner.run, trip="21-22@0.1")
    assert result.to_dict()["would_trip"][0]["relay"] == "overload" and "Protection is off" in str(result)
    assert "protection" not in set(result.actions["cause"])


def test_doing_nothing_is_recommended_where_it_loses_less(cli):
    status, out, _ = cli("verify", "ieee39_rated", "--cut", "16-19", "--protection", "generic", "-n")
    assert status == 0 and "Recommended:" in out and "do nothing" in out


def test_a_grid_that_loses_its_last_source_is_black(rated):
    result = rated(
        planner.cascade, trip="21-22@0.1", protection={"unit_frequency": {"curve": "60.001:1, 59.999:1"}}
    )
    assert result.verdict == "unstable" and "black" in result.verdict.reason
    assert result.metrics["load_lost_share"] == pytest.approx(1)


def test_the_written_settings_are_the_generic_ones_and_are_never_overwritten(cli):
    assert cli("protection", "ieee39_rated")[0] == 0
    path = Path("ieee39_rated_protection.toml")
    read = Settings(protection=str(path)).protection
    assert read.ufls.stages == Protection().ufls.stages_at(60)
    assert read.model_copy(update={"ufls": Protection().ufls}) == Protection()
    path.write_text(path.read_text().replace("pickup = 1.25", "pickup = 1.0"))
    status, _, error = cli("protection", "ieee39_rated")
    assert status == 2 and "exists" in error and tomllib.loads(path.read_text())["overload"]["pickup"] == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[overlod]", "Did you mean overload"),
        ("[overload]\npickup = -1", "pickup"),
        ("[[overload.where]]\npickup = 1", "min_kv"),
        ("[[overload.where]]\ndevices = ['4-15']\nenabled = false", "No line joins"),
        ("[[uvls.where]]\narea = 9\nenabled = false", "no area 9"),
        ("[ufls]\nstages = ['49:0.1:0.1']", "nominal 60"),
        ("[unit_voltage]\ncurve = 'prc-024-ercot'", "no curve for"),
        ("[overload", "p.toml"),
    ],
)
def test_bad_settings_are_named(rated, text, cause):
    Path("p.toml").write_text(text)
    with pytest.raises(andes_island.InputError, match=cause):
        rated(lambda base, _: base.scenario(Settings.from_config({"protection": "p.toml"})))


@pytest.mark.slow
def test_a_study_of_cascades_reads_its_settings_beside_its_file():
    Path("in").mkdir()
    Path("in/p.toml").write_text("[overload]\npickup = 1.3")
    contingency = '[[contingency]]\nevents = [{{ trip = "{}", at = 0.1 }}]\n'
    header = 'case = "ieee39_rated"\ncascade = true\nprotection = "p.toml"\n'
    Path("in/s.toml").write_text(header + contingency.format("21-22") + contingency.format("1-2"))
    table = andes_island.run_study("in/s.toml", "out", ncpu=1)
    assert table["outcome"].tolist() == ["cascade", "stable alone"] and table["load_lost_no_action_mw"][0] > 0


def beside_an_ideal_source(raw, dyr, mw, ideal=True, x=1.0, xf=0.0005, **settings):
    """A unit with no model hangs on bus 3 by `x` pu, which passes no power while that bus is faulted."""
    for section, record in (
        ("BUS", "7,'SMALL',230.0,2,1,1,1,1.0,0.0"),
        ("GENERATOR", f"7,'1 ',{mw},0,150,-150,1.0,0,20.0,0,0.25,0,0,1,1,100,18,0"),
        ("BRANCH", f"3,7,'1 ',0,{x},0,0,0,0,0,0,0,0,1"),
    ):
        raw = raw.replace(f"0 / END OF {section} DATA", f"{record}\n0 / END OF {section} DATA")
    Path("c.raw").write_text(raw)
    Path("c.dyr").write_text(dyr)
    base = BaseCase(load(Path("c.raw"), Path("c.dyr")).without(*["BAREGEN"] * ideal))
    return base.verifier(base.scenario(Settings(fault=f"3@0.1:0.15:{xf}", **settings))).run([])


def test_the_stand_in_for_a_unit_with_no_record_always_has_a_solution(raw, dyr):
    run = beside_an_ideal_source(raw, dyr, 15, ideal=False)
    assert run.verdict
    assert not run.trips
    assert run.final.plants[0].real == pytest.approx(15, abs=0.05)
    assert run.voltage[-1] == pytest.approx(1, abs=1e-3)


def test_a_small_ideal_source_with_no_solution_is_taken_out_and_named(raw, dyr):
    run = beside_an_ideal_source(raw, dyr, 2, protection="generic")
    assert run.verdict and run.cost.generation_mw == 2
    assert [(trip.relay, trip.t) for trip in run.trips] == [("ideal_source", pytest.approx(0.1, abs=1e-3))]
    assert "assumed" in str(run.trips[0])


@pytest.mark.parametrize(("mw", "settings"), [(2, {}), (10, {"protection": "generic"})])
def test_without_relays_or_for_a_larger_one_there_is_no_answer_but_its_cause(raw, dyr, mw, settings):
    verdict = beside_an_ideal_source(raw, dyr, mw, **settings).verdict
    assert verdict.status == "inconclusive" and "bus 7#1 nearby is an ideal source" in verdict.reason


@pytest.mark.parametrize(
    ("mw", "x", "xf"),
    [(14.04, 0.98, 0.000564), (4.67, 0.35, 0.000312), (0.9, 0.64, 0.000367), (3.58, 0.97, 4e-5)],
)
def test_no_step_is_taken_in_which_a_line_carries_more_than_it_can(raw, dyr, mw, x, xf):
    """Newton's method once came to rest on each of these, although P = V1 V2 sin(angle) / x has no root."""
    run = beside_an_ideal_source(raw, dyr, mw, x=x, xf=xf)
    assert run.verdict.status == "inconclusive"
    assert (run.traces.voltage[:, 2] * run.traces.voltage[:, 6] / x >= mw / 100).all()


def test_no_plan_is_given_that_loses_more_than_doing_nothing(rated):
    """The unit at bus 38 slips, and its own relay takes it out as cheaply as any plan could."""
    data = rated(planner.run, fault="29@0.1:0.8", trip="26-29@0.8", protection="generic").to_dict()
    alone, metrics = data["no_action"], data["metrics"]
    assert data["verdict"] == "stable" and alone["generation_lost_mw"] > 0
    assert metrics["load_lost_mw"] <= alone["load_lost_mw"]
    assert any("given up" in candidate["reason"] for candidate in data["candidates"])


def test_the_idle_states_of_a_stabiliser_do_not_stop_a_cascade(rated):
    """Its filters have no time constants. The unit at bus 32 is cut off with 120 MW of load, and trips."""
    result = rated(planner.cascade, trip="Line_12@0.1, Line_18@0.1")
    assert result.verdict == "stable" and result.metrics["load_lost_mw"] == pytest.approx(120)


def test_a_cascade_that_has_failed_is_still_followed_to_its_end(rated):
    """The first swing passes that narrow limit, and the overload relays trip long after it."""
    wide, narrow = (rated(planner.cascade, trip="21-22@0.1", angle_limit=limit) for limit in (180, 5))
    first = narrow.to_dict()["violations"][0]
    assert first["criterion"] == "synchronism" and first["t"] + 5 < wide.actions["t"].min()
    assert narrow.metrics["load_lost_mw"] == pytest.approx(wide.metrics["load_lost_mw"])
    assert wide.metrics["load_lost_mw"] > 0
