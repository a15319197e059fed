"""By how much each lever raises a bus's voltage, near the state in which a run ended."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.types import Array
from ..verification.run import Run
from ..verification.verdict import COLLAPSE
from . import tuning
from .estimate import Estimate
from .levers import FREE
from .sensitivity import Sensitivity
from .sizing import Step


class Lifts:
    """`run` was made with `step` as it is sized."""

    def __init__(self, step: Step, run: Run) -> None:
        self._step, self._run = step, run

    def of(self, bus: int) -> tuple[Array, Array]:
        """The lift of each lever, and the bus's answer to a pu of Mvar at each bus."""
        by_mw, reach = self._as_simulated(bus) or self._as_estimated(bus)
        return self._of_levers(by_mw, reach), reach

    @cached_property
    def _sensitivity(self) -> Sensitivity | None:
        """A state on its way to a collapse would promise far too much of every lever."""
        criteria = {violation.criterion for violation in self._run.verdict.violations}
        if not self._run.finished or criteria & {"synchronism", COLLAPSE}:
            return None
        estimate = Estimate(replace(self._step.estimate.problem, grid=self._run.grid), ActionSet())
        try:
            return Sensitivity(estimate, self._run.phasors)
        except RuntimeError:  # singular
            return None

    def _as_simulated(self, bus: int) -> tuple[Array, Array] | None:
        """Beyond the nose of its curve, a voltage would seem to fall with more Mvar."""
        if not self._sensitivity:
            return None
        by_power, reach = self._sensitivity.of_bus(bus)
        return (by_power / self._run.grid.base_mva, reach.clip(min=0)) if reach[bus] > 0 else None

    def _as_estimated(self, bus: int) -> tuple[Array, Array]:
        """A MW that need not travel saves the Mvar ``2 x P`` in each branch on its way."""
        estimate, grid = self._step.estimate, self._step.estimate.grid
        reach, lines = estimate.voltage_sensitivity(1.0 * (np.arange(grid.size) == bus)), grid.branches
        at_ends = reach[lines.bus1] + reach[lines.bus2]
        losses = at_ends * self._step.flow / np.maximum(lines.susceptance, 1e-9) / grid.base_mva**2
        return -estimate.flow_sensitivity(losses), reach

    def _of_levers(self, by_mw: Array, reach: Array) -> Array:
        """A tap changer that aims lower, or is kept from the moves that it made, takes that off its loads."""
        estimate, levers, grid = self._step.estimate, self._step.levers, self._step.estimate.grid
        loads, taps, base = grid.loads, grid.regulators.taps, grid.base_mva
        by_load = by_mw[loads.bus] * grid.load_mw + reach[loads.bus] * loads.power.imag * loads.online / base
        at_bus = np.bincount(loads.bus, by_load, grid.size)
        behind = np.array(
            [by_load[each.device] if each.kind == "loads" else at_bus[each.band.bus] for each in taps]
        )
        moved = [
            (then.ratio - now.ratio) * np.sign(now.step)
            for now, then in zip(taps, self._run.grid.regulators.taps, strict=True)
        ]
        holding = np.ones(len(grid.machines))
        holding[[each.machine for each in self._run.grid.regulators.limiters if each.acting]] = 0
        lift = levers.vector(
            shed=np.divide(by_load, grid.load_mw, out=0 * by_load, where=grid.load_mw > 0),
            set_points=by_mw[grid.machines.bus] * grid.regulators.are_automatic,
            shunts=reach[grid.shunts.bus[[bank.shunt for bank in grid.regulators.shunts]]] / base,
            voltages=reach[grid.machines.bus] * estimate.exciter_admittance * holding,
            blocks=behind * moved,
            tap_bands=-behind,
        )
        size = np.abs(lift) * np.subtract(*levers.bounds[::-1])
        # Those too far away would only clutter the plan.
        for part in map(levers.part.get, ("set_points", *FREE)):
            lift[part] *= size[part] > tuning.RESOLUTION * size[part].max(initial=0)
        return lift
