"""A design's first step: contingencies simulated with no action, and the triggers that tell them apart."""

import hashlib
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..domain.events import Event, Toggle, to_record
from ..domain.grid import Grid
from ..domain.names import Names
from ..domain.types import Row
from ..errors import InputError
from ..parallel import design_tasks
from ..scheme.file import Condition, Scheme
from ..scheme.measurements import Phasors, pickup_samples
from ..study.file import Study
from . import triggers, variants
from .triggers import Triggers

# Takes what is being done, and tasks. Gives their answers, with None for a failure.
TaskRunner = Callable[[str, list[Row]], list[Any]]

PICKUP = 0.03  # s, of every stage
_STABLE_VARIANTS = 2  # stable contingencies that are varied, for each unstable one
_OUTAGE_TIME = 0.1  # s


@dataclass(frozen=True, eq=False)
class Surveyed:
    """A contingency, or a variant of one, with no action."""

    events: list[Event]
    stable: bool
    separated: list[list[int]]  # pairs of machines that lost synchronism with each other
    phasors: Phasors


def held_out(names: Sequence[str], share: float) -> set[str]:
    """Drawn by name, so that the same file always gives the same."""
    return set(
        sorted(names, key=lambda name: hashlib.sha256(name.encode()).digest())[: int(share * len(names))]
    )


def _reactances(grid: Grid, buses: list[int]) -> dict[int, float]:
    """The transient reactance of the running units, for each of `buses` whose load angle can be measured."""
    machines, lines = grid.machines, grid.branches
    admittance = np.bincount(machines.bus, machines.online / machines.reactance, grid.size)
    admittance[np.r_[lines.bus1[~lines.switchable], lines.bus2[~lines.switchable]]] = 0
    return {bus: float(f"{1 / admittance[bus]:.3g}") for bus in buses if 0 < admittance[bus] < np.inf}


def task(kind: str, events: Sequence[Event], **more: object) -> Row:
    return {"kind": kind, "events": [to_record(event) for event in events], **more}


class Survey:
    """Knows what may be measured: the angles at `buses`, and the load angles of the units there."""

    def __init__(self, study: Study, run: TaskRunner) -> None:
        self._study, self._run, self._grid = study, run, study.grid
        machines, names = study.grid.machines, Names(study.grid)
        self.buses = sorted(
            {names.bus(bus) for bus in study.design.buses} or set(machines.bus[machines.online].tolist())
        )
        if len(self.buses) < 2:
            raise InputError(
                "A trigger needs measurements at two buses at least. Name more in buses, under [design]."
            )
        self._units = _reactances(study.grid, self.buses)
        self.blank = Scheme(latency=study.design.latency)

    def simulate(self, contingencies: Sequence[list[Event]]) -> list[Surveyed]:
        rate = self.blank.rate
        measured = {"buses": self.buses, "units": list(self._units.items()), "rate": rate}
        answers = self._run(
            "Simulating with no action", [task("survey", events, **measured) for events in contingencies]
        )
        return [
            Surveyed(events, found["stable"], found["parted"], design_tasks.phasors_of(found, rate))
            for events, found in zip(contingencies, answers, strict=True)
            if found
        ]

    def with_variants(self, contingencies: Sequence[list[Event]]) -> list[Surveyed]:
        """Harsher ones widen what a scheme covers. Shorter ones that are stable show what it must ride
        through.
        """
        found, chance = self.simulate(contingencies), random.Random(self._study.settings.seed)
        unstable, stable = ([each.events for each in found if each.stable == kind] for kind in (False, True))
        drawn = [*unstable, *chance.sample(stable, min(len(stable), _STABLE_VARIANTS * len(unstable)))]
        found += self.simulate(
            list(filter(None, (variants.harsher(events, self._grid, chance) for events in drawn)))
        )
        shorter = [events for each in unstable for events in variants.shorter(each)]
        return found + [each for each in self.simulate(shorter) if each.stable]

    def secure_triggers(self, surveyed: list[Surveyed]) -> tuple[list[Surveyed], Triggers]:
        """The contingencies that a scheme can answer, and the triggers that no stable one sets off."""
        outages = self._unstable_outages(surveyed)
        unstable = [
            c for c in surveyed if c.separated or (not c.stable and outages & self._opened(c.events).keys())
        ]
        if not unstable:
            raise InputError(
                "No contingency that the design sees loses synchronism, so there is nothing to design. "
                "Add longer faults."
            )
        quiet, samples = (c.phasors for c in surveyed if c.stable), pickup_samples(PICKUP, self.blank.rate)
        on_angles = triggers.candidates(
            quiet, [c.phasors for c in unstable], len(self.buses), samples, self.blank.error
        )
        delay = (samples + 1) / self.blank.rate
        opening = {
            line: [self._opened(c.events).get(line, np.inf) + delay for c in unstable]
            for line in sorted(outages)
        }
        return unstable, triggers.with_outages(on_angles, opening)

    def _opened(self, events: list[Event]) -> dict[int, float]:
        """The lines that `events` open, and when."""
        position = self._grid.branches.position
        return {
            position[e.model, e.idx]: e.t
            for e in events
            if isinstance(e, Toggle) and (e.model, e.idx) in position
        }

    def _unstable_outages(self, faults: list[Surveyed]) -> set[int]:
        """Lines whose mere loss the grid does not survive.

        No angle shows a voltage that sags, but a breaker does.
        """
        lines = self._grid.branches
        harmless = {line for fault in faults if fault.stable for line in self._opened(fault.events)}
        suspects = {
            line for fault in faults if not fault.separated for line in self._opened(fault.events)
        } - harmless
        if self._study.design.buses:
            suspects = {line for line in suspects if {lines.bus1[line], lines.bus2[line]} & set(self.buses)}
        alone = self.simulate([[Toggle(_OUTAGE_TIME, "Line", lines.idx[line])] for line in sorted(suspects)])
        return {line for fault in alone if not fault.stable for line in self._opened(fault.events)}

    def watched(self, found: Triggers, trigger: int) -> list[int]:
        """The two buses of an angle, the one of a load angle, and none for a breaker."""
        places = [*self.buses, *self._units]
        columns = (found.first[trigger], found.second[trigger]) if found.line[trigger] < 0 else ()
        return [places[column] for column in columns if column < len(places)]

    def condition(self, found: Triggers, trigger: int) -> Condition:
        grid, buses = self._grid, self.watched(found, trigger)
        if not buses:
            return Condition(line=grid.branches.name[found.line[trigger]], state="open")
        names = tuple(str(grid.buses.idx[bus]) for bus in buses)
        lead, level = found.lead[trigger], found.threshold[trigger]
        if len(buses) == 2:
            return Condition(angle=names, lead=lead, above=level)
        bound = {"above": level} if found.first[trigger] < found.second[trigger] else {"below": -level}
        return Condition(load_angle=names[0], reactance=self._units[buses[0]], lead=lead, **bound)
