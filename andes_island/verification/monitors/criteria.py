"""Follows each island through a simulation and judges it."""

from dataclasses import dataclass

import numpy as np

from ...domain.grid import Grid, parents, terminal_power
from ...domain.settings import Criteria
from ...domain.types import Array
from ...simulation.simulation import Samples
from ..verdict import Violation

_ROCOF_WINDOW = 0.5


@dataclass(frozen=True, eq=False)
class Traces:
    """One row for each time step. Island columns follow `Grid.islands`; NaN where there is no value."""

    t: Array
    frequency: Array  # of the centre of inertia, Hz
    spread: Array  # largest move of an angle difference, degrees
    v_low: Array  # at served loads, pu
    v_high: Array
    swing: Array  # of each machine from its pre-disturbance angle, degrees
    speed: Array  # of each machine, pu

    def motion_at(self, t: float) -> tuple[Array, Array]:
        """`swing` and `speed` at that time, or at the end if that comes first."""
        row, share = divmod(np.interp(t, self.t, np.arange(len(self.t))), 1)
        rows = [int(row), min(int(row) + 1, len(self.t) - 1)]
        return [1 - share, share] @ self.swing[rows], [1 - share, share] @ self.speed[rows]


class IslandMonitor:
    """Islands and their machines are those of `grid`, the state after every action, at all times."""

    def __init__(
        self,
        grid: Grid,
        criteria: Criteria,
        initial: Samples,
        start: float,
        relays_guard_frequency: bool = False,
    ) -> None:
        self._criteria, self._initial, self._start = criteria, initial, start
        self._limits = criteria.frequency_limits(grid.hertz)
        if relays_guard_frequency:
            self._limits = (-np.inf, np.inf, *self._limits[2:])
        self._parts: list[tuple[Array, ...]] = []
        self.slipped_at, self.off_frequency = np.inf, False
        self._group(grid)

    @property
    def slipped(self) -> bool:
        return self.slipped_at < np.inf

    def _group(self, grid: Grid) -> None:
        self._grid, loads, numbers = grid, grid.loads, range(grid.island_count)
        self._members = [grid.members(k) for k in numbers]
        self._served = [np.unique(loads.bus[loads.served & (grid.islands[loads.bus] == k)]) for k in numbers]
        self._weights = [(inertia := grid.machines.inertia[m]) / inertia.sum() for m in self._members]

    def regroup(self, grid: Grid) -> None:
        """Relays have made `grid` of the monitor's. Past voltages stay those of the island that was."""
        before = self._grid
        self._group(grid)
        if (
            not np.array_equal(grid.machine_islands, before.machine_islands)
            or grid.island_count != before.island_count
        ):
            past, was = self.traces(), parents(grid, before)
            self.slipped_at, self.off_frequency = np.inf, False
            frequency, spread, _ = self._motion(past.t, past.swing, past.speed)
            self._parts = [
                (past.t, frequency, spread, past.v_low[:, was], past.v_high[:, was], past.swing, past.speed)
            ]

    def feed(self, samples: Samples) -> tuple[Array, Array, Array]:
        """Take in more steps. Gives the islands' frequency and spread, and each machine's swing in its
        island.
        """
        swing = np.degrees(samples.angle - self._initial.angle[0])
        frequency, spread, relative = self._motion(samples.t, swing, samples.speed)
        low, high = np.full((2, len(samples.t), len(self._members)), np.nan)
        for k, served in enumerate(self._served):
            if len(served):
                voltage = samples.voltage[:, served]
                low[:, k], high[:, k] = voltage.min(axis=1), voltage.max(axis=1)
        self._parts.append((samples.t, frequency, spread, low, high, swing, samples.speed))
        return frequency, spread, relative

    def _motion(self, t: Array, swing: Array, speed: Array) -> tuple[Array, Array, Array]:
        """The centre of inertia is ``sum(H w) / sum(H)`` over an island's machines."""
        frequency, spread = np.full((2, len(t), len(self._members)), np.nan)
        relative = np.zeros_like(swing)
        for k, (members, weights) in enumerate(zip(self._members, self._weights, strict=True)):
            if len(members):
                theirs = swing[:, members]
                frequency[:, k] = speed[:, members] @ weights * self._grid.hertz
                spread[:, k] = theirs.max(axis=1) - theirs.min(axis=1)
                relative[:, members] = theirs - (theirs @ weights)[:, None]
        judged = frequency[t >= self._start]
        self.slipped_at = t[(spread > self._criteria.angle_limit).any(axis=1)].min(initial=self.slipped_at)
        self.off_frequency |= bool(((judged < self._limits[0]) | (judged > self._limits[1])).any())
        return frequency, spread, relative

    def traces(self) -> Traces:
        return Traces(*map(np.concatenate, zip(*self._parts, strict=True)))

    def violations_on_the_way(self, traces: Traces) -> list[Violation]:
        found = []
        after = traces.t >= self._start
        for k, members in enumerate(self._members):
            over = np.flatnonzero(traces.spread[:, k] > self._criteria.angle_limit)
            if len(over):
                swing, idx = traces.swing[over[0], members], self._grid.machines.name
                pair = f"{idx[members[swing.argmax()]]} against {idx[members[swing.argmin()]]}"
                t, limit, peak = (
                    float(traces.t[over[0]]),
                    self._criteria.angle_limit,
                    traces.spread[:, k].argmax(),
                )
                worst, at = float(traces.spread[peak, k]), float(traces.t[peak])
                found.append(Violation(k + 1, "synchronism", t, worst, limit, pair, at))
            frequency = traces.frequency[after, k]
            for limit, sign in zip(self._limits[:2], (-1, 1), strict=True):
                outside = np.flatnonzero(sign * (frequency - limit) > 0)
                if len(outside):
                    peak = (sign * frequency).argmax()
                    t, at = traces.t[after][[outside[0], peak]].tolist()
                    found.append(Violation(k + 1, "frequency", t, float(frequency[peak]), limit, "", at))
        return sorted(found, key=lambda violation: violation.t)

    def violations_at_the_end(self, traces: Traces, final: Grid, voltage: Array) -> list[Violation]:
        """`final` is the monitor's grid after any relay has acted; `voltage` is the last, in magnitude."""
        t, found = float(traces.t[-1]), []
        lowest, highest = voltage_limits(final, self._criteria)
        excess = np.maximum(lowest - voltage, voltage - highest)
        for k, frequency in enumerate(traces.frequency[-1].tolist()):
            allowed = float(np.clip(frequency, *self._limits[2:]))
            if abs(frequency - allowed) > 0:
                found.append(Violation(k + 1, "final frequency", t, frequency, allowed))
            buses = np.flatnonzero((final.islands == k) & (excess > 0))
            if len(buses):
                bus = buses[excess[buses].argmax()]
                allowed = float(np.clip(voltage[bus], lowest[bus], highest[bus]))
                found.append(
                    Violation(
                        k + 1, "voltage", t, float(voltage[bus]), allowed, f"bus {final.buses.idx[bus]}"
                    )
                )
        return found

    def optional_violations(self, islands: list[dict[str, float | None]], t: float) -> list[Violation]:
        """Of the limits on the `measures`, which apply only where the user sets them."""
        criteria = self._criteria
        limits = (
            ("rocof", criteria.rocof_max, 1),
            ("loading", criteria.loading_max, 1),
            ("damping", criteria.damping_min, -1),
        )
        return [
            Violation(k + 1, name, t, measured, limit)
            for k, measures in enumerate(islands)
            for name, limit, sign in limits
            if limit is not None
            and (measured := measures[name]) is not None
            and sign * (measured - limit) > 0
        ]

    def measures(self, traces: Traces, voltage: Array) -> list[dict[str, float | None]]:
        """What is reported for each island."""
        grid, after = self._grid, traces.t >= min(self._start, traces.t[-1])
        t, lines = traces.t[after], grid.branches
        rated = np.flatnonzero(lines.online & (lines.rating > 0))
        loading = (
            np.abs(terminal_power(lines, voltage)[rated]).max(axis=1) * grid.base_mva / lines.rating[rated]
        )
        window = t[t >= t[0] + _ROCOF_WINDOW]
        found = []
        for k, members in enumerate(self._members):
            frequency = traces.frequency[after, k]
            change = np.interp(window, t, frequency) - np.interp(window - _ROCOF_WINDOW, t, frequency)
            slip = traces.speed[after][:, members] - frequency[:, None] / grid.hertz
            values = {
                "angle_spread": traces.spread[:, k].max(),
                "f_min": frequency.min(),
                "f_max": frequency.max(),
                "f_end": frequency[-1],
                "v_min_end": traces.v_low[-1, k],
                "v_max_end": traces.v_high[-1, k],
                "rocof": max(np.abs(change) / _ROCOF_WINDOW, default=np.nan),
                "loading": max(loading[grid.islands[lines.bus1[rated]] == k], default=np.nan),
                "damping": damping_ratio(t, slip, grid.machines.inertia[members]),
            }
            found.append({name: float(x) if np.isfinite(x) else None for name, x in values.items()})
        return found


