"""One simulation of a plan as it unfolds: how far to follow it, and what it then comes to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..cases.plant_gains import CURE
from ..domain.findings import listed
from ..domain.plan import Action
from ..domain.types import Array
from ..simulation.controller import Controller
from ..simulation.pace import Pace
from .follower import LONG_STEP, Follower, Trial
from .judge import last_voltage
from .monitors import settling
from .monitors.criterion import TO_CLEAR
from .run import FinalState, Run
from .verdict import Verdict

_UNACCOUNTED_SHARE, _UNACCOUNTED_MW = 0.01, 1.0  # of an island's load, that its devices may fail to balance
_ROUNDING = 1e-6  # s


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
            if not (swinging := trial.simulation.step < LONG_STEP and trend.swinging()):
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
