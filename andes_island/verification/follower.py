"""Takes a simulation forward until its verdict is certain, and says how often the controllers look."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ..domain.commands import Order
from ..domain.journal import Journal
from ..domain.plan import Action
from ..domain.settings import Settings
from ..domain.timeline import Timeline
from ..runtime.progress import Deadline
from ..simulation.controller import Period, Stretch
from ..simulation.failure import NoAnswerError
from ..simulation.loop import Loop, Standing
from ..simulation.pace import Pace
from ..simulation.simulation import Simulation
from .judge import Judge
from .monitors.criterion import FOR_RELAYS_TO_CLEAR, TO_CLEAR
from .no_solution import assumed_trip, without_its_island

# How long a run goes on once it has failed, in s, to show by how much and which machines part.
_AFTER_SLIP, _AFTER_OTHER_FAILURE = 0.2, 1.0
# The controllers look at the samples between two stretches of steps.
_FEWEST_STEPS = 8
_MOST_VALUES = 30_000  # steps times buses in a stretch
_COST_OF_A_LOOK = 700  # in steps times buses
_LEAST_GROWTH = 4  # steps by which a stretch grows for each second simulated
LONG_STEP = 0.1  # s

Enough = Callable[[Journal], bool]  # whether a run in which relays have tripped may stop


@dataclass(frozen=True, eq=False)
class Pursuit:
    """What is wanted of a run beside its verdict."""

    deadline: Deadline = field(default_factory=Deadline)
    linger: float = 0.0  # s for which a run that has failed goes on
    enough: Enough | None = None
    late: float = math.inf  # s, from which an operator could have prevented a trip
    to_its_end: bool = False  # even once it has failed, since relays may still take load
    is_hasty: bool = False  # it is enough to know that it fails, and not by how much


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
    """Takes a `Loop` forward, until the solver fails or the verdict is certain."""

    def __init__(self, trial: Trial, loop: Loop, pursuit: Pursuit) -> None:
        self._trial, self.loop, self.pursuit = trial, loop, pursuit
        self.failure: str | None = None  # of the solver
        self.unsolved: list[str] = []  # why islands were left behind
        self.stopped: str | None = None  # why it was given up with no verdict
        # Just before a relay's first trip of each sort, with that trip. Plants trip whatever is done.
        self.before_trips: dict[str, tuple[Standing, Action]] = {}
        self._give_up = math.inf  # s

    def successor(self, loop: Loop, pursuit: Pursuit) -> "Follower":
        """For a `loop` that begins where this one's stands. What is over stays so."""
        successor = Follower(self._trial, loop, pursuit)
        successor.failure, successor.stopped = self.failure, self.stopped
        successor.unsolved = list(self.unsolved)
        successor._give_up = -math.inf if self.is_over else math.inf
        return successor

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
        more = 0 if self.pursuit.is_hasty else _AFTER_SLIP if slipped_at < math.inf else _AFTER_OTHER_FAILURE
        if judge.has_failed_otherwise(loop.standing):
            return min(self._give_up, loop.t + max(more, linger))
        if slipped_at == math.inf:
            return math.inf
        if self._trial.guarded:
            return max(loop.standing.period.disturbed, slipped_at) + FOR_RELAYS_TO_CLEAR
        return min(self._give_up, loop.t + max(more, linger))

    def _steps_to_next_look(self, pace: Pace | None) -> int:
        """Most failures come early, so the looks grow rarer; faster on a small grid, where they cost more."""
        period = self.loop.standing.period
        if pace and self._trial.simulation.step > LONG_STEP:
            return _FEWEST_STEPS
        size, elapsed = period.grid.size, self.loop.t - period.start
        growth = (
            max(_LEAST_GROWTH, _COST_OF_A_LOOK / size)
            if self._trial.guarded or self._give_up == math.inf
            else 0
        )
        return int(max(min(growth * elapsed, _MOST_VALUES / size), _FEWEST_STEPS))
