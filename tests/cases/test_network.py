"""Each feature of a raw file against PYPOWER on a network that spells the same thing out plainly."""

from pathlib import Path

import numpy as np
import pytest
from pypower.api import ppoption, runpf

import andes_island
from andes_island.planning.base_case import BaseCase
from andes_island.simulation.assembly.case_files import load

from .writing import network, raw_text, rawx_text

LINES = [(1, 2, 0.01, 0.09, 0.05, 0, 0), (1, 3, 0.02, 0.12, 0.04, 0, 0), (2, 3, 0.01, 0.08, 0.03, 0, 0)]
TRANSFORMER = (3, 4, 0.004, 0.12, 0, 0.97, 0)


def pypower(branches=(*LINES, TRANSFORMER), loads=(), shunts=(), mvar=None, v2=1.02):
    """Complex voltages.

    `loads` and `shunts` are (bus, MVA) on top of the usual; `mvar` fixes the second unit.
    """
    size = max(max(row[:2]) for row in branches)
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 2, 0.0], (size, 1))
    bus[:, 0], bus[:2, 1] = np.arange(1, size + 1), (3, 2 if mvar is None else 1)
    for column, added in ((2, [(3, 120 + 40j), (4, 60 + 25j), *loads]), (4, [(4, 12j), *shunts])):
        for number, mva in added:
            bus[number - 1, column : column + 2] += mva.real, mva.imag
    gen = [
        [n, p, q, 999, -999, v, 100, 1, 999, 0, *[0] * 11]
        for n, p, q, v in ((1, 0, 0, 1.03), (2, 90, mvar or 0, v2))
    ]
    branch = [[*row[:5], 0, 0, 0, *row[5:], 1, -360, 360] for row in branches]
    case = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": bus,
        "gen": np.array(gen, float),
        "branch": np.array(branch, float),
    }
    solved, success = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    return solved["bus"][:, 7] * np.exp(1j * np.radians(solved["bus"][:, 8]))


def solved(tables, revision=34):
    Path("a.raw").write_text(raw_text(tables, revision))
    return BaseCase(load(Path("a.raw")), simulate=False)


def transformer(z=0.004 + 0.12j, tap=0.97, shift=0):
    return {"branches": [*LINES, (3, 4, z.real, z.imag, 0, tap, shift)]}


