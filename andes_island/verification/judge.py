"""From where a run stands to its verdict."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..domain.grid import Grid, loading_of
from ..domain.plan import Action
from ..domain.settings import Settings
from ..domain.types import Array
from ..simulation.loop import Standing
from .first_trip import as_violation
from .monitors.collapse import voltage_collapse
from .monitors.criterion import Criterion
from .monitors.end_state import dead_loads, violations_at_the_end
from .monitors.islands import IslandMonitor
from .monitors.measures import measures_of, optional_violations
from .monitors.ride_through import ride_through_criteria
from .monitors.settling import SPAN, Settling
from .monitors.traces import Traces
from .run import Run
from .verdict import Verdict, Violation


def last_voltage(standing: Standing) -> Array:
    return standing.last.voltage[-1] * np.exp(1j * standing.last.phase[-1])


class Judge:
    """Holds the `criteria`, which must join every run that it judges. With `guarded`, relays stand by."""

    def __init__(self, intact: Grid, settings: Settings, guarded: bool) -> None:
        self._settings = settings
        passing = settings.passing_limits(intact.hertz)
        self._islands = IslandMonitor(
            settings, passing, max(settings.horizon, SPAN * (guarded or intact.regulators.are_automatic))
        )
        self._ride_through = list(ride_through_criteria(intact, settings))
        self.criteria: list[Criterion[Any]] = [self._islands, *self._ride_through]

    def slipped_at(self, standing: Standing) -> float:
        return standing.of(self._islands).slipped_at

    def has_failed_otherwise(self, standing: Standing) -> bool:
        """In any way but by a slip."""
        return (
            standing.of(self._islands).failed_otherwise_at < math.inf
            or any(each.failed_at(standing.of(each)) < math.inf for each in self._ride_through)
            or bool(dead_loads(standing.journal, self._settings))
        )

    def settling(self, standing: Standing, start: float) -> Settling:
        summaries = standing.of(self._islands).summaries
        return Settling(standing.period.grid, self._settings, summaries, start, standing.t)

    def at_the_end(self, standing: Standing) -> list[Violation]:
        frequency = standing.of(self._islands).parts[-1].frequency[-1]
        return violations_at_the_end(
            standing.period.grid, self._settings, standing.t, frequency, standing.last.voltage[-1]
        )

    def run(
        self,
        standing: Standing,
        planned: Sequence[Action],
        start: float,
        finished: bool,
        optional: bool = True,
    ) -> Run:
        """Stable unless a criterion has failed. The islands' frequencies are reported from `start` on.

        The criteria for the end apply if it has `finished`, and with `optional` those that the user set too.
        """
        run = self._observed(standing, planned, start)
        found = [v for each in self.criteria for v in each.violations(standing.of(each), run.grid)]
        found = dead_loads(run.journal, self._settings) + sorted(found, key=lambda violation: violation.t)
        if finished:
            found += self.at_the_end(standing)
            found += optional_violations(run.measures, self._settings, standing.t) if optional else []
        if found and run.journal.regulated:
            parts = standing.of(self._islands).parts
            found[:0] = filter(None, [voltage_collapse(found[0], parts, run.grid, self._settings)])
        islands = run.grid.island_count
        if found:
            verdict = Verdict("unstable", found[0].words(islands), tuple(found))
        else:
            whole = "the grid" if islands == 1 else "every island"
            verdict = Verdict("stable", f"{whole} meets every criterion until {standing.t:g} s")
        return replace(
            run,
            verdict=verdict,
            finished=finished,
            slipping=self._islands.slips(standing.of(self._islands), run.grid),
        )

    def lesson(self, standing: Standing, trip: Action, planned: Sequence[Action]) -> Run | None:
        """The run as it stood when a relay tripped, told as a failure."""
        if self.slipped_at(standing) < math.inf:
            return self.run(standing, planned, 0.0, finished=False)
        run = self._observed(standing, planned, 0.0)
        if not (violation := as_violation(trip, run.grid, run.traces, run.loading)):
            return None
        members = run.grid.members((violation.island or 0) - 1)
        return replace(
            run, verdict=Verdict("unstable", f"relays {trip}", (violation,)), slipping={violation: members}
        )

    def _observed(self, standing: Standing, planned: Sequence[Action], start: float) -> Run:
        journal = standing.journal
        record, grid, voltage = standing.of(self._islands), journal.grid, last_voltage(standing)
        traces = Traces.of(record.parts, grid)
        return Run(
            journal,
            Verdict("inconclusive", "it has not been judged"),
            traces,
            measures_of(grid, traces, start, voltage),
            voltage,
            loading_of(grid, voltage),
            finished=False,
            planned=list(planned),
            cleared_slip=record.cleared_slip,
            ride_through={
                each.criterion: each.nearest(standing.of(each), grid) for each in self._ride_through
            },
        )