def voltage_limits(grid: Grid, criteria: Criteria) -> tuple[Array, Array]:
    """The range in which each bus must end. A bus with no served load is free."""
    before, served = np.abs(grid.buses.voltage), np.zeros(grid.size, bool)
    served[grid.loads.bus[grid.loads.served]] = True
    return (
        np.where(served, np.minimum(criteria.v_min, before - criteria.v_band), -np.inf),
        np.where(served, np.maximum(criteria.v_max, before + criteria.v_band), np.inf),
    )


def dead_loads(grid: Grid, before: Grid, criteria: Criteria, t: float) -> list[Violation]:
    """A violation if loads that `before` supplied are left with no source."""
    loads = grid.loads
    dead = loads.bus[loads.served & grid.dead_since(before)[loads.bus]]
    if not len(dead):
        return []
    where = f"bus {grid.buses.idx[dead[0]]} has no synchronous machine or grid-forming inverter"
    return [Violation(None, "voltage", t, 0.0, criteria.v_min, where)]


def damping_ratio(t: Array, slip: Array, inertia: Array) -> float:
    """From the decay of the peaks of the machine that swings most in the second half. NaN if none does.

    ``zeta = sigma / sqrt(sigma^2 + omega^2)``, for peaks that fall as ``exp(-sigma t)`` and lie ``pi /
    omega`` apart.
    """
    late = t >= (t[0] + t[-1]) / 2
    if slip.shape[1] < 2 or late.sum() < 5:
        return np.nan
    signal = slip[:, (slip[late].var(axis=0) * inertia).argmax()]
    slope = np.diff(signal)
    turns = np.flatnonzero(slope[:-1] * slope[1:] < 0) + 1
    turns = turns[t[turns] > t[0] + (t[-1] - t[0]) / 5]
    heights = np.abs(np.diff(signal[turns]))
    times = t[turns[1:]][heights > 1e-6]
    if len(times) < 3:
        return np.nan
    decay = -np.polyfit(times, np.log(heights[heights > 1e-6]), 1)[0]
    return float(decay / np.hypot(decay, np.pi / np.median(np.diff(times))))
