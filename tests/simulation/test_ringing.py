"""Bolted faults at machines whose flux is far quicker than a step, against steps that resolve it."""

import numpy as np
import pytest

import andes_island
from andes_island.domain.settings import Settings

from ..watching import watched_run


def faulted(base, bus, seconds, **more):
    settings = Settings(case_events=False, horizon=3, fault=f"{bus}@0.1:{0.1 + seconds:.3f}", **more)
    return watched_run(base, base.scenario(settings), settle=False)


@pytest.mark.parametrize(
    ("bus", "seconds", "slips"), [(37, 0.45, True), (37, 0.38, False), (33, 0.1, False), (39, 0.165, False)]
)
def test_the_usual_step_tells_a_slip_as_a_short_one_does(base_of, bus, seconds, slips):
    for step in (1 / 30, 1 / 480):
        run, _ = faulted(base_of("ieee39_full"), bus, seconds, step=step)
        assert bool(run.verdict.slip) == slips


def test_the_voltage_under_the_fault_is_that_of_short_steps(base_of):
    base = base_of("ieee39_full")
    usual, fine = (faulted(base, 39, 0.2, step=step)[1] for step in (1 / 30, 1 / 480))
    rows, far = (usual.t > 0.13) & (usual.t < 0.3), base.grid.buses.idx.index(1)
    expected = np.interp(usual.t[rows], fine.t, fine.voltage[:, far])
    assert rows.sum() >= 5 and usual.voltage[rows, far] == pytest.approx(expected, abs=0.005)


def test_a_fault_that_does_not_ring_keeps_its_steps(base_of):
    _, samples = faulted(base_of("ieee39_full"), 14, 0.2)
    assert samples.t[samples.t > 0.1][:2] == pytest.approx([0.1001, 0.1001 + 1 / 30])


def test_a_result_gives_the_channels_of_the_same_steps():
    system = andes_island.load_case("ieee39_full")
    system.Island.config.update(case_events=0, fault="39@0.1:0.265", margins=0, horizon=2)
    system.Island.verify("1-2,8-9")
    (phase,) = system.Island.result.channels(select=["phase bus 39"]).T.to_numpy()
    assert np.abs(np.diff(phase)).max() < 45
