"""The one loop: step, let each controller look, and carry out what falls due.

The solver takes many steps at a time, and the controllers look at them afterwards. If one of them should have
acted among those steps, the loop goes back and takes them again, up to that moment. So a grid in which
nothing acts runs at nearly full speed.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..domain.commands import Order
from ..domain.events import Fault, moments
from ..domain.journal import Journal
from ..domain.plan import Cause, as_events
from ..domain.timeline import Timeline
from .controller import Controller, Period, State, Stretch
from .pace import Pace
from .simulation import EVENT_MARGIN, Position, Samples, Simulation

_SAME_TIME = 1e-9  # s
_JUDGED_STEPS = 4  # in a row, that show their error


@dataclass(frozen=True, eq=False)
class Standing:
    """Where a run stands, but for the simulator's own state."""

    journal: Journal
    period: Period
    last: Samples  # the latest steps
    states: Mapping[Controller[Any], Any]

    @property
    def t(self) -> float:
        return float(self.last.t[-1])

    def of(self, controller: Controller[State]) -> State:
        return self.states[controller]


class Bookmark(NamedTuple):
    """A point from which any number of runs can go on."""

    position: Position
    standing: Standing
    past: tuple[Stretch | Period, ...]  # all that a controller which joins there has missed


class Loop:
    """`step` is the usual time step, to which the simulation returns whenever something is switched."""

    def __init__(self, simulation: Simulation, timeline: Timeline, step: float, bookmark: Bookmark) -> None:
        self._simulation, self._timeline, self._step = simulation, timeline, step
        self._event_times = sorted({t for event in timeline.stated for t in moments(event)})
        self.standing, self._past = bookmark.standing, bookmark.past
        simulation.resume(bookmark.position, step)

    @classmethod
    def begin(cls, simulation: Simulation, timeline: Timeline, step: float) -> "Loop":
        """At time 0, with no controller yet."""
        simulation.resume(simulation.origin, step)
        first = Stretch(Period(0.0, timeline.intact), simulation.present())
        standing = Standing(Journal.opening(timeline.intact), first.period, first.samples, {})
        loop = cls(simulation, timeline, step, Bookmark(simulation.origin, standing, (first,)))
        simulation.schedule(timeline.stated)
        return loop

    def join(self, controllers: Sequence[Controller[Any]]) -> None:
        """They are shown the past, which must hold nothing that they would have acted on."""
        first, *rest = self._past
        assert isinstance(first, Stretch)
        states = dict(self.standing.states)
        for controller in controllers:
            state = controller.start(first)
            for seen in rest:
                state = (
                    controller.scan(state, seen)
                    if isinstance(seen, Stretch)
                    else controller.regroup(state, seen)
                )
            states[controller] = state
        self.standing = replace(self.standing, states=states)

    def bookmark(self, seen: Sequence[Stretch | Period]) -> Bookmark:
        """`seen` is all that `advance` and `switch` have given since the loop's own bookmark."""
        return Bookmark(self._simulation.mark(), self.standing, (*self._past, *seen))

    @property
    def t(self) -> float:
        return self._simulation.t

    @property
    def next_event(self) -> float:
        later = bisect_right(self._event_times, self.t)
        return self._event_times[later] if later < len(self._event_times) else math.inf

    @property
    def next_order(self) -> float:
        return _first_due(self.standing.states)

    def waiting_for(self) -> str | None:
        """A timer that is running, if any is."""
        if self._simulation.models_timing:
            return "a relay inside a model"
        timers = (controller.waiting_for(state) for controller, state in self.standing.states.items())
        return next(filter(None, timers), None)

    def advance(self, until: float, steps: int, pace: Pace | None = None) -> Stretch:
        """Takes up to `steps` steps, and none beyond the next switching. `switch` must follow.

        With a `pace` their length follows their error. Raises `NoAnswerError` if not even one succeeds.
        """
        simulation, before = self._simulation, self.standing
        began, due, until = simulation.t, self.next_order, min(until, self.next_event)
        reacting = {controller: state for controller, state in before.states.items() if controller.reacts}
        position = simulation.mark() if reacting or pace else None
        follows_switching = 0 < before.period.start == began
        if not (pace and simulation.takes_long_steps) or simulation.models_timing:
            simulation.step, pace = self._step, None
        elif (room := min(due, self.next_event) - began) < _JUDGED_STEPS * simulation.step:
            simulation.step = pace.step_within(max(room / _JUDGED_STEPS, self._step))
        while True:
            if due < began + (steps + 1) * simulation.step:
                simulation.pause_at(due)
            stretch = Stretch(before.period, simulation.advance(min(until, due), steps), follows_switching)
            # A relay inside a model counts whole steps.
            allowed = (
                pace.allowed(stretch, simulation.step)
                if pace and not simulation.models_timing
                else self._step
            )
            if position and pace and pace.is_too_long(simulation.step, allowed):
                simulation.resume(position, pace.step_within(allowed))
                continue
            reacted = {controller: controller.scan(state, stretch) for controller, state in reacting.items()}
            due = max(_first_due(reacted), began + 2 * EVENT_MARGIN)
            if position is None or due >= simulation.t - EVENT_MARGIN:
                break
            simulation.resume(position, simulation.step)
        if pace:
            simulation.step = pace.step_within(allowed)
        states = {
            controller: reacted[controller] if controller.reacts else controller.scan(state, stretch)
            for controller, state in before.states.items()
        }
        self.standing = Standing(before.journal, before.period, stretch.samples, states)
        return stretch

    def switch(self, *orders: Order) -> Period | None:
        """Books this instant's events, and carries out what is due. Gives the period that begins, if any.

        `orders` are given from outside, beside those of the controllers.
        """
        if not (period := self._carry_out(orders)):
            return None
        self._simulation.step = self._step
        states = {each: each.regroup(state, period) for each, state in self.standing.states.items()}
        self.standing = replace(self.standing, period=period, states=states)
        return period

    def abandon(self) -> None:
        """Books what is still to come, with nothing simulated, so that the journal holds the whole plan."""
        bound = {each: state for each, state in self.standing.states.items() if not each.is_provisional}
        self.standing = replace(self.standing, states=bound)
        while (t := min(self.next_event, self.next_order)) < math.inf:
            if t > self.t:
                self._simulation.skip_to(t)
            if period := self._carry_out(()):
                self.standing = replace(self.standing, period=period)

    def _carry_out(self, given: Sequence[Order]) -> Period | None:
        simulation, standing, t = self._simulation, self.standing, self._simulation.t
        stated = t > standing.period.start and t in self._event_times
        if not (stated or given or self.next_order <= t + _SAME_TIME):
            return None
        journal, states, causes = standing.journal, dict(standing.states), set[Cause]()
        if stated:
            grid = simulation.live.now(journal.grid.regulators)
            journal = journal.after_events(grid, t, self._timeline.cut_off)
        already = len(journal.done)
        for order in given:
            journal = journal.after_order(order, t)
        for controller in states:
            while controller.due(states[controller]) <= t + _SAME_TIME:
                states[controller], order = controller.act(states[controller], journal.grid, standing.last)
                journal = journal.after_order(order, t)
        self.standing = replace(standing, journal=journal, states=states)
        if actions := journal.done[already:]:
            simulation.switch_now(as_events(actions))
            causes.update(action.cause for action in actions)
        elif not stated:
            return None
        faults = (event for event in self._timeline.stated if isinstance(event, Fault))
        faulted = any(fault.t <= t < (fault.clear or math.inf) for fault in faults)
        disturbed = t if stated or causes - {"control"} else standing.period.disturbed
        return Period(t, journal.grid, faulted, stated, frozenset(causes), disturbed)


def _first_due(states: Mapping[Controller[Any], Any]) -> float:
    return min((controller.due(state) for controller, state in states.items()), default=math.inf)
