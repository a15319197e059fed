"""Tap changers, limiters, shunts and secondary control, against cases worked out by hand."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from andes_island import InputError
from andes_island.domain.action_set import ActionSet
from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.planning.base_case import BaseCase
from andes_island.report.replay_script import script
from andes_island.simulation.assembly.case_files import load
from andes_island.simulation.export import islanded_json

from .. import chain
from ..cases.writing import raw_text
from ..exchange.test_governors import called
from ..restoration.checker import replayed
from ..watching import watched_run
from . import valley
from .checker import with_own_taps

X = 0.4  # pu, of each of two lines


class Blocks:
    """What follows BINIT in a switched shunt's record."""

    def __init__(self, count, mvar):
        self._text = f"0, {count}, {mvar}"

    def __repr__(self):
        return self._text


def one_load(mw, long_term="taps", dyr="", **tables):
    """At unity power factor, fed over two lines from a source that nothing moves."""
    network = {
        "bus": [{"ibus": 1, "baskv": 230.0, "ide": 3}, {"ibus": 2, "baskv": 230.0}],
        "load": [{"ibus": 2, "pl": mw}],
        "generator": [{"ibus": 1, "vs": 1.0, "mbase": 1e6, "zx": 0.01, "pt": 1e6, "qt": 1e6, "qb": -1e6}],
        "acline": [{"ibus": 1, "jbus": 2, "xpu": X, "ckt": circuit} for circuit in "12"],
    }
    for name, rows in tables.items():
        network[name] = network.get(name, []) * (name == "bus") + rows
    Path("a.raw").write_text(raw_text(network, 33))
    Path("a.dyr").write_text(f"1 'GENCLS' 1 50 50 /\n{dyr}")
    settings = Settings(long_term=long_term, trip="1-2#2@0.1", margins=False)
    return BaseCase.under(load(Path("a.raw"), Path("a.dyr")), settings, True), settings


def alone(base, settings):
    return base.verifier(base.scenario(settings)).run([])


def of_kind(actions, kind):
    return [action for action in actions if action.kind == kind]


def test_a_tap_moves_after_its_delays_until_the_load_has_its_voltage_back():
    run = alone(*one_load(80.0))
    first = math.sqrt(0.5 + math.sqrt(0.25 - (0.8 * X / 2) ** 2))

    def behind(ratio):
        return ratio / math.hypot(1, X * 0.8 / first**2 * ratio**2)

    steps = next(k for k in range(11) if behind(1 + k / 100) > first - 0.01)
    moves = of_kind(run.actions, "move_tap")
    assert steps > 2 and [move.value for move in moves] == approx([1 + k / 100 for k in range(1, steps + 1)])
    assert [move.t for move in moves] == approx([30.1 + 10 * k for k in range(steps)], abs=0.04)
    assert run.verdict and run.voltage[1] * moves[-1].value == approx(behind(moves[-1].value), abs=1e-4)


@pytest.mark.parametrize(("share", "collapses"), [(0.99, False), (1.01, True)])
def test_a_load_behind_a_tap_collapses_at_the_nose_of_its_line(share, collapses):
    """The most that a reactance X carries at unity power factor is E^2 / 2X."""
    taps = {"taps": {"band": 0.001, "step": 0.002, "range": 0.9, "first_delay": 2, "next_delay": 1}}
    base, settings = one_load(share * 100 / (2 * X), taps)
    run = alone(base, settings.model_copy(update={"v_min": 0.7, "v_band": 0.0}))
    assert (run.grid.regulators.taps[0].ratio > 1.85) == collapses
    assert bool(run.verdict) != collapses and bool(run.verdict.collapse) == collapses
    assert not collapses or run.verdict.collapse.bus == 2


def behind_a_transformer(band, dyr="2 'OLTC1T' 3 1 20 2 5 /", long_term=None):
    control = {"cod1": 1, "cont1": 3, "rma1": 1.1, "rmi1": 0.9, "vmi1": band[0], "vma1": band[1], "ntp1": 21}
    windings = {"ibus": 2, "jbus": 3, "x1_2": 0.02, "sbase1_2": 100.0, "windv1": 1.0, "windv2": 1.0}
    tables = {"bus": [{"ibus": 3, "baskv": 20.0}], "load": [{"ibus": 3, "pl": 80.0}]}
    return one_load(80.0, long_term, dyr, transformer=[windings | control], **tables)


