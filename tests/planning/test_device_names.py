"""Devices keep their identity when a case is updated."""

import json
from pathlib import Path

import pytest

import andes_island
from andes_island.domain.names import Names
from andes_island.planning.base_case import BaseCase
from andes_island.simulation.assembly.case_files import load

from ..cases import writing
from ..models.bench import sections, written

FIRST_BRANCH, TIE_A = "2,3,'1 ',0.005", "3,4,'A ',0.02,0.30,0.02,100,0,0,0,0,0,0,"
SPARE = "2,5,'7',0.02,0.9,0,0,0,0,0,0,0,0,0\n"  # out of service, so the grid stays the same
QUIET = "-a", "a.dyr", "--json", "--horizon", "1"


@pytest.fixture
def verify(cli, raw, dyr):
    Path("a.dyr").write_text(dyr)

    def run(*arguments, edit=("", "")):
        Path("a.raw").write_text(raw.replace(*edit, 1))
        status, out, error = cli("verify", "a.raw", *QUIET, *arguments)
        return json.loads(out) if status < 2 else error

    return run


def opened(result):
    return [line["name"] for line in result["open_lines"]]


def without_names(path):
    """As earlier releases wrote it."""
    data = json.loads(path.read_text())
    for row in (*data["actions"], *data["disturbance"], *data["open_lines"]):
        row.pop("name", None)
    path.write_text(json.dumps(data))


@pytest.mark.parametrize("old", [False, True])
def test_a_stored_plan_and_its_disturbance_find_their_lines_after_rows_have_moved(verify, old):
    verify("--trip", "4-3#a@0.1", "--cut", "3-4#B", "-o", "first")
    if old:
        without_names(Path("first/result.json"))
    again = verify("--plan", "first", "-n", edit=(FIRST_BRANCH, SPARE + FIRST_BRANCH))
    assert opened(again) == ["3-4#B"] and again["disturbance"][0]["name"] == "3-4#A"
    assert again["open_lines"][0]["idx"] == "Line_4" and bool(again["notes"]) == old


def test_a_missing_or_ambiguous_device_is_an_error_and_one_that_is_out_is_skipped(verify):
    verify("--cut", "3-4", "-o", "first")
    assert "3-4#A" in verify("--plan", "first", "-n", edit=("3,4,'A '", "3,4,'C '"))
    assert "could be 3-4#A.1 or 3-4#A.2" in verify(
        "--plan", "first", "-n", edit=(TIE_A, f"{TIE_A}1\n{TIE_A}")
    )
    for plan in (("--plan", "first"), ("--cut", "3-4")):
        during_outage = verify(*plan, "-n", edit=(f"{TIE_A}1", f"{TIE_A}0"))
        assert opened(during_outage) == ["3-4#B"] and "3-4#A" in during_outage["notes"][0]


SCHEME = 'format = 1\n{}[[stage]]\nname = "a"\nwhen = [{{ voltage = 3, below = 0.5 }}]\nopen = {}\n'
FAULT = "--fault", "3@0.1:0.2", "-n"


def test_a_scheme_passes_over_a_line_that_is_out(verify):
    Path("s.toml").write_text(SCHEME.format("", ["3-4#A", "3-4#B"]))
    result = verify("--scheme", "s.toml", *FAULT, edit=(f"{TIE_A}1", f"{TIE_A}0"))
    assert opened(result) == ["3-4#B"] and "3-4#A" in result["notes"][0]


def test_an_old_schemes_comment_wins_over_its_rows(verify):
    Path("s.toml").write_text(SCHEME.format("# Opens 3-4, 3-4.\n", ["Line_2", "Line_3"]))
    result = verify("--scheme", "s.toml", *FAULT, edit=(FIRST_BRANCH, SPARE + FIRST_BRANCH))
    assert opened(result) == ["3-4#A", "3-4#B"] and "Line_2 is taken to be 3-4#A" in result["notes"][0]


def test_stages_keep_their_times_however_long(verify):
    later = '[[stage]]\nafter = ["a"]\npickup = 200\nwhen = [{ line = "3-4#A", state = "open" }]\n'
    Path("s.toml").write_text(SCHEME.format("", ["3-4#A"]) + later + 'shed = { "bus 5#1" = 0.1 }\n')
    loop = verify("--scheme", "s.toml", *FAULT[:2], "-o", "loop")
    times = [action["t"] for action in loop["actions"]]
    assert times[1] - times[0] == pytest.approx(200.12, abs=0.02)
    assert [action["t"] for action in verify("--plan", "loop", "-n")["actions"]] == times


@pytest.mark.parametrize("step", [0.1, 0.01])
def test_a_protection_timer_keeps_its_time_whatever_the_step_and_the_horizon(verify, step):
    limits = [f"Island.unit_frequency=60.01:{seconds}" for seconds in (2, 300)]
    arguments = "--cut", "3-4", "-n", "-O", f"Island.step={step}"
    soon, late = (
        next(
            v for v in verify(*arguments, limit, "Island.v_min=0")["violations"] if "unit" in v["criterion"]
        )["t"]
        for limit in limits
    )
    assert late - soon == pytest.approx(298, abs=0.01)


def test_a_failure_is_told_with_the_time_of_its_value(cli):
    data = json.loads(cli("verify", "kundur_full", "--fault", "7@0.1:0.9", "--cut", "7-8", "-n", "--json")[1])
    (slip, *_), run = data["violations"], data["trajectories"]["plan"]
    curve = run["frequency" if slip["criterion"] == "frequency" else "spread"][slip["island"] - 1]
    assert curve[run["t"].index(round(slip["t_value"], 4))] == pytest.approx(slip["value"], abs=0.1)
    assert f"{slip['value']:.4g} at {slip['t_value']:.2f} s" in data["reason"]


def test_a_plant_that_is_cut_off_is_lost_generation():
    found = sections([{"REGCA1": {}}, {"GENCLS": {}}, {}])
    found["branch"][2] = found["branch"][2].replace("1,4", "3,4")
    system = andes_island.load_case(*written(found))
    system.Island.config.update(trip="1-2@0.1", horizon=0.5)
    system.Island.verify("1-3")
    assert system.Island.result.metrics["generation_lost_mw"] == pytest.approx(150)


def test_windings_step_ups_units_and_loads_have_names(dyr):
    windings = {"ibus": 4, "jbus": 2, "kbus": 1, "ckt": "T1", "x1_2": 0.2, "x2_3": 0.2, "x3_1": 0.2}
    tables = writing.network(
        transformer=[windings],
        generator_1={"xt": 0.1, "machid": "G"},
        load=[{"ibus": 3, "loadid": "B", "pl": 5.0}],
    )
    Path("a.raw").write_text(writing.raw_text(tables))
    grid = BaseCase(load(Path("a.raw")), assume_machines=True).grid
    names = Names(grid)
    assert [grid.branches.name[i] for i in names.branch_to_trip("2-1-4#t1")] == [
        f"1-2-4#T1 at {k}" for k in "421"
    ]
    assert all(names.lines(name) == [i] for i, name in enumerate(grid.branches.name))
    assert grid.machines.name == ["bus 1#1", "bus 2#G"] and names.units("Bus 2#g") == [1]
    assert names.loads("bus 3#B") == [2] and names.loads("bus 3") == [0, 2]
