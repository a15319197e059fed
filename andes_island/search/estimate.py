"""Static estimates of what a topology does to each island. They rank and size plans, and judge none.

Powers are in MW and Mvar. Three linear models are used, each about the state before the disturbance:

    frequency   the governors' droop and limits, and the inertia (`Estimate.response`)
    voltage     ``(B + Y) dV = dQ``, with the branches' susceptances B and an admittance Y at each exciter
    flows       a DC power flow, ``B dtheta = dP``
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import SuperLU

from ..coherency.swing import heading
from ..domain.action_set import ActionSet
from ..domain.grid import Grid, factorise, terminal_power
from ..domain.scenario import PostFaultProblem
from ..domain.types import Array
from ..verification.monitors.end_state import voltage_limits
from ..verification.monitors.settling import SPAN
from . import tuning


def disrupted(grid: Grid, topology: ActionSet) -> float:
    """The MW on the lines that are opened, as a share of the load."""
    return float(np.abs(grid.branches.flow.real[list(topology.open)]).sum() / max(grid.load_mw.sum(), 1))


class Estimate:
    """`topology` opens and trips. `foreseen` are the units that relays are expected to trip as well."""

    def __init__(
        self, problem: PostFaultProblem, topology: ActionSet, foreseen: ActionSet | None = None
    ) -> None:
        self.problem, self.topology, self.foreseen = problem, topology, foreseen or ActionSet()
        self.planned_grid = topology.applied_to(problem.grid)
        self.grid = self.foreseen.applied_to(self.planned_grid)

    @cached_property
    def signatures(self) -> list[int]:
        """For each island. It is equal in topologies that have that island, whatever else they do."""
        grid = self.planned_grid
        first = [(self.grid.islands == k).argmax() for k in range(self.grid.island_count)]
        owners = np.r_[np.arange(grid.size), grid.branches.bus1, grid.machines.bus]
        in_use = np.r_[np.ones(grid.size, bool), grid.branches.online, grid.machines.online]
        return [hash((in_use & (grid.components[owners] == grid.components[bus])).tobytes()) for bus in first]

    @cached_property
    def mismatch(self) -> Array:
        """Complex power left over at each bus if every closed branch kept its pre-disturbance flow."""
        grid, first = self.grid, self.problem.intact.branches
        lines = replace(grid.branches, admittance=first.admittance) if grid.regulators.taps else grid.branches
        sent = terminal_power(lines, grid.buses.voltage) * grid.base_mva
        sent[~lines.switchable] = np.outer(first.flow[~lines.switchable], [1, -1])
        outflow = np.zeros(grid.size, complex)
        np.add.at(outflow, np.c_[lines.bus1, lines.bus2], sent)
        return (
            np.bincount(grid.machines.bus, grid.machines.moved * grid.machines.online, grid.size)
            - grid.buses.demand
            - outflow
        )

    @cached_property
    def surplus(self) -> Array:
        """MW of each island at the instant of the split. An ideal source takes up any amount."""
        grid = self.grid
        surplus = grid.island_totals(self.mismatch.real)
        return np.where(grid.per_island(grid.plants, grid.plants.slack) > 0, 0, surplus)

    def output(self, deviation: float) -> Array:
        """What each governor settles at, at a speed deviation in pu."""
        machines = self.grid.machines
        return np.clip(
            machines.power.real + machines.moved - machines.gain * deviation, machines.p_min, machines.p_max
        )

    def response(self, island: int, deviation: float, seconds: float | None = None) -> float:
        """MW that the island's machines add if they end at a speed deviation ``dw`` (pu) after T `seconds`.

        ``sum of clip(P - K dw) - P - (D + 2 E / T) dw``, with K and D in MW/pu and E in MW s.
        By default T is the time for which a run is followed.
        """
        machines = self.grid.machines
        passive = machines.damping + 2 * machines.inertia / (
            seconds or max(self.problem.settings.horizon, SPAN)
        )
        added = self.output(deviation) - self.output(0) - passive * deviation
        return float(added[self.grid.members(island)].sum())

    @cached_property
    def exciter_admittance(self) -> Array:
        """Y of each machine. One whose field is limited holds its voltage as poorly as a fixed field."""
        machines = self.grid.machines
        stiffness = np.ones(len(machines))
        stiffness[list(self.grid.regulators.exciters)] = tuning.EXCITER_STIFFNESS
        stiffness[[each.machine for each in self.grid.regulators.limiters if each.acting]] **= -1
        return machines.online * stiffness / machines.reactance

    @cached_property
    def holding(self) -> Array:
        """Y at each bus. A plant with no model holds its voltage exactly."""
        grid = self.grid
        grounding = np.bincount(grid.machines.bus, self.exciter_admittance, grid.size) + 1e-3
        grounding[grid.plants.bus[grid.plants.online & grid.plants.of_model("PV", "Slack")]] += 1e3
        return grounding

    @cached_property
    def _network(self) -> SuperLU:
        return factorise(self.grid.laplacian(self.grid.branches.susceptance, self.holding))

    @cached_property
    def _dc_network(self) -> SuperLU:
        return factorise(self.grid.laplacian(self.grid.branches.susceptance, np.full(self.grid.size, 1e-7)))

    def voltage_sensitivity(self, injection: Array) -> Array:
        """The voltage changes that reactive injections (pu) cause, with exciters holding on."""
        return self._network.solve(injection)

    @cached_property
    def pick_up(self) -> Array:
        """Each bus's share of an imbalance of its island: by the governors' gains, and else by inertia."""
        grid, machines = self.grid, self.grid.machines
        weight = (machines.gain + machines.damping + 1e-3 * machines.inertia) * machines.online
        at_bus = np.bincount(machines.bus, weight, grid.size) + 1e-12
        return at_bus / np.bincount(grid.components, at_bus)[grid.components]

    def flow_of(self, injection: Array) -> Array:
        """The MW that those injections send through each branch."""
        grid, lines = self.grid, self.grid.branches
        balanced = injection - self.pick_up * np.bincount(grid.components, injection)[grid.components]
        angle = self._dc_network.solve(balanced * (grid.islands >= 0))
        return lines.susceptance * (angle[lines.bus1] - angle[lines.bus2])

    def flow_sensitivity(self, weight: Array) -> Array:
        """Of ``weight @ flow_of(injection)``, to the injection at each bus."""
        grid, lines = self.grid, self.grid.branches
        sent = weight * lines.susceptance
        row = self._dc_network.solve(
            np.bincount(lines.bus1, sent, grid.size) - np.bincount(lines.bus2, sent, grid.size)
        )
        return (row - np.bincount(grid.components, row * self.pick_up)[grid.components]) * (grid.islands >= 0)

    @cached_property
    def flow(self) -> Array:
        """The MW on each branch once the governors have settled."""
        grid, lines = self.grid, self.grid.branches
        before = self.problem.intact.branches.flow.real * lines.online * (grid.islands[lines.bus1] >= 0)
        return before + self.flow_of(self.mismatch.real)

    def risk(self, shed: Array) -> float:
        """Beside the flow `disrupted`: 0 for a plan that disturbs nothing, and 1 for one unlikely to hold.

        `shed` is the complex power that it sheds at each bus.
        """
        grid = self.grid
        inertia = np.maximum(grid.per_island(grid.machines, grid.machines.inertia), 1e-9)
        rocof = np.abs(self.surplus + grid.island_totals(shed.real)) * grid.hertz / (2 * inertia)
        lowest, highest = voltage_limits(grid, self.problem.settings)
        injected = (self.mismatch + shed).imag / grid.base_mva * (grid.islands >= 0)
        voltage = np.abs(grid.buses.voltage) + self.voltage_sensitivity(injected)
        outside = np.maximum(lowest - voltage, voltage - highest).max(initial=0)
        by_frequency, by_voltage = rocof.max(initial=0) / tuning.RISKY_ROCOF, outside / tuning.RISKY_VOLTAGE
        return float(min(by_frequency, 1) + min(by_voltage, 1))

    def lateness(self, swing: Array, speed: Array) -> float:
        """A risk, from the machines' `swing` and `speed` at the moment when the plan acts.

        No action is in time for an island whose frequency is beyond a limit, or whose machines are parting.
        """
        grid, settings = self.grid, self.problem.settings
        angle = heading(swing, speed, grid.hertz)
        lowest, highest = settings.passing_limits(grid.hertz) if not settings.protection else (0, np.inf)
        running = np.flatnonzero(grid.machine_islands >= 0)
        island, inertia = grid.machine_islands[running], grid.machines.inertia[running]
        momentum, total = np.bincount(island, inertia * speed[running]), np.bincount(island, inertia)
        hertz = grid.hertz * momentum[island] / total[island]
        if not ((lowest <= hertz) & (hertz <= highest)).all():
            return np.inf
        hindmost = np.full(grid.island_count, np.inf)
        np.minimum.at(hindmost, island, angle[running])
        return max(2 * ((angle[running] - hindmost[island]).max(initial=0) / settings.angle_limit - 1), 0.0)
