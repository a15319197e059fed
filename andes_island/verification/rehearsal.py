"""A run that goes on after its plan has come to rest, while someone gives orders and takes them back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..domain.commands import Order
from ..domain.grid import Grid
from ..domain.plan import Action
from ..domain.types import Array
from ..simulation.controller import Controller
from ..simulation.loop import Bookmark, Loop, Standing
from .course import Course
from .follower import Follower, Trial
from .run import Run


class Mark(NamedTuple):
    bookmark: Bookmark
    last_order: float


class Rehearsal:
    """Islands that it `will_synchronise` are followed at the stated step, since their very angle counts."""

    def __init__(
        self,
        trial: Trial,
        follower: Follower,
        timetable: Controller[Any],
        planned: Sequence[Action],
        begins: float,
        step: float,
        will_synchronise: bool,
    ) -> None:
        self._trial, self._follower, self._timetable, self._planned = trial, follower, timetable, planned
        self._last_order, self._step, self._will_synchronise = begins, step, will_synchronise

    @property
    def standing(self) -> Standing:
        return self._follower.loop.standing

    @property
    def grid(self) -> Grid:
        return self.standing.journal.grid

    @property
    def t(self) -> float:
        return self._follower.loop.t

    @property
    def is_over(self) -> bool:
        return self._follower.is_over

    def outputs(self) -> Array:
        """The MW of each machine now."""
        return -self._trial.simulation.live.powers(self.grid)["machines"].real

    def give(self, order: Order) -> None:
        if not self._follower.is_over and self._follower.loop.switch(order):
            self._last_order = self.t

    def wait_until(self, t: float) -> None:
        self._follower.follow(t)

    def wait_for_timers(self) -> str | None:
        """Where relays or slow devices are timing, until the grid is at rest. Gives any doubt."""
        return self._course().go_to_rest() if self._follower.loop.waiting_for() else None

    def failure(self) -> str | None:
        """Why the run would not be stable if it ended now."""
        judge, standing = self._trial.judge, self.standing
        if not self._follower.is_over and not (
            judge.slipped_at(standing) <= self.t
            or judge.has_failed_otherwise(standing)
            or judge.at_the_end(standing)
        ):
            return None
        verdict = judge.run(
            standing, self._planned, 0.0, finished=not self._follower.is_over, optional=False
        ).verdict
        return self._follower.failure or verdict.reason

    def mark(self) -> Mark:
        return Mark(self._follower.loop.bookmark([]), self._last_order)

    def go_back(self, mark: Mark) -> None:
        trial, self._last_order = self._trial, mark.last_order
        self._follower = Follower(
            trial, Loop(trial.simulation, trial.timeline, self._step, mark.bookmark), self._follower.pursuit
        )

    def judged(self) -> Run:
        """Follows it to its rest, and judges it from its start. It can go on afterwards if it is stable."""
        return self._course().run(self._trial.settings.horizon, settle=True)

    def _course(self) -> Course:
        long_steps = not self._will_synchronise or (
            self.grid.island_count == 1 and self.t >= self._last_order
        )
        return Course(
            self._trial,
            self._follower,
            self._timetable,
            self._planned,
            self._last_order,
            self._step,
            long_steps,
        )
