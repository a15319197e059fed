"""One simulation of a plan: following it, and judging it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..coherency.swing import heading
from ..domain.grid import Grid
from ..domain.plan import Action, as_events
from ..domain.settings import Settings
from ..domain.types import Array
from ..runtime.progress import Deadline
from ..simulation.simulation import NoAnswerError, Samples, Simulation
from .monitors import settling
from .monitors.criteria import IslandMonitor, Traces
from .monitors.ride_through import RideThroughMonitor
from .ufls import UflsStages
from .verdict import Verdict, Violation

# How long a run goes on once it has failed, in s, to show by how much and which machines part.
_AFTER_SLIP, AFTER_OTHER_FAILURE = 0.2, 1.0
_FEWEST_STEPS, _VALUES_BETWEEN_CHECKS = 8, 30_000
_BUS_STEPS_IN_A_LOOK = 700  # what one costs
_IMBALANCE = 0.01, 1.0  # share of an island's load, plus MW, that its devices may fail to account for


@dataclass(frozen=True, eq=False)
class Run:
    actions: list[Action]  # with those of relays
    grid: Grid  # after them
    verdict: Verdict
    traces: Traces
    measures: list[dict[str, float | None]]
    voltage: Array  # magnitude at each bus when the run ended
    finished: bool  # it reached the horizon
    protection: dict[str, tuple[float, str]] = field(
        default_factory=dict
    )  # most of an allowed time used, and where

    @property
    def planned(self) -> list[Action]:
        """The actions to give another run, in which relays act anew."""
        return [action for action in self.actions if action.cause not in ("relay", "stranded")]

    @property
    def held_on_the_way(self) -> bool:
        """Whatever the criteria for the end say."""
        return self.finished and all(found.t >= self.traces.t[-1] for found in self.verdict.violations)

    def swing_at(self, slip: Violation) -> tuple[Array, Array]:
        """The machines of the island that slipped, and where their angles (degrees) were heading then."""
        assert slip.island
        traces, members = self.traces, self.grid.members(slip.island - 1)
        row = np.searchsorted(traces.t, slip.t)
        return members, heading(traces.swing[row, members], traces.speed[row, members], self.grid.hertz)

    def parted_pairs(self) -> list[tuple[int, int]]:
        """The foremost and the hindmost machine of each island that lost synchronism."""
        swings = [self.swing_at(v) for v in self.verdict.violations if v.criterion == "synchronism"]
        return [(members[angle.argmax()], members[angle.argmin()]) for members, angle in swings]


@dataclass(eq=False)
class Course:
    """One run as it unfolds."""

    simulation: Simulation
    grid: Grid  # after all actions, those of relays as they come
    settings: Settings
    may_shed: Array
    actions: list[Action]
    deadline: Deadline
    watch: Callable[[Samples], object] | None
    linger: float
    give_up: float = np.inf
    failure: str | None = None  # of the solver

    def begin(
        self, lead_in: list[Samples], start: float, last_event: float, protection: RideThroughMonitor
    ) -> None:
        grid, settings = self.grid, self.settings
        self._monitor, self._protection, self._start = (
            IslandMonitor(grid, settings, lead_in[0], start),
            protection,
            start,
        )
        self._settling = settling.Settling(grid, settings, last_event)
        self._relays = UflsStages(settings.relays, grid, self.may_shed) if settings.relays else None
        for samples in lead_in:
            self._feed(samples)

    def _feed(self, samples: Samples) -> Array:
        frequency, spread, swing = self._monitor.feed(samples)
        self._settling.feed(samples.t, frequency, spread, samples.voltage, swing)
        self._protection.feed(samples, frequency)
        self._last = samples
        if self.watch:
            self.watch(samples)
        return frequency[-1]

    @property
    def _voltage(self) -> Array:
        return self._last.voltage[-1] * np.exp(1j * self._last.phase[-1])

    def _follow(self, end: float) -> None:
        simulation, monitor, relays = self.simulation, self._monitor, self._relays
        while not self.failure and simulation.t < min(end, self.give_up):
            self.deadline.check()
            steps = self._steps_to_next_look()
            try:
                samples = (
                    simulation.advance(min(end, relays.next_due()), 1)
                    if relays
                    else simulation.advance(end, steps)
                )
            except NoAnswerError as error:
                self.failure = str(error)
                return
            frequency = self._feed(samples)
            if relays and (shedding := relays.observe(simulation.t, frequency)):
                self.actions += shedding
                self.grid = relays.grid
                simulation.schedule(as_events(shedding))
            if monitor.slipped or monitor.off_frequency or self._protection.trips:
                longer = max(_AFTER_SLIP if monitor.slipped else AFTER_OTHER_FAILURE, self.linger)
                self.give_up = min(self.give_up, simulation.t + longer)

    def _steps_to_next_look(self) -> int:
        """Most failures come early, so the looks grow rarer; faster on a small grid, where they cost more."""
        size, elapsed = self.grid.size, self.simulation.t - self._start
        for_each_second = max(4, _BUS_STEPS_IN_A_LOOK / size) if self.give_up == np.inf else 0
        return int(max(min(for_each_second * elapsed, _VALUES_BETWEEN_CHECKS / size), _FEWEST_STEPS))

    def judged(self, end: float, known: list[Violation], final: bool = True) -> Run:
        """Go on until `end`. With `final`, the criteria for the end apply there."""
        self._follow(end)
        monitor, grid, magnitude = self._monitor, self.grid, np.abs(self._voltage)
        finished, traces = not self.failure and self.simulation.t >= end, monitor.traces()
        on_the_way = sorted(
            [*monitor.violations_on_the_way(traces), *self._protection.trips], key=lambda v: v.t
        )
        violations, measures = known + on_the_way, monitor.measures(traces, self._voltage)
        if finished:
            violations += monitor.violations_at_the_end(traces, grid, magnitude)
            violations += monitor.optional_violations(measures, end) if final else []
        if violations:
            verdict = Verdict("unstable", str(violations[0]), tuple(violations))
        elif not finished:
            verdict = Verdict("inconclusive", self.failure or "the simulation stopped early")
        elif not grid.island_count:
            verdict = Verdict("unstable", "no source is left: the whole grid is lost")
        elif unbalanced := self._unbalanced():
            verdict = Verdict("inconclusive", unbalanced)
        else:
            verdict = Verdict("stable", f"every island meets every criterion until {end:g} s")
        return Run(
            list(self.actions), grid, verdict, traces, measures, magnitude, finished, self._protection.nearest
        )

    def _unbalanced(self) -> str | None:
        """The last guard against power that enters or leaves by a device that we do not see."""
        grid = self.grid
        unaccounted = np.abs(self.simulation.live.unaccounted(grid, self._voltage))
        allowed = _IMBALANCE[0] * grid.per_island(grid.loads, grid.load_mw) + _IMBALANCE[1]
        k = int((unaccounted - allowed).argmax())
        if unaccounted[k] <= allowed[k]:
            return None
        return f"{unaccounted[k]:.0f} MW in island {k + 1} belong to no device that is known to be in service"

    def _timing(self, until: float) -> str | None:
        """What the run must wait for, however still the grid is."""
        if self.simulation.t < until:
            return "a stage of the scheme"
        return (
            self._protection.timing()
            or (self._relays and self._relays.timing())
            or ("a relay inside a model" if self.simulation.models_timing else None)
        )

    def settled(self, run: Run, last_event: float, until: float = 0.0) -> Run:
        """`run`, which held at its horizon, unless simulating on, at least `until` then, shows otherwise."""
        simulation, monitor, step = self.simulation, self._monitor, self.simulation.step
        bound = max(last_event + settling.BOUND, simulation.t + settling.SPAN)
        end = horizon = simulation.t
        while True:
            doubt, timer = self._settling.doubt(), self._timing(until)
            if not (end < last_event + settling.TIMER_BOUND if timer else doubt and end < bound):
                break
            span, simulation.step = (
                last_event + settling.SPAN,
                max(step, self._settling.long_step() if timer else 0),
            )
            self._follow(end := min(end + settling.STRIDE, span if end < span - 1e-6 else np.inf))
            bound = max(bound, end + settling.SPAN) if timer else bound
            if self.failure or monitor.slipped or monitor.off_frequency or self._protection.trips:
                break
            if end >= span - 1e-6 and monitor.violations_at_the_end(
                monitor.traces(), self.grid, np.abs(self._voltage)
            ):
                break
        doubt = f"{timer} is still running" if timer else doubt
        if end == horizon:
            return run
        longer = self.judged(end, [], final=False)
        if not longer.verdict:
            reason = f"simulated on past the horizon, {longer.verdict.reason}"
            return replace(longer, verdict=replace(longer.verdict, reason=reason))
        if doubt:
            return replace(
                longer, verdict=Verdict("inconclusive", f"it has not settled by {end:g} s: {doubt}")
            )
        verdict = Verdict("stable", f"{run.verdict.reason}, and has settled by {end:g} s")
        return replace(
            run, actions=longer.actions, grid=longer.grid, verdict=verdict, protection=longer.protection
        )
