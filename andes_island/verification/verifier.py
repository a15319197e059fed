"""One disturbance, simulated once, against which any number of plans is tried."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..domain.events import last_time
from ..domain.plan import Action, as_events
from ..domain.settings import Settings
from ..domain.timeline import Timeline
from ..domain.types import Array
from ..protection.cascade import Cascade, CascadeState
from ..protection.relays import Relays
from ..runtime.progress import Deadline
from ..simulation.failure import NoAnswerError
from ..simulation.simulation import EVENT_MARGIN, Position, Samples, Simulation
from .course import AFTER_OTHER_FAILURE, Course, Enough, Pursuit
from .monitors.criteria import dead_loads
from .run import Run
from .verdict import Verdict

_UNJUDGED = 0.5  # s after the disturbance, for which a plan that acts later is not blamed for the frequency
_LEAD_IN_STRETCH = 100  # steps


@dataclass(frozen=True, eq=False)
class _LeadIn:
    """The run up to the last point that no action has touched."""

    samples: list[Samples]
    end: Position | NoAnswerError
    relays: CascadeState | None


class Verifier:
    """`may_shed` marks the loads that the setting `relays` acts on, and `relays` are those that trip."""

    def __init__(
        self,
        simulation: Simulation,
        timeline: Timeline,
        settings: Settings,
        may_shed: Array,
        relays: Relays | None = None,
    ) -> None:
        self._simulation, self.timeline, self._settings = simulation, timeline, settings
        self._may_shed, self._relays = may_shed, relays
        self._lead_ins: dict[tuple[float, float], _LeadIn] = {}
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
        enough: Enough | None = None,
    ) -> Run:
        """Simulate `actions`, or with none the disturbance alone.

        With `settle`, the run goes on past its horizon until it has settled. The rest is as in `Pursuit`.
        """
        timeline, settings, simulation = self.timeline, self._settings, self._simulation
        step = step or settings.step
        first = min((action.t for action in actions), default=timeline.action_time(settings.delay))
        events = [*as_events(actions), *timeline.later]
        begins = max(first, last_time([*events, *timeline.disturbance]) or first)
        grid = timeline.after([*timeline.events, *events]) if events else timeline.grid
        lead_in = self._lead_in(first, step)
        cascade = Cascade(simulation, self._relays, step, lead_in.relays) if self._relays else None
        pursuit = Pursuit(self.deadline, watch, linger, until, enough)
        course = Course(simulation, cascade, timeline, grid, settings, actions, pursuit)
        if dead := dead_loads(grid, timeline.grid, settings, first):
            course.give_up = first + AFTER_OTHER_FAILURE
        if isinstance(lead_in.end, NoAnswerError):
            course.failure = str(lead_in.end)
        else:
            simulation.resume(lead_in.end, step)
            (cascade or simulation).schedule(as_events(actions))
        # Frequency is judged once the islands exist, but a late action hides no excursion before it.
        disturbed = last_time(timeline.disturbance) or 0.0
        start = min(first, disturbed + _UNJUDGED) if actions else disturbed
        course.begin(lead_in.samples, start, begins, step, self._may_shed)
        end = begins + (horizon or settings.horizon)
        if cascade and settle:
            return course.at_rest(end, dead)
        run = course.judged(end, dead)
        return course.settled(run) if run.verdict and settle else run

    def confirm(self, run: Run, horizon: float | None = None) -> Run:
        """A stable run stays so only if its actions also hold at half the time step, and lose no more.

        With a shorter `horizon`, only what fails on the way counts.
        """
        if not run.verdict:
            return run
        brief = horizon is not None and horizon < self._settings.horizon
        step, to_the_end = self._settings.step / 2, bool(run.trips) and not brief
        second = self.run(run.planned, step, horizon if brief else None, settle=to_the_end)
        verdict = second.verdict
        if verdict and run.planned and second.loses_more_than(run):
            verdict = Verdict(
                "inconclusive", f"relays trip otherwise, and {second.cost.load_mw:.0f} MW is lost"
            )
        elif verdict or (second.held_on_the_way and (brief or (self._relays and not to_the_end))):
            return run
        return replace(run, verdict=replace(verdict, reason=f"at half the time step, {verdict.reason}"))

    def _lead_in(self, action_time: float, step: float) -> _LeadIn:
        if (action_time, step) not in self._lead_ins:
            simulation, moment = self._simulation, self.timeline.moment
            simulation.resume(simulation.origin, step)
            simulation.schedule([*self.timeline.events, *self.timeline.later])
            cascade = Cascade(simulation, self._relays, step) if self._relays else None
            samples = [simulation.present()]

            def run_to(until: float) -> None:
                while simulation.t < until:
                    samples.append((cascade or simulation).advance(until, _LEAD_IN_STRETCH))

            end: Position | NoAnswerError
            try:
                if moment:
                    run_to(moment.t)
                    if not (cascade and cascade.state.trips):  # the user's own run knows nothing of those
                        simulation.adopt(moment)
                run_to(action_time - EVENT_MARGIN)
                end = simulation.mark()
            except NoAnswerError as error:
                end = error
            self._lead_ins[action_time, step] = _LeadIn(samples, end, cascade.state if cascade else None)
        return self._lead_ins[action_time, step]