def test_a_record_acts_with_no_setting_and_andes_replays_its_moves():
    base, settings = behind_a_transformer((0.975, 0.995))
    outcome = planner.verify(base, base.scenario(settings), planner.GivenPlan([]))
    moves = of_kind(outcome.run.actions, "move_tap")
    assert [move.t for move in moves[:2]] == approx([22.1, 27.1], abs=0.04)
    assert [move.value for move in moves[:2]] == approx([0.99, 0.98])
    assert outcome.verdict and 0.975 < outcome.run.voltage[2] < 0.985
    text = json.loads(islanded_json(script(outcome)))
    next(row for row in text["_config"] if row["key"] == "tstep")["value"] = 0.5
    assert replayed(json.dumps(text)).Bus.v.v == approx(outcome.run.voltage, abs=1e-5)


def test_a_tap_whose_step_is_wider_than_its_band_hunts_and_is_stopped():
    run = alone(*one_load(80.0, {"taps": {"band": 0.001, "step": 0.02}}))
    assert [action.relay for action in of_kind(run.actions, "block_tap")] == ["hunting"]
    assert run.traces.t[-1] < 400


def test_a_shunt_switches_one_block_at_a_time():
    bank = {"ibus": 2, "modsw": 1, "vswhi": 1.02, "vswlo": 0.98, "binit": 0.0}
    base, settings = one_load(80.0, "shunts", swshunt=[bank | {"binit": Blocks(4, 5)}])
    run, conductance = alone(base, settings), 0.8 / abs(base.grid.buses.voltage[1]) ** 2
    blocks = next(k for k in range(5) if 1 / math.hypot(1 - X * 0.05 * k, X * conductance) > 0.98)
    assert [(a.t, a.value) for a in of_kind(run.actions, "switch_shunt")] == [
        (approx(10.1 + 10 * k, abs=0.04), 5) for k in range(blocks)
    ]
    assert blocks > 1


@pytest.mark.parametrize("record", ["'MAXEX2' 1 1", "'MAXEX1' 1"])
def test_a_limiter_waits_for_its_curve_and_then_holds_the_field(record):
    """Its curve allows 8 s at any overload. The proportional form leaves an error of its signal over KMX."""
    gain = 0.1 if "2" in record else 5
    base = BaseCase(load(*map(Path, chain.files(more=[f"4 {record} 2.0 1.05 8 1.5 8 2 8 1.0 {gain} -1"]))))
    settings = Settings(event="load=bus 3 at=0.1 mw=450", horizon=80)
    run, samples = watched_run(base, base.scenario(settings), settle=False)
    (limited,), field = of_kind(run.actions, "limit_field"), samples.field[:, 0]
    over = samples.t[np.flatnonzero(field[samples.t < limited.t] <= 2.1)[-1]]
    assert limited.t == approx(over + 8, abs=0.15) and field[samples.t < limited.t][-1] > 2.15
    assert field[-1] == approx(2.0, abs=0.003 if "2" in record else 0.03)


def test_the_generic_limit_is_the_field_current_at_rated_output():
    """With no saturation it is the voltage behind Xq, plus (Xd - Xq) Id."""
    files = map(Path, chain.files(generator_1={"qt": 400.0, "pt": 900.0}))
    base = BaseCase.under(load(*files), Settings(long_term="field_limits"), True)
    (limiter,) = (
        each for each in base.grid.regulators.limiters if base.grid.machines.name[each.machine] == "bus 4#1"
    )
    behind = 1 + 1.7j * (0.9 - 0.4j)
    direct = abs(0.9 - 0.4j) * math.sin(np.angle(behind) - np.angle(0.9 - 0.4j))
    assert limiter.limit == approx(1.05 * (abs(behind) + 0.1 * direct), rel=0.02)


def test_secondary_control_brings_the_frequency_back_with_its_time_constant():
    files = map(Path, chain.files())
    settings = Settings(long_term="agc", event="load=bus 3 at=0.1 mw=200", horizon=160, load_model="power")
    base = BaseCase.under(load(*files), settings, True)
    traces = base.verifier(base.scenario(settings)).run([], settle=False).traces
    error = 60 - np.interp([52, 152], traces.t, traces.frequency[:, 0])
    assert error[0] == approx(60 * 200 / 40_000 * math.exp(-0.5), rel=0.06)
    assert error[1] / error[0] == approx(math.exp(-1), rel=0.06)


def test_long_steps_end_where_short_ones_do():
    base, settings = one_load(80.0)
    verifier = base.verifier(base.scenario(settings))
    paced, fixed = verifier.run([]), verifier.rehearse([], settings.step)
    fixed.wait_until(paced.traces.t[-1])
    assert len(paced.traces.t) < paced.traces.t[-1] / settings.step / 3
    assert paced.voltage == approx(fixed.standing.last.voltage[-1], abs=1e-5)
    assert [a.t for a in paced.actions] == approx([a.t for a in fixed.standing.journal.done], abs=1e-3)


