"""Each fault that we work round, shown in stock ANDES and then cured."""

from pathlib import Path

import andes
import numpy as np
import pytest

import andes_island

ESDC1A = "1 'ESDC1A' 1 0.0 40.0 0.05 0.0 0.0 5.0 -5.0 1.0 0.4 0.08 1.0 0 2.3 0.1 3.1 0.33 /\n"


def test_esdc1a_initialises(raw, dyr):
    Path("a.raw").write_text(raw)
    Path("a.dyr").write_text(dyr.replace("1 'SEXS' 1 0.1 10.0 100.0 0.05 0.0 5.0 /\n", ESDC1A))
    stock = andes.load("a.raw", addfile="a.dyr", no_output=True)
    stock.PFlow.run()
    with pytest.raises((TypeError, ValueError, IndexError, AttributeError)):
        stock.TDS.init()
    assert andes_island.load_case("a.raw", "a.dyr").Island.run()


def test_nordic44_solves_once_its_lines_are_on_its_own_base():
    case = andes.get_case("nordic44/N44_BC.raw")
    assert not andes.load(case, no_output=True).PFlow.run()
    system = andes_island.load_case(case, "N44_BC.dyr")
    assert system.PFlow.run() and np.abs(system.Bus.v.v - system.Bus.v0.v).max() < 0.02
    assert set(system.GENROU.fn.v) == {50}


def test_a_machine_alone_on_its_bus_is_not_frozen():
    def final_speed(method):
        system = andes.load(andes.get_case("ieee39/ieee39_full.xlsx"), setup=False, no_output=True)
        for line, ends in zip(
            system.Line.idx.v, zip(system.Line.bus1.v, system.Line.bus2.v, strict=True), strict=True
        ):
            if 39 in ends:
                system.add("Toggle", model="Line", dev=line, t=0.1)
        system.setup()
        system.PFlow.run()
        system.TDS.config.update(tf=2, method=method, no_tqdm=1, criteria=0)
        system.TDS.run()
        return system.GENROU.omega.v[system.GENROU.bus.v.index(39)]

    # It has 173 MW to spare and must speed up.
    assert final_speed("trapezoid") == pytest.approx(1, abs=1e-4) and final_speed("robust") > 1.001


def test_freezing_a_tripped_machines_saturation_leaves_the_grid_as_in_stock_andes():
    def tripped(method):
        system = andes.load(andes.get_case("ieee39/ieee39_full.xlsx"), setup=False, no_output=True)
        system.add("Toggle", model="GENROU", dev="GENROU_3", t=0.1)
        system.setup()
        system.PFlow.run()
        system.TDS.config.update(tf=4, method=method, no_tqdm=1, criteria=0)
        assert system.TDS.run()
        return system

    stock, robust = tripped("trapezoid"), tripped("robust")
    assert abs(stock.GENROU.psi2.v[2]) < 0.05 < 0.5 < robust.GENROU.psi2.v[2]
    assert robust.Bus.v.v == pytest.approx(stock.Bus.v.v, abs=1e-4)
    running = stock.GENROU.ue.v == 1
    assert robust.GENROU.omega.v[running] == pytest.approx(stock.GENROU.omega.v[running], abs=1e-6)
