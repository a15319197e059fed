"""The cheapest actions that meet a plan's needs, by a linear programme in the `Levers` x:

    minimise    price . |x|  +  a high price for each shortfall s
    subject to  effect . x + s >= target        for each need
                sum of the MW shed <= a cap

The first needs come from the estimate: each island's balance, and the flows that relays would trip. Each
failure adds another (see `lessons`). The estimates are rough, so no need is absolute.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np

from ..domain.action_set import ActionSet
from ..domain.types import Array
from . import tuning
from .estimate import Estimate
from .levers import Levers

VOLTAGE_MARGIN = tuning.SET_POINT_RANGE * (1 - tuning.AIM)  # pu inside a limit, at which a plan aims


class Need(NamedTuple):
    """Needs about one `subject` with opposite `sides` pull against each other."""

    subject: tuple[str, int]
    side: int
    effect: Array
    target: float
    failed: Array | None = None  # the x at which a simulation showed it


@dataclass(frozen=True, eq=False)
class Step:
    """What a plan does at one time. `limits` are the MW that each branch may carry, where overloads trip."""

    levers: Levers
    needs: tuple[Need, ...] = ()
    cap: float = np.inf
    limits: Array | None = None
    uncapped: "Step | None" = None  # the same with a higher cap

    @classmethod
    def balancing(cls, estimate: Estimate, limits: Array | None = None) -> "Step":
        levers = Levers(estimate)
        return cls(levers, tuple(balance_needs(levers, estimate.surplus)), limits=limits)

    @property
    def estimate(self) -> Estimate:
        return self.levers.estimate

    @cached_property
    def x(self) -> Array:
        if self.uncapped and self.uncapped.shed_mw <= self.cap:
            return self.uncapped.x
        needs, x = list(self.needs), _solve(self.levers, self.needs, self.cap)
        while overloads := list(self._overloads(x, needs)):
            needs += overloads
            x = _solve(self.levers, needs, self.cap)
        while (coarse := _too_coarse(self.levers, x, needs)).any():
            needs = [_without(need, coarse) for need in needs]
            x = _solve(self.levers, needs, self.cap)
        if _count_only_totals(needs):
            x = _shared_by_room(self.levers, x)
        return self.levers.rounded(x)

    @cached_property
    def actions(self) -> ActionSet:
        return (
            self.levers.actions(self.x) if self.needs or self.limits is not None else self.estimate.topology
        )

    @property
    def shed_mw(self) -> float:
        return float(self.x[self.levers.part["shed"]].sum())

    @cached_property
    def flow(self) -> Array:
        """The MW on each branch, as estimated."""
        return self.estimate.flow + self.estimate.flow_of(self.levers.injection(self.x))

    def capped(self, mw: float) -> "Step":
        return replace(self, cap=mw, uncapped=self if mw <= self.cap else None)

    def _overloads(self, x: Array, known: Sequence[Need]) -> Iterator[Need]:
        """The worst of those that x leaves, while the programme is still small."""
        if self.limits is None or len(known) > tuning.PATIENCE**2:
            return
        estimate, subjects = self.estimate, {need.subject for need in known}
        flow = estimate.flow + estimate.flow_of(self.levers.injection(x))
        excess = np.abs(flow) - self.limits
        new = [i for i in np.flatnonzero(excess > tuning.SMALLEST_MW).tolist() if ("flow", i) not in subjects]
        for i in sorted(new, key=lambda i: -excess[i])[: 2 * tuning.PATIENCE]:
            effect = self.relief_of(i, np.sign(flow[i]))
            yield Need(("flow", i), 1, effect, float(effect @ x + excess[i]))

    def relief_of(self, branch: int, direction: float) -> Array:
        """The MW by which each lever lowers that flow."""
        weight = -direction * (np.arange(len(self.estimate.grid.branches)) == branch)
        return self.levers.by_injection(self.estimate.flow_sensitivity(weight))

    def needing(self, subject: tuple[str, int], side: int, effect: Array, more: float, seen: Array) -> "Step":
        """A simulation with the levers at `seen` has shown that it takes `more` of that effect.

        Where an earlier one erred to the other side, both needs move to the middle between the two. An
        estimate that erred so is dropped.
        """
        target, needs = float(effect @ seen + more), []
        for need in self.needs:
            if need.subject != subject or need.side == side:
                needs.append(need)
            elif need.failed is not None:
                middle = (need.failed + seen) / 2
                needs.append(need._replace(target=min(need.target, float(need.effect @ middle))))
                target = min(target, float(effect @ middle)) if effect @ middle > effect @ seen else target
        return replace(self, needs=(*needs, Need(subject, side, effect, target, seen)), uncapped=None)


def balance_needs(levers: Levers, surplus: Array) -> Iterator[Need]:
    """Each island ends near nominal frequency, by droop, headroom and inertia."""
    estimate, (_, _, low, high) = levers.estimate, levers.aims
    grid = estimate.grid
    for island in (k for k in range(grid.island_count) if len(grid.members(k))):
        supply, subject = levers.by_injection(1.0 * (grid.islands == island)), frequency_of(estimate, island)
        yield Need(subject, 1, supply, -surplus[island] - estimate.response(island, low))
        yield Need(subject, -1, -supply, surplus[island] + estimate.response(island, high))


def frequency_of(estimate: Estimate, island: int) -> tuple[str, int]:
    return "frequency", int(estimate.grid.members(island)[0])


def _solve(levers: Levers, needs: Sequence[Need], cap: float) -> Array:
    x = np.zeros(levers.size)
    if all(need.target <= 0 for need in needs):
        return x
    effects, targets = np.array([need.effect for need in needs]), np.array([need.target for need in needs])
    (lowest, highest), (lowering, raising), shed = levers.bounds, levers.prices, levers.vector(shed=1)
    # Each need is scaled to MW of the load or the unit that meets it best.
    scale = np.abs(effects[:, : levers.part["set_points"].stop]).max(axis=1, initial=1e-12)
    effects, targets = effects / scale[:, None], targets / scale
    up, down = (
        np.flatnonzero((sign * effects > 0).any(axis=0) & (room != 0))
        for sign, room in ((1, highest), (-1, lowest))
    )
    preferred, surcharge = _preferred_shedding(levers, needs)
    first = up[preferred[up] > 0]
    price = np.r_[raising[up] + surcharge * shed[up], raising[first]]
    up, most = np.r_[up, first], np.r_[(highest - preferred)[up], preferred[first]]
    shortfall = np.eye(len(needs))
    rows = np.c_[effects[:, up], -effects[:, down], shortfall], np.r_[-shed[up], 0 * shed[down], 0 * targets]
    answer = _cheapest(
        np.r_[price, lowering[down], np.full(len(needs), price.max(initial=1) / tuning.RESOLUTION)],
        np.r_[most, -lowest[down], targets + np.inf],
        np.vstack(rows),
        np.r_[targets, -min(cap, float(highest @ shed))],
    )
    np.add.at(x, up, answer[: len(up)])
    x[down] -= answer[len(up) : len(up) + len(down)]
    return x


def _cheapest(price: Array, most: Array, rows: Array, targets: Array) -> Array:
    """The x from 0 to `most` with ``rows x >= targets``. SciPy's way to HiGHS takes five times as long."""
    solver, (row, column) = highspy.Highs(), np.nonzero(rows)
    solver.silent()
    solver.setOptionValue("presolve", "off")
    solver.addVars(len(price), 0 * price, most)
    solver.changeColsCost(len(price), np.arange(len(price)), price)
    starts = np.searchsorted(row, np.arange(len(rows)))
    solver.addRows(len(rows), targets, targets + np.inf, len(row), starts, column, rows[row, column])
    solver.run()
    is_solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(solver.getSolution().col_value) if is_solved else 0 * price


