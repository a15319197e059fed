"""What one simulation of a plan showed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..coherency.swing import heading
from ..domain.grid import Grid
from ..domain.journal import Journal
from ..domain.ledger import Cost
from ..domain.plan import Action
from ..domain.types import Array
from .monitors.measures import Measures
from .monitors.traces import Traces
from .verdict import Verdict, Violation

SAME_LOSS = 0.005  # share of the load


class FinalState(NamedTuple):
    """Where a run was last simulated, which may be long after its horizon."""

    t: float
    machines: Array  # what each gives, in MVA
    plants: Array
    loading: Array  # of each branch: current over rating


@dataclass(frozen=True, eq=False)
class Run:
    journal: Journal
    verdict: Verdict
    traces: Traces
    measures: list[Measures]
    phasors: Array  # the complex voltage at each bus when the run ended
    loading: Array  # of each branch then: current over rating
    finished: bool  # it reached the horizon
    planned: list[Action]  # to give another run, in which relays act anew
    slipping: Mapping[Violation, Array] = field(default_factory=dict)  # the machines of each slip
    cleared_slip: tuple[float, float] | None = None  # when one began, and when its machines were parted
    # For each ride-through criterion, the most of an allowed time that was used, and where.
    ride_through: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    seen: tuple[Any, ...] = ()  # the last states of the controllers that the run was given
    final: FinalState | None = None  # if it has finished
    load_at_half_step: float | None = None  # MW lost as in `cost`, where that was followed to its end
    # The run up to the first relay's trip, the first in a slip and the first late one, each told as the
    # failure that the relay answered.
    before_trips: tuple["Run", ...] = ()
    finer: "Run | None" = None  # the run at half the step, if the verdict is that one's

    @property
    def grid(self) -> Grid:
        return self.journal.grid

    @cached_property
    def voltage(self) -> Array:
        return np.abs(self.phasors)

    @property
    def actions(self) -> list[Action]:
        return self.journal.actions

    @property
    def trips(self) -> list[Action]:
        return self.journal.trips

    @property
    def cost(self) -> Cost:
        return self.journal.cost

    @property
    def relays_cost_something(self) -> bool:
        return bool(self.trips) and any(self.cost[:2])

    @property
    def is_harmless(self) -> bool:
        return bool(self.verdict) and not self.relays_cost_something

    def in_brief(self) -> "Run":
        """With only the last row of its traces, which on a large grid take hundreds of MB."""
        last = Traces(*(rows[-1:].copy() for rows in vars(self.traces).values()))
        return replace(self, traces=last, before_trips=(), finer=None, seen=())

    def loses_more_than(self, other: "Run") -> bool:
        """By relays, and by more than a marginal load-shedding stage or two would."""
        allowed = other.cost.load_mw + SAME_LOSS * (self.journal.ledger.served_mw + self.cost.load_mw)
        return bool(self.trips) and self.cost.load_mw > allowed

    @property
    def held_on_the_way(self) -> bool:
        """Whatever the criteria for the end say."""
        return self.finished and all(found.t >= self.traces.t[-1] for found in self.verdict.violations)

    def swing_at(self, slip: Violation) -> tuple[Array, Array]:
        """The machines among which it happened, and where their angles (degrees) were heading then."""
        traces, members = self.traces, self.slipping[slip]
        row = min(int(traces.t.searchsorted(slip.t)), len(traces.t) - 1)
        return members, heading(traces.swing[row, members], traces.speed[row, members], self.grid.hertz)

    def parted_pairs(self) -> list[tuple[int, int]]:
        """The foremost and the hindmost machine of each island that lost synchronism."""
        swings = [self.swing_at(v) for v in self.verdict.violations if v.criterion == "synchronism"]
        return [(int(members[angle.argmax()]), int(members[angle.argmin()])) for members, angle in swings]
