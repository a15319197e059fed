"""What a failed simulation teaches about one step of a plan. Each failure becomes a need of its sizing.

Every answer comes in two strengths. The mild one uses what costs no load, and the strong one may shed.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.types import Array
from ..verification.monitors.end_state import violations_at_the_end, voltage_limits
from ..verification.run import Run
from ..verification.verdict import COLLAPSE, Verdict, Violation
from . import tuning
from .lifts import Lifts
from .sizing import VOLTAGE_MARGIN, Step, frequency_of, units_to_trip


def failed_islands(grid: Grid, run: Run) -> dict[int, Violation]:
    """The first violation in each island of `grid`, which relays may since have divided."""
    first: dict[int, Violation] = {}
    for violation in (each for each in run.verdict.violations if each.island):
        theirs = grid.machine_islands[run.grid.members((violation.island or 0) - 1)]
        if (theirs >= 0).any():
            first.setdefault(int(np.bincount(theirs[theirs >= 0]).argmax()), violation)
    return first


def still_to_go(t: Array, hertz: Array, start: float, steepest: float, passed: float) -> float:
    """Hz by which an excursion would have grown after its run ended, if it slows as evenly as it has.

    It began at `start` with the `steepest` rate, and `passed` its limit. From a rate r that falls by a each
    second, it goes on for r**2 / (2 a).
    """
    if passed >= t[-1]:
        return np.inf
    half = (t[-1] - passed) / 4  # of the last stretch, over which the rate is averaged
    rate = abs(hertz[-1] - np.interp(t[-1] - 2 * half, t, hertz)) / (2 * half)
    slowing = (steepest - rate) / (t[-1] - half - start)
    return float(max(rate - slowing * half, 0) ** 2 / (2 * slowing)) if slowing > 0 else np.inf


class Lessons:
    """`run` failed with `step` as it is sized. `pickup` is that of each branch's overload relay, in MVA."""

    def __init__(self, step: Step, run: Run, pickup: Array | None) -> None:
        self._failed, self._run, self._pickup = step, run, pickup
        self._levers, self._estimate, self._grid = step.levers, step.estimate, step.estimate.grid
        self._first, self._lifts = failed_islands(self._grid, run), Lifts(step, run)

    def resized(self, is_late: bool = False, is_urgent: bool = False) -> Iterator[Step]:
        """A step that `is_late` finds the grid nearly at rest, so it answers all that is out of limits there.

        When it `is_urgent`, a voltage is not left to the mild answer alone.
        """
        found = {(island, each.concerns): each for island, each in self._first.items()}
        found = (self._out_of_limits() if is_late else {}) | found
        answers = {"frequency": self._frequency, "rocof": self._frequency, "synchronism": self._slip}
        answers |= {"loading": self._loading, "voltage": self._voltage}
        stricken = [island for (island, _), each in found.items() if each.criterion == "voltage"]
        for strong in (False, True):
            step = self._failed
            for concern, answer in answers.items():
                for (island, _), violation in (item for item in found.items() if item[0][1] == concern):
                    step = answer(step, island, violation, strong)
            is_only_voltage = not strong and 0 < len(stricken) == len(found)
            if not (is_only_voltage and is_urgent):
                yield step
            if is_only_voltage:
                yield reduce(self._without_the_stricken, stricken, step)

    def _out_of_limits(self) -> dict[tuple[int, str], Violation]:
        run, traces = self._run, self._run.traces
        violations = violations_at_the_end(
            run.grid, self._estimate.problem.settings, float(traces.t[-1]), traces.frequency[-1], run.voltage
        )
        return {
            (island, each.concerns): each
            for each in violations
            for island in failed_islands(self._grid, replace(run, verdict=Verdict("unstable", "", (each,))))
        }

    def topologies(self) -> Iterator[tuple[ActionSet, float]]:
        """For an island that is off frequency: fewer units, or giving it up. With each, MW to make up."""
        done = self._estimate.topology
        for island, violation in self._first.items():
            if violation.concerns not in ("frequency", "rocof"):
                continue
            if not self._grid.per_island(self._grid.loads, self._grid.load_mw)[island]:
                yield done.tripping(self._grid.members(island).tolist()), 0.0
            elif (mw := self._missing_at_once(island, violation)) < 0:
                shed = self._levers.injection(self._failed.x * self._levers.vector(shed=1))
                units = units_to_trip(self._estimate, island, -mw - self._grid.island_totals(shed)[island])
                yield from [(done.tripping(units), 0.0)] * bool(units)
            if violation.criterion == "frequency" and (merged := self._merged(island)):
                yield merged, 0.0
                yield merged, float(self._grid.machines.power.real[self._grid.members(island)].sum())

    def _merged(self, island: int) -> ActionSet | None:
        """Its machines trip, and its buses join the neighbour with which they exchanged most."""
        problem, label, done = self._estimate.problem, self._grid.islands, self._estimate.topology
        lines = problem.grid.branches
        ends = {
            i: {label[lines.bus1[i]], label[lines.bus2[i]]} for i in done.open - problem.constraints.must_open
        }
        border = {i: max(pair - {island}) for i, pair in ends.items() if island in pair and len(pair) == 2}
        if not border:
            return None
        host = border[max(sorted(border), key=lambda i: abs(lines.flow[i].real))]
        closed = {i for i in border if border[i] == host}
        return replace(done, open=done.open - closed).tripping(self._grid.members(island).tolist())

    def _more_shedding(self, step: Step, island: int) -> float:
        """MW for a failure that does not show how much it needs. It doubles with each one."""
        load = self._grid.per_island(self._grid.loads, self._grid.load_mw)[island]
        return max(tuning.FIRST_SHEDDING * load, self._failed.shed_mw)

    def _slip(self, step: Step, island: int, violation: Violation, strong: bool) -> Step:
        """Load goes near the machines that fall behind, which eases the transfer that they depend on."""
        grid, (members, angle) = self._grid, self._run.swing_at(violation)
        lag = np.maximum(np.average(angle, weights=grid.machines.inertia[members]) - angle, 0)
        pull = np.bincount(grid.machines.bus[members], lag / grid.machines.reactance[members], grid.size)
        merit = self._estimate.voltage_sensitivity(pull)[grid.loads.bus] * (
            grid.islands[grid.loads.bus] == island
        )
        merit = (merit > 0) * (1 + merit / max(merit.max(initial=0), 1e-12)) / 2
        more = max(self._more_shedding(step, island), -self._estimate.surplus[island] / 2) * (1 + 2 * strong)
        effect = self._levers.vector(shed=merit)
        step = step.capped(self._failed.shed_mw + more)
        return step.needing(("slip", island), 1, effect, more, self._failed.x)

    def _imbalance(self, island: int, violation: Violation) -> float:
        """MW, as the island's steepest change of frequency shows it."""
        grid, rocof = self._grid, self._run.measures[(violation.island or 0) - 1].rocof
        energy = grid.machines.inertia[grid.members(island)].sum()
        return 2 * energy * rocof / grid.hertz if rocof else abs(float(self._estimate.surplus[island]))

    def _missing_at_once(self, island: int, violation: Violation) -> float:
        """MW that the island lacks; negative for a surplus. An excursion is about proportional to them."""
        hertz, curve = self._grid.hertz, self._run.traces.frequency[:, (violation.island or 0) - 1]
        t, (low, high, final_low, final_high) = self._run.traces.t, self._levers.aims
        if violation.criterion == "rocof":
            peak, allowed = (
                curve[np.nanargmax(np.abs(curve - hertz))] - hertz,
                violation.limit / violation.value,
            )
        else:
            peak = violation.value / hertz - 1
            aims = (final_low, final_high) if violation.criterion == "final frequency" else (low, high)
            if violation.t_value == t[-1]:
                rocof = self._run.measures[(violation.island or 0) - 1].rocof
                start = self._estimate.problem.action_time
                peak += np.sign(peak) * still_to_go(t, curve, start, rocof or 0.0, violation.t) / hertz
            allowed = aims[int(peak > 0)] / peak
        mw = self._imbalance(island, violation) * max(1 - allowed, 1 - tuning.AIM) / tuning.AIM
        if violation.criterion == "final frequency":  # slow governors give less than their droop promises
            mw = min(mw, abs(self._missing_in_the_end(island, violation)))
        return float(-np.sign(peak) * mw)

    def _missing_in_the_end(self, island: int, violation: Violation) -> float:
        deviation = violation.value / self._grid.hertz - 1
        aim = self._levers.aims[3 if deviation > 0 else 2]
        problem = self._estimate.problem
        seconds = max(violation.t - problem.action_time, problem.settings.horizon)
        return (
            self._estimate.response(island, deviation, seconds) - self._estimate.response(island, aim)
        ) / tuning.AIM

    def _frequency(self, step: Step, island: int, violation: Violation, strong: bool) -> Step:
        """Set points balance the island. They are slow, so only shedding counts against the excursion."""
        levers, x, mw = self._levers, self._failed.x, self._missing_at_once(island, violation)
        subject, side = frequency_of(self._estimate, island), 1 if mw > 0 else -1
        supply = side * levers.by_injection(1.0 * (self._grid.islands == island))
        if violation.criterion == "final frequency":
            if not strong:
                in_the_end = abs(self._missing_in_the_end(island, violation))
                return step.capped(np.inf).needing(subject, side, supply, in_the_end, x)
        elif (unbalanced := -side * self._estimate.surplus[island] - supply @ x) > tuning.SMALLEST_MW:
            step = step.capped(self._failed.shed_mw).needing(subject, side, supply, unbalanced, x)
            if not strong:
                return step
        return step.capped(np.inf).needing(subject, side, supply * levers.vector(shed=1), abs(mw), x)

    def _beyond_the_limits(self, island: int) -> tuple[Array, Array]:
        """By how much each bus of the island is too low, and too high."""
        lowest, highest = voltage_limits(self._run.grid, self._estimate.problem.settings)
        inside, voltage = self._grid.islands == island, self._run.voltage
        return np.where(inside, lowest - voltage, -np.inf), np.where(inside, voltage - highest, -np.inf)

    def _voltage(self, step: Step, island: int, violation: Violation, strong: bool) -> Step:
        """A need for the worst bus, and then for the worst that this is not expected to cure."""
        grid, x, side = self._grid, self._failed.x, 1 if violation.value < violation.limit else -1
        excess = self._beyond_the_limits(island)[side < 0] + VOLTAGE_MARGIN
        if violation.criterion == COLLAPSE or excess.max() <= 0:  # it shows the place, and not the amount
            change = np.where(
                self._run.grid.islands + 1 == violation.island,
                side * (np.abs(grid.buses.voltage) - self._run.voltage),
                -np.inf,
            )
            bus = change.argmax() if violation.bus is None else grid.buses.idx.index(violation.bus)
            excess = np.where(np.arange(grid.size) == bus, max(change[bus], tuning.SET_POINT_RANGE), 0)
        cap = self._failed.shed_mw + strong * self._more_shedding(step, island)
        step = step.capped(max(cap, 0 if step is self._failed else step.cap))
        while excess[bus := int(excess.argmax())] > 1e-9:
            lift, reach = self._lifts.of(bus)
            # The estimate has promised too much as often as this bus has been cured before.
            tries = 1 + strong + sum(need[:2] == (("voltage", bus), side) for need in step.needs)
            step = step.needing(("voltage", bus), side, side * lift, tries * excess[bus], x)
            excess = excess - excess[bus] * reach / reach[bus]
        other = self._beyond_the_limits(island)[side > 0] + VOLTAGE_MARGIN
        subject = "voltage", int(other.argmax())
        if (
            violation.criterion != COLLAPSE
            and other.max() > -np.inf
            and all(need.subject != subject for need in step.needs)
        ):
            # The cure must not push the other extreme over its limit.
            step = step.needing(subject, -side, -side * self._lifts.of(subject[1])[0], other.max(), x)
        return step

    def _without_the_stricken(self, step: Step, island: int) -> Step:
        """The loads whose voltage is out of limits go whole."""
        grid, levers = self._grid, self._levers
        stricken = (
            np.maximum(*self._beyond_the_limits(island))[grid.loads.bus] > 0
        ) & self._estimate.problem.may_shed
        effect = levers.vector(shed=stricken)
        rest = float(grid.load_mw @ stricken - effect @ self._failed.x)
        return step.capped(max(step.cap, self._failed.shed_mw) + rest).needing(
            ("load", island), 1, effect, rest, self._failed.x
        )

    def _loading(self, step: Step, island: int, violation: Violation, strong: bool) -> Step:
        """The branch that tripped must carry less, and so must all that are above their pickup."""
        estimate, lines, x = self._estimate, self._grid.branches, self._failed.x
        most: Array | float = estimate.problem.settings.loading_max or np.inf
        if self._pickup is not None:
            most = np.minimum(self._pickup / np.maximum(lines.rating, 1e-9), most)
        used = self._run.loading / most * (self._grid.islands[lines.bus1] == island)
        if violation.where in lines.name and used[tripped := lines.name.index(violation.where)] < 1:
            used[tripped] = 1 / tuning.AIM  # by its distance relay
        flow, aim = self._failed.flow, 1 - tuning.RESOLUTION * (1 + 3 * strong)
        for i in np.argsort(-used)[: min((used >= 1).sum(), 2 * tuning.PATIENCE)].tolist():
            relief = step.relief_of(i, np.sign(flow[i]))
            step = step.needing(("flow", i), 1, relief, abs(flow[i]) * (1 - aim / used[i]), x)
        return step.capped(np.inf)