def _too_coarse(levers: Levers, x: Array, needs: Sequence[Need]) -> Array:
    """The shunt banks whose next level would take a voltage far beyond its need, or against another."""
    coarse = np.zeros(levers.size, bool)
    if not x[levers.part["shunts"]].any():
        return coarse
    overshoot = (levers.rounded(x) - x) * levers.vector(shunts=1)
    for need in needs:
        room = max(need.effect @ x - need.target, 0) + VOLTAGE_MARGIN
        coarse |= (need.effect * overshoot < -room) | (need.effect * overshoot > tuning.RISKY_VOLTAGE)
    return coarse


def _without(need: Need, levers: Array) -> Need:
    return need._replace(effect=need.effect * ~levers)


def _preferred_shedding(levers: Levers, needs: Sequence[Need]) -> tuple[Array, float]:
    """The MW of each load that go first, and what any other MW costs more.

    Half of every load goes before the rest of any, which spares the voltages. Where places matter, the
    shedding stays as it was last simulated, since the estimates hold only near that.
    """
    most = levers.bounds[1] * levers.vector(shed=1)
    if _count_only_totals(needs):
        return most / 2, 1.0
    simulated = [need.failed for need in needs if need.failed is not None]
    return (np.minimum(simulated[-1], most) * (most > 0) if simulated else 0 * most), 2 * tuning.RESOLUTION


def _count_only_totals(needs: Sequence[Need]) -> bool:
    return all(need.subject[0] in ("frequency", "slip") for need in needs)


def _shared_by_room(levers: Levers, x: Array) -> Array:
    """Where only an island's total counts, all its units take part, as they then get there soonest."""
    grid, part, x = levers.estimate.grid, levers.part["set_points"], x.copy()
    for members in map(grid.members, range(grid.island_count)):
        if total := x[part][members].sum():
            room = levers.bounds[int(total > 0)][part][members]
            x[part][members] = total * room / room.sum()
    return x


def without_excess(estimate: Estimate) -> Estimate:
    """Trips units where an island has more than its governors can take back."""
    problem, levers, grid, units = estimate.problem, Levers(estimate), estimate.grid, list[int]()
    for island in range(grid.island_count):
        room = -levers.bounds[0][levers.part["set_points"]][grid.members(island)].sum()
        units += units_to_trip(
            estimate, island, estimate.surplus[island] + estimate.response(island, levers.aims[3]) - room
        )
    return Estimate(problem, estimate.topology.tripping(units), estimate.foreseen) if units else estimate


def units_to_trip(estimate: Estimate, island: int, mw: float) -> list[int]:
    """That give at least `mw`, and leave the island a machine and those that the user named."""
    problem, power, chosen = estimate.problem, estimate.grid.machines.power.real, list[int]()
    running = sorted(estimate.grid.members(island).tolist(), key=lambda i: power[i])
    spare = [
        i
        for i in running
        if power[i] > 0 and i not in {*problem.references, *problem.constraints.black_start}
    ]
    while mw > tuning.SMALLEST_MW and spare and len(chosen) < len(running) - 1:
        chosen.append(unit := next((i for i in spare if power[i] >= mw), spare[-1]))
        spare.remove(unit)
        mw -= power[unit]
    return chosen