@pytest.mark.minutes
def test_a_result_says_that_slow_devices_would_undo_it():
    result = valley.island().cascade()
    assert result.verdict and "10 MW of load is lost" in result.to_dict()["with_long_term"]["reason"]
    assert "long_term is off" in str(result)
    assert valley.island(try_long_term=0).cascade().to_dict()["with_long_term"] is None


def test_the_search_stops_a_collapse_at_no_cost_and_gives_its_latest_time():
    routine = valley.island(long_term="taps,field_limits")
    assert routine.run()
    result, data = routine.result, routine.result.to_dict()
    assert data["no_action"]["collapse"]["bus"] == 2 and result.plan.load_lost_mw == 0
    assert "voltage collapses" in str(result) and result.plot("voltages").axes
    assert 30 < data["latest_time"] < data["no_action"]["collapse"]["t"]
    for late, holds in ((0, True), (2.1, False)):
        routine.config.action_time = data["latest_time"] + late
        assert routine.verify(result) == holds


def test_slow_devices_reach_the_channels_the_script_and_a_replay_with_taps_of_its_own(monkeypatch):
    result = valley.island(
        long_term="taps,field_limits", protection={"uvls": {"stages": "0.9:60:0.3"}}
    ).cascade()
    moves = of_kind(result.plan.actions, "move_tap")
    assert result.channels(select="tap")["tap bus 2#1 (ratio)"].iloc[-1] == moves[-1].value
    first = next(call for call in called(result, monkeypatch).calls if call[1] == "load_chng_4")
    before = result.to_dict()["equipment"][f"PQ {moves[0].idx}"]
    assert first[2][3][4] == approx(before["mw"] * (moves[0].value / before["v"]) ** 2)
    assert ("Field limiters act" in result.export("psspy")) == bool(
        of_kind(result.plan.actions, "limit_field")
    )
    assert with_own_taps(result._script, 48)[1] == sum(move.t < 46 for move in moves) > 0


@pytest.mark.parametrize(
    ("when", "action", "kind"),
    [
        ('{ limiter = "bus 3" }', 'shed = { "bus 2" = 0.2 }', "shed_load"),
        ("{ voltage = 2, below = 0.95 }", 'tap_set_points = { "bus 2" = -0.1 }', "tap_set_point"),
    ],
)
def test_a_scheme_answers_a_limiter_or_a_voltage_that_stays_low(cli, when, action, kind):
    Path("s.toml").write_text(f"format = 3\nrate = 5\n[[stage]]\nwhen = [{when}]\npickup = 5\n{action}\n")
    options = "--trip", "1-2#2@1", "--long-term", "taps,field_limits", "--scheme", "s.toml", "-n", "--json"
    status, out, _ = cli("verify", *valley.files(), *options)
    actions = {row["kind"]: row["t"] for row in reversed(json.loads(out)["actions"])}
    assert status == 0 and (
        kind != "shed_load" or actions[kind] == approx(actions["limit_field"] + 5.2, abs=0.2)
    )
    assert kind in actions


def test_a_script_moves_a_generic_tap_a_shunt_and_a_voltage_set_point(monkeypatch):
    control = {"cod1": 1, "cont1": 3, "rma1": 1.1, "rmi1": 0.9, "vmi1": 0.985, "vma1": 1.02, "ntp1": 21}
    windings = {
        "ibus": 2,
        "jbus": 3,
        "ckt": "T",
        "x1_2": 0.04,
        "sbase1_2": 100.0,
        "windv1": 1.0,
        "windv2": 1.0,
    }
    case = chain.files(
        transformer=[windings | control], swshunt=[{"ibus": 2, "modsw": 0, "binit": Blocks(2, 30)}]
    )
    routine = chain.island(case, long_term="taps", event="load=bus 3 at=0.1 mw=500")
    base, scenario = routine._pose()
    plan = ActionSet(shunts={0: 30.0}, voltages={0: -0.03}).actions(scenario.grid, 1.0)
    result = routine._keep(planner.verify(base, scenario, planner.GivenPlan(plan)))
    calls = {name: arguments for _, name, arguments in reversed(called(result, monkeypatch).calls)}
    assert calls["increment_vref"][2] == -0.03 and calls["switched_shunt_chng_3"][2][10] == 30
    assert calls["two_winding_chng_5"][4][3] == approx(0.99)
    assert "INCREASE BUS 2 SHUNT BY 30.000 MVAR" in result.export("con") and "switch shunt" in result.export(
        "csv"
    )


@pytest.mark.parametrize("value", ["tap", "taps, limiters", "missing.toml"])
def test_a_wrong_setting_names_the_choices(value):
    with pytest.raises(InputError, match="field_limits"):
        Settings.from_config({"long_term": value})
