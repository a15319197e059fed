"""One simulation of a plan as it unfolds: how far to follow it, and what it then comes to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..cases.plant_gains import CURE
from ..domain.commands import Order
from ..domain.findings import listed
from ..domain.journal import Journal
from ..domain.plan import Action
from ..domain.settings import Settings
from ..domain.timeline import Timeline
from ..domain.types import Array
from ..runtime.progress import Deadline
from ..simulation.controller import Controller, Period, Stretch
from ..simulation.failure import NoAnswerError
from ..simulation.loop import Loop, Standing
from ..simulation.pace import Pace
from ..simulation.simulation import Simulation
from .judge import Judge, last_voltage
from .monitors import settling
from .monitors.criterion import FOR_RELAYS_TO_CLEAR, TO_CLEAR
from .no_solution import assumed_trip, without_its_island
from .run import FinalState, Run
from .verdict import Verdict

# How long a run goes on once it has failed, in s, to show by how much and which machines part.
_AFTER_SLIP, _AFTER_OTHER_FAILURE = 0.2, 1.0
# The controllers look at the samples between two stretches of steps.
_FEWEST_STEPS = 8
_MOST_VALUES = 30_000  # steps times buses in a stretch
_COST_OF_A_LOOK = 700  # in steps times buses
_LEAST_GROWTH = 4  # steps by which a stretch grows for each second simulated
_UNACCOUNTED_SHARE, _UNACCOUNTED_MW = 0.01, 1.0  # of an island's load, that its devices may fail to balance
_ROUNDING, _LONG_STEP = 1e-6, 0.1  # s

Enough = Callable[[Journal], bool]  # whether a run in which relays have tripped may stop


@dataclass(frozen=True, eq=False)
class Pursuit:
    """What is wanted of a run beside its verdict."""

    deadline: Deadline = field(default_factory=Deadline)
    linger: float = 0.0  # s for which a run that has failed goes on
    enough: Enough | None = None
    late: float = math.inf  # s, from which an operator could have prevented a trip
    to_its_end: bool = False  # even once it has failed, since relays may still take load


@dataclass(frozen=True, eq=False)
class Trial:
    """What all the runs of one disturbance share. With `guarded`, relays may trip lines and units."""

    simulation: Simulation
    timeline: Timeline
    settings: Settings
    judge: Judge
    guarded: bool

    @property
    def waits(self) -> bool:
        """Whether relays or slow devices act, so that nothing is final until they are done."""
        return self.guarded or self.timeline.intact.regulators.are_automatic


class Follower:
    """Takes a `Loop` forward, until the solver fails or the verdict is certain. Either may be so already."""

    def __init__(
        self,
        trial: Trial,
        loop: Loop,
        pursuit: Pursuit,
        failure: str | None = None,
        is_over: bool = False,
        unsolved: Sequence[str] = (),
    ) -> None:
        self._trial, self.loop, self.pursuit = trial, loop, pursuit
        self.failure = failure  # of the solver
        self.unsolved = list(unsolved)  # why islands were left behind
        self.stopped: str | None = None  # why it was given up with no verdict
        # Just before a relay's first trip of each sort, with that trip. Plants trip whatever is done.
        self.before_trips: dict[str, tuple[Standing, Action]] = {}
        self._give_up = -math.inf if is_over else math.inf  # s

    @property
    def is_over(self) -> bool:
        standing = self.loop.standing
        return bool(
            self.failure
            or self.stopped
            or standing.t >= self._give_up
            or not standing.period.grid.island_count
        )

    def follow(
        self, end: float, steps: int | None = None, pace: Pace | None = None
    ) -> list[Stretch | Period]:
        """Gives all that the controllers were shown, if the `steps` of a stretch are stated."""
        loop, seen = self.loop, list[Stretch | Period]()
        while not self.is_over and loop.t < end:
            self.pursuit.deadline.check()
            try:
                stretch, orders = loop.advance(end, steps or self._steps_to_next_look(pace), pace), []
                seen += [stretch] * bool(steps)
            except NoAnswerError as error:
                if not (order := self._way_on(error)):
                    self.failure = str(error)
                    break
                orders = [order]
            before = loop.standing
            if period := loop.switch(*orders):
                seen += [period] * bool(steps)
                self._take_up_switching(before)
            self._give_up = self._time_to_give_up()
        return seen

    def _way_on(self, error: NoAnswerError) -> Order | None:
        trial, standing = self._trial, self.loop.standing
        if trial.guarded and (order := assumed_trip(error.suspects, standing.journal, trial.timeline.intact)):
            return order
        has_failed = self._give_up < math.inf and not trial.guarded
        if order := None if has_failed else without_its_island(error.bus, standing.journal.grid):
            self.unsolved.append(str(error))
        return order

    def _take_up_switching(self, before: Standing) -> None:
        journal, enough = self.loop.standing.journal, self.pursuit.enough
        plants, new = journal.grid.plants.position, journal.done[len(before.journal.done) :]
        if trip := next((a for a in new if a.by_relay and (a.model, a.idx) not in plants), None):
            is_slipping, is_late = (
                self._trial.judge.slipped_at(before) < math.inf,
                trip.t > self.pursuit.late,
            )
            self.before_trips.setdefault(
                "slip" if is_slipping else "late" if is_late else "early", (before, trip)
            )
        if journal.trips and enough and enough(journal):
            load, generation, _ = journal.cost
            lost = f"{load:.0f} MW of load and {generation:.0f} MW of generation"
            self.stopped = f"it was given up once {lost} had been lost"

    def _time_to_give_up(self) -> float:
        if self.pursuit.to_its_end:
            return math.inf
        loop, judge = self.loop, self._trial.judge
        slipped_at, linger = judge.slipped_at(loop.standing), self.pursuit.linger
        if min(loop.next_event, loop.next_order) <= loop.t + TO_CLEAR:  # that may clear the failure
            linger = max(linger, TO_CLEAR)
        if judge.has_failed_otherwise(loop.standing):
            more = _AFTER_SLIP if slipped_at < math.inf else _AFTER_OTHER_FAILURE
            return min(self._give_up, loop.t + max(more, linger))
        if slipped_at == math.inf:
            return math.inf
        if self._trial.guarded:
            return max(loop.standing.period.disturbed, slipped_at) + FOR_RELAYS_TO_CLEAR
        return min(self._give_up, loop.t + max(_AFTER_SLIP, linger))

    def _steps_to_next_look(self, pace: Pace | None) -> int:
        """Most failures come early, so the looks grow rarer; faster on a small grid, where they cost more."""
        period = self.loop.standing.period
        if pace and self._trial.simulation.step > _LONG_STEP:
            return _FEWEST_STEPS
        size, elapsed = period.grid.size, self.loop.t - period.start
        growth = (
            max(_LEAST_GROWTH, _COST_OF_A_LOOK / size)
            if self._trial.guarded or self._give_up == math.inf
            else 0
        )
        return int(max(min(growth * elapsed, _MOST_VALUES / size), _FEWEST_STEPS))


class Course:
    """`in_charge` is the plan's timetable or the scheme. The horizon counts from its last action, and from
    `begins` at the earliest. Without `long_steps`, every step has the length `step`.
    """

    def __init__(
        self,
        trial: Trial,
        follower: Follower,
        in_charge: Controller[Any],
        planned: Sequence[Action],
        begins: float,
        step: float,
        long_steps: bool = True,
    ) -> None:
        self._trial, self._follower, self._loop = trial, follower, follower.loop
        self._in_charge, self._begins = in_charge, begins
        self._pace = Pace(step, min(step / trial.settings.step, 1)) if long_steps else None
        self._planned = sorted(planned, key=lambda action: action.t)

    def run(self, horizon: float, settle: bool) -> Run:
        """With `settle`, it goes on past its horizon until it has settled."""
        if self._trial.waits and settle:
            return self._at_rest(horizon)
        while True:
            self._reach_horizon(horizon)
            run, last_action = self._judged(), self._last_action
            if not (run.verdict and settle):
                return run
            reached, doubt = self._loop.t, self.go_to_rest()
            if self._last_action == last_action:  # or else a scheme has fired, and the horizon has moved
                return (
                    run
                    if self._loop.t == reached and not self._follower.failure
                    else self._settled(run, doubt)
                )

    @property
    def _own_actions(self) -> list[Action]:
        return list(self._planned) or [
            action for action in self._loop.standing.journal.done if action.is_planned
        ]

    @property
    def _last_action(self) -> float:
        return max([self._begins, *(action.t for action in self._own_actions)])

    @property
    def _last_switching(self) -> float:
        return max(self._begins, self._loop.standing.period.start)

    def _reach_horizon(self, horizon: float) -> None:
        """A scheme whose timer runs there is waited for."""
        loop, follower = self._loop, self._follower
        while not follower.is_over:
            end, state = self._last_action + horizon, loop.standing.of(self._in_charge)
            if loop.t >= end and not (
                self._in_charge.waiting_for(state) and loop.t < end + settling.TIMER_BOUND
            ):
                return
            self._follow(end if loop.t < end else loop.t + TO_CLEAR)

    def _follow(self, end: float, may_lengthen: bool = True) -> None:
        """At the stated step through the first horizon, and then at steps that their error allows."""
        if self._loop.t < (swings_end := self._begins + self._trial.settings.horizon) - _ROUNDING:
            self._follower.follow(min(end, swings_end))
        if self._loop.t < end - _ROUNDING:
            self._follower.follow(end, pace=self._pace if may_lengthen else None)
        self._follower.follow(end)

    def _judged(self, optional: bool = True) -> Run:
        follower, finished = self._follower, not self._follower.is_over
        powers = self._trial.simulation.live.powers(self._loop.standing.period.grid) if finished else {}
        doubt = (self._left_behind() or self._oscillating() or self._unbalanced(powers)) if finished else None
        if not finished:
            self._loop.abandon()
        standing, planned = self._loop.standing, self._own_actions
        lull = self._trial.timeline.first_lull(TO_CLEAR)
        start = min(planned[0].t, lull + TO_CLEAR) if planned else lull
        run = self._trial.judge.run(standing, planned, start, finished, optional)
        # Relays might have ended a slip, had the solver gone on.
        undecided = (
            self._trial.guarded and follower.failure and not self._trial.judge.has_failed_otherwise(standing)
        )
        if follower.stopped:
            verdict = Verdict("inconclusive", follower.stopped)
        elif not run.verdict and not undecided:
            verdict = run.verdict
        elif not (run.grid.island_count or follower.unsolved):
            verdict = Verdict("unstable", "no source is left: the whole grid is black")
        elif not finished:
            verdict = Verdict(
                "inconclusive", follower.failure or self._left_behind() or "the simulation stopped early"
            )
        else:
            verdict = Verdict("inconclusive", doubt) if doubt else run.verdict
        final = (
            FinalState(standing.t, -powers["machines"], -powers["plants"], run.loading) if finished else None
        )
        return replace(run, verdict=verdict, final=final)

    def _left_behind(self) -> str | None:
        if not (reasons := self._follower.unsolved):
            return None
        mw = self._loop.standing.journal.unsolved_mw
        return (
            f"{reasons[0]}, so the fate of {mw:.0f} MW of load is not known. The other islands were followed"
        )

    def _oscillating(self) -> str | None:
        plants = self._trial.simulation.live.oscillating_plants()
        return (
            f"the Q loop of {listed(plants)} oscillates, as its own data make it. {CURE}" if plants else None
        )

    def _unbalanced(self, powers: dict[str, Array]) -> str | None:
        """The last guard against power that enters or leaves by a device that we do not see."""
        standing = self._loop.standing
        grid = standing.period.grid
        unaccounted = np.abs(self._trial.simulation.live.unaccounted(grid, last_voltage(standing), powers))
        allowed = _UNACCOUNTED_SHARE * grid.per_island(grid.loads, grid.load_mw) + _UNACCOUNTED_MW
        k = int((unaccounted - allowed).argmax())
        if unaccounted[k] <= allowed[k]:
            return None
        return f"{unaccounted[k]:.0f} MW in island {k + 1} belong to no device that is known to be in service"

    def _settled(self, run: Run, doubt: str | None) -> Run:
        """`run`, which held at its horizon, unless simulating on has shown otherwise."""
        longer = self._judged(optional=False)
        if not longer.verdict:
            reason = f"simulated on past the horizon, {longer.verdict.reason}"
            return replace(longer, verdict=replace(longer.verdict, reason=reason))
        if doubt:
            return self._unsettled(longer, doubt)
        verdict = Verdict("stable", f"{run.verdict.reason}, and has settled by {self._loop.t:g} s")
        return replace(
            run, journal=longer.journal, verdict=verdict, ride_through=longer.ride_through, final=longer.final
        )

    def _at_rest(self, horizon: float) -> Run:
        """It is judged only once the relays and the slow devices are done."""
        self._reach_horizon(horizon)
        doubt, run = self.go_to_rest(), self._judged()
        if not run.verdict:
            return run
        if doubt:
            return self._unsettled(run, doubt)
        reason = (
            f"at rest by {self._loop.t:.0f} s, with no {'relay' if self._trial.guarded else 'device'} timing"
        )
        if run.trips:
            lost = run.journal.ledger.lost
            reason = (
                f"after the loss of {lost.load_mw:.0f} MW of load and {lost.generation_mw:.0f} MW of "
                f"generation, what is left is {reason}"
            )
        return replace(run, verdict=Verdict("stable", reason))

    def _unsettled(self, run: Run, doubt: str) -> Run:
        return replace(
            run, verdict=Verdict("inconclusive", f"it has not settled by {self._loop.t:g} s: {doubt}")
        )

    def go_to_rest(self) -> str | None:
        """Simulates on until the grid has settled and no timer runs. Gives the doubt that is left, if any."""
        loop, trial = self._loop, self._trial
        bound, last_action, calm_at, timer = loop.t + settling.SPAN, self._last_action, loop.t, None
        while not self._follower.is_over and (trial.waits or self._last_action == last_action):
            t, since = loop.t, self._last_switching
            trend = trial.judge.settling(loop.standing, since)
            doubt, timer_before, timer = trend.doubt(), timer, loop.waiting_for()
            if timer:
                bound = t + settling.SPAN
            # A swing that never dies starts timers again and again, at the cost of the shortest steps.
            if not (swinging := trial.simulation.step < _LONG_STEP and trend.swinging()):
                calm_at = t
            is_restless = t >= max(calm_at, loop.standing.period.disturbed) + settling.BOUND
            if is_restless and timer and timer != timer_before:
                return f"{swinging} keeps swinging, and {timer} is timing again"
            if timer and t >= min(since + settling.TIMER_BOUND, last_action + 2 * settling.TIMER_BOUND):
                return f"{timer} is still timing"
            if not timer and (not doubt or t >= max(bound, since + settling.BOUND)):
                return doubt
            span = since + settling.SPAN
            # A rival to a plan that holds is not worth half an hour's wait for a relay that might mend it.
            may_end = not timer or self._follower.pursuit.enough is not None
            if t >= span - _ROUNDING and may_end and trial.judge.at_the_end(loop.standing):
                return doubt
            if t < span - _ROUNDING:  # long steps would hide a swing that is small, and growing
                self._follow(min(t + settling.STRIDE / 2, span), may_lengthen=not trend.is_growing())
            else:
                self._follow(t + max(settling.STRIDE, (t - since) * settling.LONG_STRIDE * bool(timer)))
        return None
