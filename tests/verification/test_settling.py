"""Stable means settled."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from andes_island.domain.action_set import ActionSet
from andes_island.domain.events import Fault, Switch
from andes_island.domain.settings import Settings
from andes_island.planning.base_case import BaseCase
from andes_island.simulation.assembly.case_files import load, locate
from andes_island.simulation.controller import Controller
from andes_island.verification.monitors.settling import Settling, Summary
from andes_island.verification.monitors.traces import Part

from .. import chain


def doubt(grid, until, swing=lambda t: 0 * t, hertz=lambda t: 60 + 0 * t, sag=lambda t: 0 * t):
    summaries, island = [], grid.machine_islands
    for t in np.split(np.arange(1, 30 * until + 1) / 30, until):
        angles, voltage = (
            np.outer(swing(t) * np.sin(5 * t), [1, -1, 0, 0]),
            np.abs(grid.buses.voltage) - sag(t)[:, None],
        )
        part = Part(
            island, island, t, angles, None, voltage, hertz(t)[:, None], np.ptp(angles, axis=1)[:, None]
        )
        summaries.append(Summary.of(part, len(summaries), voltage, grid))
    return Settling(grid, Settings(), summaries, 0.0, until).doubt() or "settled"


@pytest.mark.parametrize(
    ("until", "signals", "words"),
    [
        (10, {}, "settled"),
        (10, {"swing": lambda t: 5 * np.exp(-t / 9)}, "still moving"),
        (60, {"swing": lambda t: 5 * np.exp(-t / 90)}, "settled"),
        (60, {"swing": lambda t: np.exp(t / 90)}, "still growing"),
        (60, {"hertz": lambda t: 60 - t / 150}, "frequency of island 1 is still heading"),
        (60, {"hertz": lambda t: 59.4 + 0.6 * np.exp(-t / 20)}, "settled"),
        (60, {"sag": lambda t: t / 1000}, "voltage at bus"),
    ],
)
def test_what_counts_as_settled(base_of, until, signals, words):
    assert words in doubt(base_of("kundur_full").grid, until, **signals)


def test_a_plan_that_is_only_slow_to_fail_is_unstable(base_of):
    base = base_of("kundur_full")
    scenario = base.scenario(
        Settings(horizon=0.5, f_end_max=60.25), [Fault(0.1, 7, 0.12, 1.0), Switch(0.12, "Line", "Line_4")]
    )
    ties = frozenset(base.grid.branches.idx.index(f"Line_{k}") for k in (5, 6))
    actions, verifier = ActionSet(ties).actions(scenario.grid, scenario.action_time), base.verifier(scenario)
    assert verifier.run(actions, settle=False).verdict == "stable"
    verdict = verifier.run(actions).verdict
    assert verdict == "unstable" and "past the horizon" in verdict.reason


class Timer(Controller):
    """It runs for 300 s. If it `flickers`, it is another each time that it is asked."""

    def __init__(self, flickers):
        self._names = itertools.cycle("AB" if flickers else "A")

    def start(self, first):
        return 0.0

    def scan(self, state, stretch):
        return stretch.samples.t[-1]

    def waiting_for(self, state):
        return f"timer {next(self._names)}" if state < 300 else None


@pytest.mark.parametrize("flickers", [True, False])
def test_a_swing_that_never_dies_is_followed_only_for_a_timer_that_runs_on(flickers):
    raw, dyr = chain.files()
    Path(dyr).write_text("1 'GENCLS' 1 5 0 /\n4 'GENCLS' 1 5 0 /\n")
    base = BaseCase(load(locate(raw), locate(dyr)))
    scenario = base.scenario(Settings(fault="1@0.1:0.15:0.002", f_max=70, f_end_max=70))
    run = base.verifier(scenario).run([], watchers=[Timer(flickers)])
    assert ("keeps swinging" in run.verdict.reason) == (run.final.t < 300) == flickers
