"""The steps of a scheme's design: survey the faults, find plans, choose stages, test them, and repair."""

import hashlib
import random
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.events import Event, Toggle, to_record
from ..domain.grid import Grid
from ..domain.names import Names
from ..domain.plan import cost_of
from ..domain.types import Array, Row
from ..errors import InputError
from ..parallel import design_tasks
from ..scheme.file import Condition, Scheme, Stage
from ..scheme.measurements import Phasors, pickup_samples
from ..study.file import Study
from . import selection, triggers, variants

TaskRunner = Callable[
    [str, list[Row]], list[Any]
]  # what is being done, and tasks -> their answers; None for a failure

PICKUP = 0.03  # s
_RUNGS = np.array(
    [0.0, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5]
)  # s after the earliest trigger, at which plans are tried
_SEARCH_RUNGS = (4, 1)  # a plan that may come late is sought first
_STABLE_VARIANTS = 2  # stable faults that are varied, for each unstable one
_NEEDLESS = 0.2  # of a rescue: what it costs that a second stage fires where the first was enough
# In each round: the faults searched for, those that the plans are first tried on, and the plans that are
# kept.
_SEARCHES, _SAMPLE, _MOST_NEW = 16, 32, 10
_SEARCH_ROUNDS, _REPAIRS = 3, 4


@dataclass(frozen=True, eq=False)
class Fault:
    """A contingency, or a variant of one, with no action."""

    events: list[Event]
    stable: bool
    parted: list[list[int]]
    phasors: Phasors


def held_out(names: Sequence[str], share: float) -> set[str]:
    """Drawn by name, so that the same file always gives the same."""
    return set(
        sorted(names, key=lambda name: hashlib.sha256(name.encode()).digest())[: int(share * len(names))]
    )


