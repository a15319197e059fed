"""One disturbance, simulated once, against which any number of plans is tried."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..domain.events import last_time
from ..domain.plan import Action, as_events
from ..domain.settings import Settings
from ..domain.timeline import Timeline, stranded
from ..domain.types import Array
from ..runtime.progress import Deadline
from ..simulation.simulation import EVENT_MARGIN, NoAnswerError, Position, Samples, Simulation
from .monitors.criteria import dead_loads
from .monitors.ride_through import RideThroughMonitor
from .run import AFTER_OTHER_FAILURE, Course, Run

_UNJUDGED = 0.5  # s


class Verifier:
    """`may_shed` marks the loads that under-frequency relays act on."""

    def __init__(
        self, simulation: Simulation, timeline: Timeline, settings: Settings, may_shed: Array
    ) -> None:
        self._simulation, self.timeline, self._settings, self._may_shed = (
            simulation,
            timeline,
            settings,
            may_shed,
        )
        self._lead_ins: dict[tuple[float, float], tuple[list[Samples], Position | NoAnswerError]] = {}
        self.deadline = Deadline()

    def run(
        self,
        actions: Sequence[Action],
        step: float | None = None,
        horizon: float | None = None,
        settle: bool = True,
        watch: Callable[[Samples], object] | None = None,
        linger: float = 0.0,
        until: float = 0.0,
    ) -> Run:
        """Simulate `actions`, or with none the disturbance alone.

        With `settle`, a run that holds at its horizon goes on until it has settled. `watch` is shown every
        sample, and for its sake a run that has failed goes on for at least `linger` seconds.
        """
        timeline, settings, simulation = self.timeline, self._settings, self._simulation
        step = step or settings.step
        first = min((action.t for action in actions), default=timeline.action_time(settings.delay))
        events = [*as_events(actions), *timeline.later]
        begins = max(first, last_time([*events, *timeline.disturbance]) or first)
        grid = timeline.after([*timeline.events, *events]) if events else timeline.grid
        samples, position = self._lead_in(first, step)
        # Frequency is judged once the islands exist, but a late action hides no excursion before it.
        disturbed = last_time(timeline.disturbance) or 0.0
        start = min(first, disturbed + _UNJUDGED) if actions else disturbed
        course = Course(
            simulation, grid, settings, self._may_shed, list(actions), self.deadline, watch, linger
        )
        course.begin(samples, start, begins, RideThroughMonitor(grid, settings, timeline.disturbance))
        if dead := dead_loads(grid, timeline.grid, settings, first):
            course.give_up = first + AFTER_OTHER_FAILURE
        course.actions += stranded(grid, timeline.grid, max((action.t for action in actions), default=first))
        if isinstance(position, NoAnswerError):
            course.failure = str(position)
        else:
            simulation.resume(position, step)
            simulation.schedule(as_events(actions))
        run = course.judged(begins + (horizon or settings.horizon), dead)
        return course.settled(run, begins, until) if run.verdict and settle else run

    def confirm(self, run: Run, horizon: float | None = None) -> Run:
        """A stable run stays so only if its actions also hold at half the time step.

        With a shorter `horizon`, only what fails on the way counts.
        """
        if not run.verdict:
            return run
        brief = horizon is not None and horizon < self._settings.horizon
        second = self.run(run.planned, self._settings.step / 2, horizon if brief else None, settle=False)
        verdict = second.verdict
        if verdict or (brief and second.held_on_the_way):
            return run
        return replace(run, verdict=replace(verdict, reason=f"at half the time step, {verdict.reason}"))

    def _lead_in(self, action_time: float, step: float) -> tuple[list[Samples], Position | NoAnswerError]:
        """The run up to the last point that no action has touched."""
        if (action_time, step) not in self._lead_ins:
            simulation, moment = self._simulation, self.timeline.moment
            events = [*self.timeline.events, *self.timeline.later]
            simulation.resume(simulation.origin, step)
            simulation.schedule(events)
            samples = [simulation.present()]
            try:
                if moment:
                    samples += simulation.run_to(moment.t)
                    simulation.adopt(moment)
                samples += simulation.run_to(action_time - EVENT_MARGIN)
                self._lead_ins[action_time, step] = samples, simulation.mark()
            except NoAnswerError as error:
                self._lead_ins[action_time, step] = samples, error
        return self._lead_ins[action_time, step]