STAR = [(3, 5, 0, 0.05, 0, 1.02, 0), (4, 5, 0, 0.15, 0, 0.98, 0), (2, 5, 0, 0.25, 0, 1, 0)]
THREE = {"ibus": 3, "jbus": 4, "kbus": 2, "windv1": 1.02, "windv2": 0.98, "windv3": 1, "cz": 2}
THREE |= {"x1_2": 0.1, "sbase1_2": 50, "x2_3": 0.8, "sbase2_3": 200, "x3_1": 0.3, "sbase3_1": 100}
NAMEPLATE = {"nomv1": 241.5, "nomv2": 115.5}
FEATURES = {
    "plain": ({}, {}),
    "windings in kV": (
        {"transformer_0": {"cw": 2, "windv1": 234.6, "windv2": 115.5, **NAMEPLATE}},
        transformer((0.004 + 0.12j) * 1.05**2, 1.02 / 1.05),
    ),
    "windings in nominal kV": (
        {"transformer_0": {"cw": 3, "windv1": 0.98, "windv2": 1, **NAMEPLATE}},
        transformer((0.004 + 0.12j) * 1.05**2, 0.98),
    ),
    "own MVA": ({"transformer_0": {"cz": 2, "sbase1_2": 80}}, transformer(0.005 + 0.15j)),
    "load loss": (
        {"transformer_0": {"cz": 3, "r1_2": 2.5e6, "x1_2": 0.13, "sbase1_2": 50}},
        transformer(0.1 + 0.24j),
    ),
    "phase shift": ({"transformer_0": {"ang1": 30}}, transformer(shift=30)),
    "magnetising": ({"transformer_0": {"mag1": 0.01, "mag2": -0.08}}, {"shunts": [(3, 1 - 8j)]}),
    "no-load loss": (
        {"transformer_0": {"cm": 2, "mag1": 3e6, "mag2": 0.1, "sbase1_2": 50, "nomv1": 460}},
        {"shunts": [(3, 0.75 - 1j)]},
    ),
    "correction table": (
        {"transformer_0": {"tab1": 7}, "impcor": ["7, 0.9,2,0, 1.0,1,0, 0,0,0"]},
        transformer((0.004 + 0.12j) * 1.3),
    ),
    "three windings": ({"transformer": [THREE]}, {"branches": [*LINES, TRANSFORMER, *STAR]}),
    "a winding out": (
        {"transformer": [{**THREE, "stat": 3}]},
        {"branches": [*LINES, TRANSFORMER, *STAR[:2]]},
    ),
    "line shunts": ({"acline_1": {"gi": 0.01, "bi": -0.2, "bj": 0.1}}, {"shunts": [(1, 1 - 20j), (3, 10j)]}),
    "switching device": (
        {"sysswd": [{"ibus": 1, "jbus": 3, "xpu": 0.001}]},
        {"branches": [*LINES, TRANSFORMER, (1, 3, 0, 0.001, 0, 0, 0)]},
    ),
    "shunt switched off": ({"swshunt": [{"ibus": 3, "binit": 50, "stat": 0}]}, {}),
    "admittance load": ({"load_0": {"yp": 20, "yq": -10}}, {"shunts": [(3, 20 - 10j)]}),
    "generation in a load": ({"load_1": {"dgenp": 25, "dgenq": 5, "dgenm": 1}}, {"loads": [(4, -25 - 5j)]}),
    "unit on a load bus": ({"generator": [{"ibus": 3, "pg": 50, "vs": 1.05}]}, {}),
    "reactive limit": ({"generator_1": {"qt": 10}}, {"mvar": 10}),
    "a limit that is not met": ({"generator_1": {"qt": 80, "qb": -5}}, {}),
    "wind at a power factor": ({"generator_1": {"wmod": 3, "wpf": -0.96}}, {"mvar": -26.25}),
    "VSC link": (
        {
            "vscdc": [
                {
                    "mdc": 1,
                    "ibus1": 1,
                    "type1": 1,
                    "mode1": 2,
                    "dcset1": 300,
                    "acset1": 1,
                    "ibus2": 3,
                    "type2": 2,
                    "mode2": 2,
                    "dcset2": 40,
                    "acset2": 0.8,
                }
            ]
        },
        {"loads": [(3, -40 - 30j)]},
    ),
    "DC line": (
        {"twotermdc": [{"mdc": 1, "rdc": 10, "setvl": 50, "vschd": 250, "ipr": 1, "ipi": 3, "anmni": 45}]},
        {"loads": [(3, -49.6 + 49.6j)]},
    ),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_the_operating_point_is_that_of_the_plain_network(feature):
    changes, plain = FEATURES[feature]
    assert solved(network(**changes)).grid.buses.voltage == pytest.approx(pypower(**plain), abs=1e-6)


def test_a_current_load_and_remote_regulation():
    voltage = solved(
        network(load_0={"ip": 30, "iq": 10}, generator_1={"ireg": 4, "vs": 1.0})
    ).grid.buses.voltage
    expected = pypower(loads=[(3, (30 + 10j) * abs(voltage[2]))], v2=abs(voltage[1]))
    assert abs(voltage[3]) == pytest.approx(1) and voltage == pytest.approx(expected, abs=1e-6)


def test_a_stored_solution_is_kept_and_gives_a_dc_link_its_power():
    stored = pypower(loads=[(3, -35 + 20j), (1, 36 + 9j)], v2=1.01)
    buses = {
        f"bus_{k}": {"vm": round(abs(v), 6), "va": round(np.degrees(np.angle(v)), 5)}
        for k, v in enumerate(stored.tolist())
    }
    buses = {key: {name: float(x) for name, x in values.items()} for key, values in buses.items()}
    base = solved(network(**buses, twotermdc=[{"mdc": 1, "setvl": 50, "vschd": 250, "ipr": 1, "ipi": 3}]))
    assert base.grid.buses.voltage == pytest.approx(stored, abs=1e-5) and "file's own" in base.case.start
    assert base.grid.plants.power[1] == pytest.approx(35 - 20j, abs=0.01) and base.grid.load_mw.sum() == 180
    assert any("two-terminal DC" in finding.text for finding in base.case.findings)


def test_dead_buses_count_in_no_total():
    added = {
        "bus": [{"ibus": 8, "ide": 4}, {"ibus": 9}],
        "load": [{"ibus": 8, "pl": 70}, {"ibus": 9, "pl": 5}],
    }
    base = solved(network(**added, acline=[{"ibus": 3, "jbus": 8, "xpu": 0.1}]))
    assert base.grid.load_mw.sum() == 180 and base.grid.buses.voltage[:4] == pytest.approx(
        pypower(), abs=1e-6
    )
    assert any("bus 9" in finding.text for finding in base.case.findings)


def test_a_units_own_step_up_leaves_the_grid_as_it_is_and_the_unit_under_its_name():
    Path("a.rawx").write_text(
        rawx_text(network(generator_1={"xt": 0.2, "gtap": 1.05, "mbase": 200, "machid": "G"}))
    )
    Path("a.dyr").write_text("1 'GENCLS' 1 4 1 /\n2 'GENCLS' 'g' 4 1 /")
    system = andes_island.load_case("a.rawx", "a.dyr")
    assert system.PFlow.run()
    voltage = system.Bus.v.v * np.exp(1j * system.Bus.a.v)
    assert voltage[:4] == pytest.approx(pypower(), abs=1e-6) and system.GENCLS.bus.v == [1, 5]
    assert (voltage[4] * (voltage[1] / 1.05).conjugate()).imag / 0.1 == pytest.approx(0.9)
    system.Island.config.references = "bus 1, bus 2"
    assert system.Island.plan().references == [1, 5]


def test_a_record_that_cannot_be_simulated_undermines_the_verdict():
    case = solved(
        network(gne=["'X','MODEL',1,3,2,0,0", "1,1,3", "0, 0"], indmach=[{"ibus": 4, "pset": 5, "xm": 3}])
    ).case
    assert [finding.undermines for finding in case.findings if "GNE" in finding.text] == [True]
    assert {"GNE device", "induction machine"} <= {entry.kind for entry in case.inventory}
