"""What one simulation of a plan showed."""

from dataclasses import dataclass, field

import numpy as np

from ..coherency.swing import heading
from ..domain.events import Event
from ..domain.grid import Grid
from ..domain.plan import Action, Cost, cost_of
from ..domain.types import Array
from .monitors.criteria import Traces
from .verdict import Verdict, Violation

_SAME_LOSS = 0.005  # share of the load


@dataclass(frozen=True, eq=False)
class Run:
    actions: list[Action]  # with those of relays
    grid: Grid  # after them
    verdict: Verdict
    traces: Traces
    measures: list[dict[str, float | None]]
    voltage: Array  # magnitude at each bus when the run ended
    finished: bool  # it reached the horizon
    planned: list[Action] = field(default_factory=list)  # to give another run, in which relays act anew
    # For each ride-through criterion, the most of an allowed time that was used, and where.
    ride_through: dict[str, tuple[float, str]] = field(default_factory=dict)
    loading: Array = field(default_factory=lambda: np.empty(0))  # of each branch at the end: current / rating
    replay_events: tuple[Event, ...] = ()  # what ANDES's own loop needs beside the actions
    # The run up to the first relay's trip, told as the failure that the relay answered.
    until_first_trip: "Run | None" = None

    @property
    def trips(self) -> list[Action]:
        return [action for action in self.actions if action.cause == "protection"]

    @property
    def cost(self) -> Cost:
        return cost_of(self.actions)

    @property
    def is_harmless(self) -> bool:
        """It is stable, and no relay has cost it load or generation."""
        return bool(self.verdict) and not (self.trips and any(self.cost[:2]))

    def loses_more_than(self, other: "Run") -> bool:
        """By relays, and by more than a marginal load-shedding stage or two would."""
        allowed = other.cost.load_mw + _SAME_LOSS * (self.grid.load_mw.sum() + self.cost.load_mw)
        return bool(self.trips) and self.cost.load_mw > allowed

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
