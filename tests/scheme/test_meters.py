"""Measured quantities against what the simulation knows."""

import numpy as np
import pytest

from andes_island.domain.settings import Settings
from andes_island.scheme.definition import Scheme
from andes_island.scheme.meter_log import MeterLog
from andes_island.scheme.meters import Meters
from andes_island.simulation.controller import Period, Stretch

from ..watching import watched_run


def load_angles(base, bus, **events):
    """As it is measured, and as the rotor at `bus` has it, at the same samples."""
    scenario, grid = base.scenario(Settings(case_events=False, horizon=1, **events)), base.grid
    at, meters = grid.buses.idx.index(bus), Meters(grid)
    (unit,) = np.flatnonzero(grid.machines.bus == at)
    meter = meters.load_angle(at, grid.machines.reactance[unit])
    log = MeterLog(meters, [meter], Scheme(), scenario.timeline)
    run, samples = watched_run(base, scenario, watchers=[log], settle=False, linger=0.3)
    measured = run.seen[0].values[:, 0]
    true = np.degrees(samples.angle[:, unit] - samples.phase[:, at])
    return measured, np.interp(np.arange(len(measured)) / 60, samples.t, true), run.verdict


def test_the_load_angle_of_a_classical_machine_is_its_rotors(base_of):
    measured, true, _ = load_angles(base_of("SMIB.xlsx"), 1, fault="3@0.105:0.205:0.004")
    assert np.ptp(true) > 10 and measured == pytest.approx(true, abs=0.1)


def test_a_fault_at_the_bus_itself_does_not_turn_the_load_angle_over(base_of):
    measured, true, _ = load_angles(base_of("SMIB.xlsx"), 1, fault="1@0.105:0.155:0.0001")
    assert measured == pytest.approx(true, abs=2)


@pytest.mark.parametrize(("clear", "slips"), [(0.305, False), (0.705, True)])
def test_a_slip_inside_the_machine_turns_the_load_angle_with_the_rotor(base_of, clear, slips):
    measured, true, verdict = load_angles(base_of("ieee14_full"), 1, fault=f"5@0.105:{clear}:0.002")
    assert bool(verdict.slip) == slips == (measured.max() > 180)
    assert abs(measured[-1] - true[-1]) < 90


def test_what_is_read_does_not_depend_on_how_the_steps_are_grouped(base_of):
    base = base_of("ieee14_full")
    scenario = base.scenario(Settings(case_events=False, horizon=1, fault="5@0.105:0.705:0.002"))
    meters, period = Meters(base.grid), Period(0.0, base.grid)
    wanted = [meters.load_angle(0, 0.6, lead=0.2), meters.angle(0, 1, 0.1), meters.frequency(2)]
    log = MeterLog(meters, wanted, Scheme(pmu=True), scenario.timeline)
    run, samples = watched_run(base, scenario, watchers=[log], settle=False, linger=0.5)
    assert len(run.seen[0].parts) > 3
    assert log.start(Stretch(period, samples)).values == pytest.approx(run.seen[0].values)


def test_load_angles_that_are_read_together_match_the_formula_for_each(base_of):
    """One of the branches at bus 2 opens."""
    base = base_of("ieee14_full")
    scenario = base.scenario(Settings(case_events=False, horizon=1, trip="2-4@0.105"))
    meters, lines, units = Meters(base.grid), scenario.grid.branches, {1: 0.3, 0: 0.6, 7: 0.2}
    wanted = [meters.load_angle(bus, reactance) for bus, reactance in units.items()]
    log = MeterLog(meters, wanted, Scheme(), scenario.timeline)
    run, samples = watched_run(base, scenario, watchers=[log], settle=False)
    voltage, current = samples.voltage[-1] * np.exp(1j * samples.phase[-1]), np.zeros(base.grid.size, complex)
    for i in np.flatnonzero(lines.online):
        ends = [lines.bus1[i], lines.bus2[i]]
        current[ends] += lines.admittance[i] @ voltage[ends]
    behind = [1 + 1j * reactance * current[bus] / voltage[bus] for bus, reactance in units.items()]
    assert run.seen[0].values[-1] == pytest.approx(np.angle(behind, deg=True), abs=0.02)
