"""One disturbance, simulated once, against which any number of plans is tried."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..control.timetable import Timetable
from ..domain.events import last_time
from ..domain.plan import Action
from ..domain.settings import Settings
from ..domain.timeline import Timeline
from ..runtime.progress import Deadline
from ..simulation.controller import Controller
from ..simulation.loop import Bookmark, Loop
from ..simulation.simulation import EVENT_MARGIN, Simulation
from .course import Course
from .follower import Enough, Follower, Pursuit, Trial
from .judge import Judge
from .monitors.criterion import FOR_RELAYS_TO_CLEAR
from .rehearsal import Rehearsal
from .run import Run
from .verdict import Verdict

_LEAD_IN_STRETCH = 100  # steps
_LINGER = 1.5  # s after a failure, in which a scheme's trigger may still come


@dataclass(frozen=True, eq=False)
class _LeadIn:
    """The run up to the last point that no action has touched."""

    bookmark: Bookmark
    follower: Follower


class Verifier:
    """`standing` makes the controllers that stand in the grid, such as relays, for a time step.

    With `guarded`, they may trip lines and units. A run is then judged only once it has come to rest.
    """

    def __init__(
        self,
        simulation: Simulation,
        timeline: Timeline,
        settings: Settings,
        standing: Callable[[float], Sequence[Controller[Any]]],
        guarded: bool,
    ) -> None:
        self.timeline, self._settings, self._standing = timeline, settings, standing
        self._trial = Trial(
            simulation, timeline, settings, Judge(timeline.intact, settings, guarded), guarded
        )
        self._lead_ins: dict[tuple[float, float], _LeadIn] = {}
        self.deadline = Deadline()

    def run(
        self,
        actions: Sequence[Action],
        step: float | None = None,
        horizon: float | None = None,
        settle: bool = True,
        watchers: Sequence[Controller[Any]] = (),
        linger: float = 0.0,
        enough: Enough | None = None,
        is_hasty: bool = False,
    ) -> Run:
        """Simulate `actions`, or with none the disturbance alone.

        With `settle`, the run goes on past its horizon until it has settled. The last states of the
        `watchers` are in `Run.seen`. The rest is as in `Pursuit`.
        """
        first, controllers = self._first(actions), [*watchers, Timetable(actions, self.timeline.intact)]
        to_its_end = self._trial.guarded and settle and enough is None and not is_hasty
        late = first + self._settings.operator_delay
        pursuit = Pursuit(self.deadline, linger, enough, late, to_its_end, is_hasty)
        run = self._run(controllers, actions, first, pursuit, step, horizon, settle)
        return replace(run, seen=run.seen[:-1])

    def run_under(self, scheme: Controller[Any], step: float | None = None, settle: bool = True) -> Run:
        """Simulate the disturbance with that controller in charge. Its last state is in `Run.seen`."""
        return self._run([scheme], (), self.timeline.now, Pursuit(self.deadline, _LINGER), step, None, settle)

    def _run(
        self,
        controllers: Sequence[Controller[Any]],
        planned: Sequence[Action],
        joining: float,
        pursuit: Pursuit,
        step: float | None,
        horizon: float | None,
        settle: bool,
    ) -> Run:
        """The last of the `controllers` is in charge, from the time `joining` on."""
        step, trial = step or self._settings.step, self._trial
        follower = self._follower(controllers, joining, pursuit, step)
        course = Course(trial, follower, controllers[-1], planned, self._begins(planned, joining), step)
        run = course.run(horizon or self._settings.horizon, settle)
        lessons = (trial.judge.lesson(*each, run.planned) for each in follower.before_trips.values())
        before_trips = tuple(lesson for lesson in lessons if lesson is not None)
        return replace(
            run, seen=tuple(map(follower.loop.standing.of, controllers)), before_trips=before_trips
        )

    def rehearse(
        self,
        actions: Sequence[Action],
        step: float,
        watchers: Sequence[Controller[Any]] = (),
        will_synchronise: bool = True,
    ) -> Rehearsal:
        """It stands just before the first of the `actions`."""
        first, timetable = self._first(actions), Timetable(actions, self.timeline.intact)
        follower = self._follower([*watchers, timetable], first, Pursuit(self.deadline), step)
        return Rehearsal(
            self._trial, follower, timetable, actions, self._begins(actions, first), step, will_synchronise
        )

    def _first(self, actions: Sequence[Action]) -> float:
        return min((action.t for action in actions), default=self.timeline.action_time(self._settings.delay))

    def _begins(self, planned: Sequence[Action], joining: float) -> float:
        """When the horizon starts at the earliest."""
        return max(last_time(self.timeline.stated) or 0.0, joining if planned else self._first(()))

    def _follower(
        self, controllers: Sequence[Controller[Any]], joining: float, pursuit: Pursuit, step: float
    ) -> Follower:
        if not (lead_in := self._lead_ins.get((joining, step))):
            lead_in = self._lead_in(joining, step, pursuit)
        if not lead_in.follower.stopped:  # another run may be worth following further
            self._lead_ins[joining, step] = lead_in
        loop = Loop(self._trial.simulation, self.timeline, step, lead_in.bookmark)
        loop.join(controllers)
        return lead_in.follower.successor(loop, pursuit)

    def confirm(self, run: Run, horizon: float | None = None) -> Run:
        """A stable run stays so only if its actions also hold at half the time step, and lose no more.

        With a shorter `horizon`, only what fails on the way counts.
        """
        if not run.verdict:
            return run
        brief = horizon is not None and horizon < self._settings.horizon
        step, to_the_end = self._settings.step / 2, bool(run.trips or run.journal.regulated) and not brief
        second = self.run(run.planned, step, horizon if brief else None, settle=to_the_end)
        verdict = second.verdict
        if verdict and run.planned and second.loses_more_than(run):
            lost = second.journal.ledger.lost.load_mw
            verdict = Verdict("inconclusive", f"relays trip otherwise, and {lost:.0f} MW is lost")
        elif verdict or (second.held_on_the_way and (brief or (self._trial.waits and not to_the_end))):
            return replace(run, load_at_half_step=second.cost.load_mw) if to_the_end else run
        verdict = replace(verdict, reason=f"at half the time step, {verdict.reason}")
        return replace(run, verdict=verdict, slipping=second.slipping, finer=second)

    def _lead_in(self, action_time: float, step: float, pursuit: Pursuit) -> _LeadIn:
        trial, timeline = self._trial, self.timeline
        loop = Loop.begin(trial.simulation, timeline, step)
        fallout = Timetable(timeline.fallout, timeline.intact)
        loop.join([fallout, *self._standing(step), *trial.judge.criteria])
        pursuit = Pursuit(pursuit.deadline, FOR_RELAYS_TO_CLEAR, pursuit.enough)
        follower, seen = Follower(trial, loop, pursuit), []
        if timeline.moment:
            seen += follower.follow(timeline.moment.t, _LEAD_IN_STRETCH)
            if not (follower.is_over or loop.standing.journal.trips):  # the user's own run has no relays
                trial.simulation.adopt(timeline.moment)
        seen += follower.follow(action_time - EVENT_MARGIN, _LEAD_IN_STRETCH)
        return _LeadIn(loop.bookmark(seen), follower)