def _spread(items: list[int], count: int) -> list[int]:
    return items[:: max(-(-len(items) // count), 1)]


def _reactances(grid: Grid, buses: list[int]) -> dict[int, float]:
    """The transient reactance of the running units, for each of `buses` whose load angle can be measured."""
    machines, lines = grid.machines, grid.branches
    admittance = np.bincount(machines.bus, machines.online / machines.reactance, grid.size)
    admittance[np.r_[lines.bus1[~lines.switchable], lines.bus2[~lines.switchable]]] = 0
    return {bus: float(f"{1 / admittance[bus]:.3g}") for bus in buses if 0 < admittance[bus] < np.inf}


def task(kind: str, events: Sequence[Event], **more: object) -> Row:
    return {"kind": kind, "events": [to_record(event) for event in events], **more}


class Designer:
    def __init__(self, study: Study, ask: TaskRunner) -> None:
        self._study, self._ask, self._grid = study, ask, study.grid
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
        self.held_out = held_out([c.name for c in study.contingencies], study.design.hold_out)
        self.sets: list[ActionSet] = []
        self.stages: list[tuple[int, int]] = []
        self._may_follow: set[tuple[int, int]] = set()  # any other stage is blocked by the first to fire
        self.coverage: list[float] = []  # foreseen, of the unstable faults designed on, for 1, 2, ... stages

    def design(self) -> Scheme:
        faults = self.survey([c.events for c in self._study.contingencies if c.name not in self.held_out])
        chance = random.Random(self._study.settings.seed)
        unstable, stable = ([f.events for f in faults if f.stable == kind] for kind in (False, True))
        drawn = [*unstable, *chance.sample(stable, min(len(stable), _STABLE_VARIANTS * len(unstable)))]
        faults += self.survey(
            list(filter(None, (variants.harsher(events, self._grid, chance) for events in drawn)))
        )
        cut_short = [events for each in unstable for events in variants.shorter(each)]
        faults += [fault for fault in self.survey(cut_short) if fault.stable]
        fatal = self._fatal_outages(faults)
        self._unstable = [
            f for f in faults if f.parted or (not f.stable and fatal & self._opened(f.events).keys())
        ]
        if not self._unstable:
            raise InputError(
                "No contingency that the design sees loses synchronism, so there is nothing to design. "
                "Add longer faults."
            )
        quiet, samples = (f.phasors for f in faults if f.stable), pickup_samples(PICKUP, self.blank.rate)
        self.triggers = triggers.candidates(
            quiet, [f.phasors for f in self._unstable], len(self.buses), samples, self.blank.error
        )
        delay = (samples + 1) / self.blank.rate
        opening = {
            line: [self._opened(f.events).get(line, np.inf) + delay for f in self._unstable]
            for line in sorted(fatal)
        }
        self.triggers = triggers.with_outages(self.triggers, opening)
        self._earliest = self.triggers.firing.min(axis=0, initial=np.inf).astype(float).round(6)
        self._latest = np.empty((0, len(self._unstable)))
        self._find_plans()
        most, evidence = self._study.design.max_stages, self._evidence(self.sets, self._latest)
        for repairs_left in range(_REPAIRS, -1, -1):
            self.stages = selection.select(evidence, most, self.stages)
            if not (repairs_left and self._repair(evidence)):
                break
        self.coverage = selection.coverage(evidence, self.stages, most)
        self._unblock()
        return self.scheme()

    def survey(self, contingencies: Sequence[list[Event]]) -> list[Fault]:
        measured = {"buses": self.buses, "units": list(self._units.items()), "rate": self.blank.rate}
        tasks = [task("survey", events, **measured) for events in contingencies]
        return [
            Fault(events, found["stable"], found["parted"], design_tasks.phasors_of(found, self.blank.rate))
            for events, found in zip(
                contingencies, self._ask("Simulating with no action", tasks), strict=True
            )
            if found
        ]

    def _opened(self, events: list[Event]) -> dict[int, float]:
        """The lines that `events` open, and when."""
        position = self._grid.branches.position
        return {
            position[e.model, e.idx]: e.t
            for e in events
            if isinstance(e, Toggle) and (e.model, e.idx) in position
        }

    def _fatal_outages(self, faults: list[Fault]) -> set[int]:
        """Lines whose mere loss the grid does not survive.

        No angle shows a voltage that sags, but a breaker does.
        """
        lines = self._grid.branches
        harmless = {line for fault in faults if fault.stable for line in self._opened(fault.events)}
        suspects = {
            line for fault in faults if not fault.parted for line in self._opened(fault.events)
        } - harmless
        if self._study.design.buses:
            suspects = {line for line in suspects if {lines.bus1[line], lines.bus2[line]} & set(self.buses)}
        alone = self.survey([[Toggle(0.1, "Line", lines.idx[line])] for line in sorted(suspects)])
        return {line for fault in alone if not fault.stable for line in self._opened(fault.events)}

    def _action_times(self, fault: int) -> Array:
        return (self._earliest[fault] + self.blank.latency + _RUNGS).round(6)

    def _find_plans(self) -> None:
        """Searches on a spread of the faults, tries the finds on all, and goes on with those left over."""
        searched: set[int] = set()
        everyone = np.flatnonzero(np.isfinite(self._earliest)).tolist()
        for _ in range(_SEARCH_ROUNDS):
            spare = self._latest.max(axis=0, initial=-np.inf) - self._earliest
            wanting = [u for u in everyone if not spare[u] >= _RUNGS[2] - 1e-6]
            batch = _spread([u for u in wanting if u not in searched], _SEARCHES)
            searched |= set(batch)
            tasks = [
                task(
                    "search",
                    self._unstable[u].events,
                    times=self._action_times(u)[list(_SEARCH_RUNGS)].tolist(),
                )
                for u in batch
            ]
            found = [
                design_tasks.action_set(row)
                for rows in self._ask("Searching for plans", tasks)
                for row in rows or ()
            ]
            known = {actions.key() for actions in self.sets}
            new = [
                actions
                for key, actions in {actions.key(): actions for actions in found}.items()
                if key not in known
            ]
            sample = sorted({*batch, *_spread(wanting, _SAMPLE)})
            latest = self._ladders(new, sample)
            kept = self._promising(new, latest)
            latest = np.maximum(
                latest[kept], self._ladders([new[k] for k in kept], [u for u in everyone if u not in sample])
            )
            self.sets, self._latest = self.sets + [new[k] for k in kept], np.vstack([self._latest, latest])

    def _ladders(self, action_sets: list[ActionSet], faults: list[int]) -> Array:
        """For each action set and each of those faults, the latest trigger time at which it rescues."""
        rows, latest = (
            list(map(design_tasks.to_json, action_sets)),
            np.full((len(action_sets), len(self._unstable)), -np.inf),
        )
        tasks = [
            task(
                "ladder",
                self._unstable[u].events,
                parted=self._unstable[u].parted,
                sets=rows,
                times=self._action_times(u).tolist(),
            )
            for u in (faults if rows else ())
        ]
        for u, rungs in zip(faults, self._ask("Trying plans on other faults", tasks), strict=False):
            latest[:, u] = self._earliest[u] + np.r_[-np.inf, _RUNGS][rungs or 0]
        return latest

    def _evidence(self, action_sets: list[ActionSet], latest: Array) -> selection.CoverageTable:
        lost = np.array([cost_of(actions.actions(self._grid, 0))[0] for actions in action_sets])
        return selection.CoverageTable(
            self.triggers.firing, latest.astype(np.float32), lost / max(self._grid.load_mw.sum(), 1e-9)
        )

    def _promising(self, action_sets: list[ActionSet], latest: Array) -> list[int]:
        """Those that add most to the cover of a sample. Only they are worth trying on every fault."""
        evidence, kept = self._evidence(action_sets, latest), list[int]()
        worth = np.reshape([evidence.worth(k, self._earliest) for k in range(len(action_sets))], latest.shape)
        covered = np.zeros(len(self._unstable))
        while (
            len(kept) < _MOST_NEW and (gain := np.maximum(worth - covered, 0).sum(axis=1)).max(initial=0) > 0
        ):
            kept.append(int(gain.argmax()))
            covered = np.maximum(covered, worth[kept[-1]])
        return kept

    def _loops(self) -> list[Row | None]:
        scheme = self.scheme().model_dump(mode="json")
        return self._ask(
            "Running the closed loop", [task("loop", f.events, scheme=scheme) for f in self._unstable]
        )

    def _unblock(self) -> None:
        """Lets a stage follow another that leaves its buses in one island, unless that is seen to harm."""
        alone = self._loops()
        for first, (_, k) in enumerate(self.stages):
            island = self.sets[k].applied_to(self._grid).islands
            for second, (trigger, other) in enumerate(self.stages):
                watched = set(island[self._watched(trigger)])
                if other != k and len(watched) <= 1 and -1 not in watched:
                    self._may_follow.add((first, second))
        gain: Counter[tuple[int, int]] = Counter()
        for before, after in zip(alone, self._loops(), strict=True):
            if before and after and len(after["firings"]) > 1:
                first, second = (int(firing["stage"]) - 1 for firing in after["firings"][:2])
                gain[first, second] += after["stable"] - before["stable"] - _NEEDLESS * before["stable"]
        self._may_follow -= {pair for pair, worth in gain.items() if worth < 0}

    def _repair(self, evidence: selection.CoverageTable) -> bool:
        """Runs the closed loop, and corrects the evidence where it promised too much. Says whether it did."""
        promised, corrected = evidence.outcome(self.stages)[1] > 0, False
        for u, loop in enumerate(self._loops()):
            if promised[u] and loop and loop["firings"] and not loop["stable"]:
                first, corrected = loop["firings"][0], True
                evidence.refute(self.stages[int(first["stage"]) - 1], u, first["trigger"], loop["slipped"])
        return corrected

    def scheme(self) -> Scheme:
        grid, stages = self._grid, []
        names = [str(number) for number in range(1, len(self.stages) + 1)]
        for number, (trigger, k) in enumerate(self.stages):
            actions = self.sets[k]
            stages.append(
                Stage(
                    name=names[number],
                    when=(self._condition(trigger),),
                    pickup=PICKUP,
                    blocked_by=tuple(
                        other
                        for j, other in enumerate(names)
                        if j != number and (j, number) not in self._may_follow
                    ),
                    open=tuple(grid.branches.name[i] for i in sorted(actions.open)),
                    trip=tuple(grid.machines.name[i] for i in sorted(actions.trip)),
                    shed={grid.loads.name[i]: share for i, share in sorted(actions.shed.items())},
                    set_points={grid.machines.name[i]: mw for i, mw in sorted(actions.setpoint.items())},
                )
            )
        return self.blank.model_copy(update={"stage": tuple(stages)})

    def _watched(self, trigger: int) -> list[int]:
        """The two buses of an angle, the one of a load angle, and none for a breaker."""
        found, places = self.triggers, [*self.buses, *self._units]
        columns = (found.first[trigger], found.second[trigger]) if found.line[trigger] < 0 else ()
        return [places[column] for column in columns if column < len(places)]

    def _condition(self, trigger: int) -> Condition:
        grid, found, buses = self._grid, self.triggers, self._watched(trigger)
        if not buses:
            return Condition(line=grid.branches.name[found.line[trigger]], state="open")
        names = tuple(str(grid.buses.idx[bus]) for bus in buses)
        lead, level = found.lead[trigger], found.threshold[trigger]
        if len(buses) == 2:
            return Condition(angle=names, lead=lead, above=level)
        bound = {"above": level} if found.first[trigger] < found.second[trigger] else {"below": -level}
        return Condition(load_angle=names[0], reactance=self._units[buses[0]], lead=lead, **bound)
