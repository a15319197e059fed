"""One simulation of a plan as it unfolds: following it, and judging it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.events import Toggle
from ..domain.grid import Grid, loading_of
from ..domain.plan import Action, as_events, cost_of
from ..domain.settings import Settings
from ..domain.timeline import Timeline, stranded
from ..domain.types import Array
from ..protection.cascade import Cascade
from ..runtime.progress import Deadline
from ..simulation.failure import NoAnswerError
from ..simulation.simulation import Samples, Simulation
from .first_trip import as_violation
from .monitors import settling
from .monitors.criteria import IslandMonitor
from .monitors.ride_through import RideThroughMonitor
from .run import Run
from .ufls import UflsStages
from .verdict import Verdict, Violation

# How long a run goes on once it has failed, in s, to show by how much and which machines part.
_AFTER_SLIP, AFTER_OTHER_FAILURE = 0.2, 1.0
_FOR_RELAYS_TO_END_A_SLIP = 5.0  # s after the last trip
# The monitors look at the samples between two stretches of steps.
_FEWEST_STEPS = 8
_MOST_VALUES = 30_000  # steps times buses in a stretch
_COST_OF_A_LOOK = 700  # in steps times buses
_LEAST_GROWTH = 4  # steps by which a stretch grows for each second simulated
_UNACCOUNTED_SHARE, _UNACCOUNTED_MW = 0.01, 1.0  # of an island's load, that its devices may fail to balance

Enough = Callable[[Sequence[Action]], bool]  # whether a run may stop, given its actions and the relays' trips


@dataclass(frozen=True)
class Pursuit:
    """What is wanted of a run beside its verdict."""

    deadline: Deadline = field(default_factory=Deadline)
    watch: Callable[[Samples], object] | None = None  # is shown every sample
    linger: float = 0.0  # s for which a run that has failed goes on, for the sake of `watch`
    until: float = 0.0  # s before which it does not count as settled
    enough: Enough | None = None


class Course:
    """`grid` is the state after the `planned` actions. It follows the relays as they trip."""

    def __init__(
        self,
        simulation: Simulation,
        cascade: Cascade | None,
        timeline: Timeline,
        grid: Grid,
        settings: Settings,
        planned: Sequence[Action],
        pursuit: Pursuit,
    ) -> None:
        self._simulation, self._cascade, self._timeline = simulation, cascade, timeline
        self._grid, self._settings, self._planned, self._pursuit = grid, settings, list(planned), pursuit
        self._by_relays: list[Action] = []
        self._trips_seen = 0
        self._until_first_trip: Run | None = None
        self.give_up = np.inf  # s
        self.failure: str | None = None  # of the solver
        self._stopped: str | None = None

    def begin(
        self, lead_in: list[Samples], start: float, last_event: float, step: float, may_shed: Array
    ) -> None:
        """Frequency is judged from `start` on."""
        grid, settings = self._grid, self._settings
        self._start, self._last_event, self._t, self._usual_step = start, last_event, 0.0, step
        self._monitor = IslandMonitor(
            grid, settings, lead_in[0], start, relays_guard_frequency=bool(settings.protection)
        )
        self._ride_through = RideThroughMonitor(grid, settings, self._timeline.disturbance)
        self._settling = settling.Settling(grid, settings, last_event)
        self._ufls = UflsStages(settings.relays, grid, may_shed) if settings.relays else None
        for samples in lead_in:
            self._feed(samples)
        self._take_up_trips()

    def _feed(self, samples: Samples) -> Array:
        """Gives the islands' last frequencies."""
        frequency, spread, swing = self._monitor.feed(samples)
        self._settling.feed(samples.t, frequency, spread, samples.voltage, swing)
        self._ride_through.feed(samples, frequency)
        self._last, self._t = samples, float(samples.t[-1])
        if self._pursuit.watch:
            self._pursuit.watch(samples)
        return frequency[-1]

    @property
    def _voltage(self) -> Array:
        return self._last.voltage[-1] * np.exp(1j * self._last.phase[-1])

    @property
    def _over(self) -> bool:
        return bool(self.failure or self._stopped or self._t >= self.give_up or not self._grid.island_count)

    def _follow(self, end: float) -> None:
        driver = self._cascade or self._simulation
        while not self._over and self._t < end:
            self._pursuit.deadline.check()
            until, steps = (
                (min(end, self._ufls.next_due()), 1) if self._ufls else (end, self._steps_to_next_look())
            )
            try:
                frequency = self._feed(driver.advance(until, steps))
            except NoAnswerError as error:
                self.failure = str(error)
                return
            if self._ufls and (shedding := self._ufls.observe(self._t, frequency)):
                self._by_relays += shedding
                self._grid = self._ufls.grid
                driver.schedule(as_events(shedding))
                self._simulation.step = self._usual_step
            self._take_up_trips()
            self.give_up = min(self.give_up, self._time_to_give_up())

    def _time_to_give_up(self) -> float:
        monitor, linger = self._monitor, self._pursuit.linger
        if monitor.off_frequency or self._ride_through.trips:
            return self._t + max(_AFTER_SLIP if monitor.slipped else AFTER_OTHER_FAILURE, linger)
        if not monitor.slipped:
            return np.inf
        if self._cascade:
            waited = self._t - max(self._last_event, monitor.slipped_at) >= _FOR_RELAYS_TO_END_A_SLIP
            return self._t if waited else np.inf
        return self._t + max(_AFTER_SLIP, linger)

    def _steps_to_next_look(self) -> int:
        """Most failures come early, so the looks grow rarer; faster on a small grid, where they cost more."""
        size, elapsed = self._grid.size, self._t - (self._last_event if self._trips_seen else self._start)
        growth = max(_LEAST_GROWTH, _COST_OF_A_LOOK / size) if self.give_up == np.inf else 0
        return int(max(min(growth * elapsed, _MOST_VALUES / size), _FEWEST_STEPS))

    def _take_up_trips(self) -> None:
        trips = self._cascade.state.trips[self._trips_seen :] if self._cascade else ()
        if not trips:
            return
        if not self._trips_seen:
            self._until_first_trip = self._as_failure(trips[0])
        self._trips_seen += len(trips)
        self._by_relays += trips
        before, self._last_event = self._grid, max(self._last_event, trips[-1].t)
        self._grid = grid = ActionSet.of(trips, before).applied_to(before)
        self._monitor.regroup(grid)
        self._ride_through.regroup(grid)
        self._settling = settling.Settling(grid, self._settings, self._last_event, self._t)
        if self._ufls:
            self._ufls.regroup(grid)
        if self._pursuit.enough and self._pursuit.enough(self._actions()):
            load, generation, _ = cost_of(self._actions())
            lost = f"{load:.0f} MW of load and {generation:.0f} MW of generation"
            self._stopped = f"it was given up once {lost} had been lost"

    def _as_failure(self, trip: Action) -> Run | None:
        run = self._run(Verdict("unstable", f"relays {trip}"), finished=False)
        violation = as_violation(trip, self._grid, run.traces, run.loading)
        return replace(run, verdict=replace(run.verdict, violations=(violation,))) if violation else None

    def _forestalled(self) -> list[Toggle]:
        return list(self._cascade.state.forestalled) if self._cascade else []

    def _actions(self) -> list[Action]:
        """All that was done or lost. What a relay tripped first is no longer the plan's doing."""
        forestalled = {(event.model, event.idx) for event in self._forestalled()}
        done = [action for action in self._planned if (action.model, action.idx) not in forestalled]
        last = max((action.t for action in (*self._planned, *self._by_relays)), default=self._last_event)
        lost = stranded(self._grid, self._timeline.grid, last)
        if self._cascade and lost:
            died = dict(zip(self._grid.buses.idx, self._cascade.state.died.tolist(), strict=True))
            lost = [replace(action, t=min(died[action.buses[0]], last)) for action in lost]
        return [*done, *self._by_relays, *lost]

    def _run(self, verdict: Verdict, finished: bool) -> Run:
        traces, voltage, own = self._monitor.traces(), self._voltage, set(as_events(self._planned))
        for_replay = [event for event in self._forestalled() if event not in own]
        return Run(
            self._actions(),
            self._grid,
            verdict,
            traces,
            self._monitor.measures(traces, voltage),
            np.abs(voltage),
            finished,
            self._planned,
            self._ride_through.nearest,
            loading_of(self._grid, voltage),
            (*for_replay, *(self._cascade.state.isolation if self._cascade else ())),
            self._until_first_trip,
        )

    def judged(self, end: float, known: list[Violation], final: bool = True) -> Run:
        """Go on until `end`. With `final`, the optional criteria apply there too."""
        self._follow(end)
        monitor, grid = self._monitor, self._grid
        finished = not (self.failure or self._stopped) and self._t >= end
        run = self._run(Verdict("stable", f"every island meets every criterion until {end:g} s"), finished)
        on_the_way = [*monitor.violations_on_the_way(run.traces), *self._ride_through.trips]
        violations = known + sorted(on_the_way, key=lambda violation: violation.t)
        if finished:
            violations += monitor.violations_at_the_end(run.traces, grid, run.voltage)
            violations += monitor.optional_violations(run.measures, end) if final else []
        if self._stopped:
            verdict = Verdict("inconclusive", self._stopped)
        elif violations and not (self._cascade and self.failure and not known):
            verdict = Verdict("unstable", str(violations[0]), tuple(violations))
        elif not grid.island_count:
            verdict = Verdict("unstable", "no source is left: the whole grid is black")
        elif not finished:
            verdict = Verdict("inconclusive", self.failure or "the simulation stopped early")
        elif unbalanced := self._unbalanced():
            verdict = Verdict("inconclusive", unbalanced)
        else:
            return run
        return replace(run, verdict=verdict)

    def _unbalanced(self) -> str | None:
        """The last guard against power that enters or leaves by a device that we do not see."""
        grid = self._grid
        unaccounted = np.abs(self._simulation.live.unaccounted(grid, self._voltage))
        allowed = _UNACCOUNTED_SHARE * grid.per_island(grid.loads, grid.load_mw) + _UNACCOUNTED_MW
        k = int((unaccounted - allowed).argmax())
        if unaccounted[k] <= allowed[k]:
            return None
        return f"{unaccounted[k]:.0f} MW in island {k + 1} belong to no device that is known to be in service"

    def settled(self, run: Run) -> Run:
        """`run`, which held at its horizon, unless simulating on shows otherwise."""
        horizon, doubt = self._t, self._go_to_rest()
        if self._t == horizon and not self.failure:
            return run
        longer = self.judged(self._t if not self._over else np.inf, [], final=False)
        if not longer.verdict:
            reason = f"simulated on past the horizon, {longer.verdict.reason}"
            return replace(longer, verdict=replace(longer.verdict, reason=reason))
        if doubt:
            return self._unsettled(longer, doubt)
        verdict = Verdict("stable", f"{run.verdict.reason}, and has settled by {self._t:g} s")
        return replace(
            run, actions=longer.actions, grid=longer.grid, verdict=verdict, ride_through=longer.ride_through
        )

    def at_rest(self, horizon: float, known: list[Violation]) -> Run:
        """Where relays trip, nothing is final until they are done. So it is judged only then."""
        self._follow(horizon)
        doubt = self._go_to_rest()
        run = self.judged(self._t if not self._over else np.inf, known)
        if not run.verdict:
            return run
        if doubt:
            return self._unsettled(run, doubt)
        reason = f"at rest by {self._t:.0f} s, with no relay timing"
        if run.trips:
            reason = (
                f"after {len(run.trips)} trip(s) and the loss of {run.cost.load_mw:.0f} MW of "
                f"load, what is left is {reason}"
            )
        return replace(run, verdict=Verdict("stable", reason))

    def _unsettled(self, run: Run, doubt: str) -> Run:
        return replace(run, verdict=Verdict("inconclusive", f"it has not settled by {self._t:g} s: {doubt}"))

    def _timing(self) -> str | None:
        """What the run must wait for, however still the grid is."""
        if self._t < self._pursuit.until:
            return "a stage of the scheme"
        if self._simulation.models_timing:
            return "a relay inside a model"
        timers = (each.timing() for each in (self._cascade, self._ufls, self._ride_through) if each)
        return next(filter(None, timers), None)

    def _go_to_rest(self) -> str | None:
        """Simulates on until the grid has settled and no timer runs. Gives the doubt that is left, if any."""
        simulation, bound = self._simulation, self._t + settling.SPAN
        while not self._over:
            doubt, timer = self._settling.doubt(), self._timing()
            if timer:
                bound = self._t + settling.SPAN
            if timer and self._t >= self._last_event + settling.TIMER_BOUND:
                return f"{timer} is still timing"
            if not timer and (not doubt or self._t >= max(bound, self._last_event + settling.BOUND)):
                return doubt
            span = self._last_event + settling.SPAN
            if self._t >= span - 1e-6 and not timer and self._ends_outside_its_limits():
                return doubt
            # A finer step than the setting's is a check on the swings, which the horizon covers.
            is_swinging = self._t < self._last_event + self._settings.horizon - 1e-6
            step = self._usual_step if is_swinging else max(self._usual_step, self._settings.step)
            simulation.step = max(step, self._settling.long_step() if timer else 0)
            if simulation.step > step:
                self._follow(self._t + settling.LONG_STRIDE * simulation.step)
            else:
                self._follow(min(self._t + settling.STRIDE, span if self._t < span - 1e-6 else np.inf))
        return None

    def _ends_outside_its_limits(self) -> bool:
        monitor = self._monitor
        return bool(monitor.violations_at_the_end(monitor.traces(), self._grid, np.abs(self._voltage)))
